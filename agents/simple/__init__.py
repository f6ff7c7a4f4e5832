"""Algorithms to compare with, written as a user would write them."""
