"""This package trains adversaries by reinforcement learning, with stable-baselines3."""
