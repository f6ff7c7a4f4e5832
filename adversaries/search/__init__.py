"""Searches over laps: rivals to learning, and the polishing of a certificate."""
