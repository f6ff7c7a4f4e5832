"""This package runs the grids of a sweep file on many workers."""
