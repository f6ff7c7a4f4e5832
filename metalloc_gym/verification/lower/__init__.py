"""This package checks lower bounds: that a lap closes, costs what it claims, and goes on doing so."""
