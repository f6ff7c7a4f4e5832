"""This package runs algorithms that have a compiled kernel, and their plain twins."""
