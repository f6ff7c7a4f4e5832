"""This package treats online metric allocation as a game in which the adversary is the player.

Every public name can be imported from here, and is loaded on first use. `__init__.pyi` lists them.
The modules are not public.
"""

import importlib
import warnings

import gymnasium
import lazy_loader

from metalloc_gym.runtime.global_generators import restoring_generators as _restoring_generators

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"

# This module draws from `random` as it loads, and stable-baselines3 would load it in mid-call.
with _restoring_generators():
    importlib.import_module("rich.style")

# v0 stays for good, so a program that uses it has nothing to be warned of.
warnings.filterwarnings("ignore", ".*metalloc_gym/MetricAllocation-v0 is out of date")
for _version in ("v0", "v1"):
    gymnasium.register(
        id=f"metalloc_gym/MetricAllocation-{_version}",
        entry_point="metalloc_gym.env.single:MetricAllocationEnv",
        vector_entry_point="metalloc_gym.env.vector:MetricAllocationVectorEnv",
        kwargs={"environment": _version},
    )
