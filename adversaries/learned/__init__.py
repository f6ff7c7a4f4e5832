"""Adversaries that learn a policy from the reward alone."""
