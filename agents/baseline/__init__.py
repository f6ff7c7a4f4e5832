"""§3 and §4: multiplicative updates around a baseline, on stars."""
