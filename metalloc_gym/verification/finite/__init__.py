"""This package checks the exact ratio of an algorithm with finitely many states."""
