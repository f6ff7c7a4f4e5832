"""This package writes one HTML page about runs, results, laps and ceilings."""
