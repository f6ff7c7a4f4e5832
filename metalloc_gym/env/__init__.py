"""This package is the RL environment, in which the agent is the adversary of an online algorithm.

It has one batched core, with thin wrappers for Gymnasium and stable-baselines3.
"""
