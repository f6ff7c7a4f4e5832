"""This package finds laps by local search, with no learned policy, and polishes given ones."""
