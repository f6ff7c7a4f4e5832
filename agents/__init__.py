"""Online algorithms: the fixed policies that adversaries attack."""
