"""This package holds the classic algorithms for k-server and for metrical task systems."""
