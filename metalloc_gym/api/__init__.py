"""This package holds the public functions that take an algorithm by name."""
