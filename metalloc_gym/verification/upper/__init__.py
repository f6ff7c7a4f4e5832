"""This package checks upper bounds: that a potential function holds in every state."""
