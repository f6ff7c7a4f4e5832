"""The edge: here names, paths and users' classes become objects."""
