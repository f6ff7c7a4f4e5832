"""This package measures speed against baselines from the same run: `python -m benchmarks`."""
