"""This package holds the results of evaluations and sweeps, and their tables, files and figures."""
