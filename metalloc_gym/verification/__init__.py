"""This package is the trusted code: it checks laps and ceilings, and searches for neither."""
