"""This package defines a game, which is an algorithm with its metric and rules, and one run of
it.
"""
