"""This package holds the adversaries that follow a fixed rule, or play at random."""
