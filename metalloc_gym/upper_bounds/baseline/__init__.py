"""This package searches for the potentials of `uniform` and `weighted-star`."""
