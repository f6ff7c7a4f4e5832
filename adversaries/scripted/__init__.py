"""Adversaries that follow a rule, or none at all."""
