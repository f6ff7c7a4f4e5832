"""This package improves a given lap, and then shrinks it until a person can read it."""
