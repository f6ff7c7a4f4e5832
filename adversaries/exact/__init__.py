"""This package computes the exact competitive ratio of an algorithm with finitely many states."""
