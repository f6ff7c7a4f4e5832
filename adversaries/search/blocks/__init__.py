"""This package searches laps that repeat one block under a symmetry of the metric."""
