"""Online metric allocation as a game in which the adversary is the player."""

import gymnasium

__version__ = "0.1.0"

gymnasium.register(
    id="metalloc_gym/MetricAllocation-v0",
    entry_point="metalloc_gym.env.single:MetricAllocationEnv",
    vector_entry_point="metalloc_gym.env.vector:MetricAllocationVectorEnv",
)
