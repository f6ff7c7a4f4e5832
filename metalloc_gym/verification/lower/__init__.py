"""This package checks lower bounds: that a lap closes, and costs what it claims for ever."""
