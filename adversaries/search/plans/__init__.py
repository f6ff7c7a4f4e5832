"""This package searches laps on trees that are planned level by level."""
