"""Many attacks at once: evaluations, sweeps, and reports on them."""
