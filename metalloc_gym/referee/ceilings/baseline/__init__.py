"""The proof of a ceiling for an algorithm with a baseline. `covering.py` has the argument."""
