"""This package searches for a potential of any algorithm, from samples of its transitions."""
