"""This package holds naive algorithms to compare with, written as a user would write them."""
