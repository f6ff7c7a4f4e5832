"""Online metric allocation as a game in which the adversary is the player.

The names in `__all__` here and in `adversaries` are the public API. The modules are not.
"""

from typing import TYPE_CHECKING

import gymnasium

from metalloc_gym.exports import lazy

if TYPE_CHECKING:
    from metalloc_gym.auditing import audit
    from metalloc_gym.curves import Curve
    from metalloc_gym.env.sb3 import MetricAllocationVecEnv
    from metalloc_gym.episode import run
    from metalloc_gym.errors import AlgorithmError, InputError, MetallocError
    from metalloc_gym.files.certificates import load_certificate, load_instance, save_certificate
    from metalloc_gym.files.instances import save_instance
    from metalloc_gym.instance import Instance
    from metalloc_gym.laps.verify import verify
    from metalloc_gym.metrics import MatrixMetric, Metric, StarMetric, TreeMetric, UniformMetric
    from metalloc_gym.metrics.named import make_metric
    from metalloc_gym.offline.optimum import optimum
    from metalloc_gym.online.custom import OnlineAlgorithm
    from metalloc_gym.plots.plotting import plot
    from metalloc_gym.problems import k_server, paging, task_system
    from metalloc_gym.requests import GeneralRequest, Request
    from metalloc_gym.shipped import collection
else:
    __getattr__ = lazy(
        __name__,
        {
            "auditing": ["audit"],
            "curves": ["Curve"],
            "env.sb3": ["MetricAllocationVecEnv"],
            "episode": ["run"],
            "errors": ["AlgorithmError", "InputError", "MetallocError"],
            "files.certificates": ["load_certificate", "load_instance", "save_certificate"],
            "files.instances": ["save_instance"],
            "instance": ["Instance"],
            "laps.verify": ["verify"],
            "metrics": ["MatrixMetric", "Metric", "StarMetric", "TreeMetric", "UniformMetric"],
            "metrics.named": ["make_metric"],
            "offline.optimum": ["optimum"],
            "online.custom": ["OnlineAlgorithm"],
            "plots.plotting": ["plot"],
            "problems": ["k_server", "paging", "task_system"],
            "requests": ["GeneralRequest", "Request"],
            "shipped": ["collection"],
        },
    )

__all__ = [
    "AlgorithmError",
    "Curve",
    "GeneralRequest",
    "InputError",
    "Instance",
    "MatrixMetric",
    "MetallocError",
    "Metric",
    "MetricAllocationVecEnv",
    "OnlineAlgorithm",
    "Request",
    "StarMetric",
    "TreeMetric",
    "UniformMetric",
    "audit",
    "collection",
    "k_server",
    "load_certificate",
    "load_instance",
    "make_metric",
    "optimum",
    "paging",
    "plot",
    "run",
    "save_certificate",
    "save_instance",
    "task_system",
    "verify",
]
__version__ = "0.1.0"

gymnasium.register(
    id="metalloc_gym/MetricAllocation-v0",
    entry_point="metalloc_gym.env.single:MetricAllocationEnv",
    vector_entry_point="metalloc_gym.env.vector:MetricAllocationVectorEnv",
)
