"""This package makes paging algorithms of caches that were written for other libraries."""
