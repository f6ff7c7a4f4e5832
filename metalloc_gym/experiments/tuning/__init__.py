"""This package tunes the parameters of an algorithm against its own worst case."""
