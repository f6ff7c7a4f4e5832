"""Tunes the parameters of an algorithm against its own worst case."""
