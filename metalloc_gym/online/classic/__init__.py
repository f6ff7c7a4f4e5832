"""This package runs algorithms for paging, k-server and task systems, each in its own terms."""
