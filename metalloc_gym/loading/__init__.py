"""This package turns names, paths and users' classes into objects. Below it there are no names."""
