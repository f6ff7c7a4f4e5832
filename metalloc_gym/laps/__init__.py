"""Laps: request sequences that are repeated for ever, and the ratios that they sustain."""
