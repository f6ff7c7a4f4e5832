"""The environment: one batched core, and its views for Gymnasium and stable-baselines3."""
