"""The public functions that take an algorithm by name."""
