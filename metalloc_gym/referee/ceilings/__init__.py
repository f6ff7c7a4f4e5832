"""Ceilings, and their checks. The search for one is in `adversaries/ceilings`."""
