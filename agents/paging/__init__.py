"""This package holds the classic cache eviction policies, written as a user would write them."""
