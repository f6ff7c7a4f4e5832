"""This package searches for a potential of any algorithm, as a sum of hinges."""
