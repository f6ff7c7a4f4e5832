from .analysis.paper_audit import Audit as Audit
from .api.plotting import plot as plot
from .api.running import run as run
from .api.verifying import audit as audit, verify as verify
from .env.sb3 import MetricAllocationVecEnv as MetricAllocationVecEnv
from .experiments.adversary_api import (
    Bracket as Bracket,
    Cell as Cell,
    Run as Run,
    ScriptedAdversary as ScriptedAdversary,
    Tuning as Tuning,
    attack as attack,
    bracket as bracket,
    ceiling as ceiling,
    evaluate as evaluate,
    polish as polish,
    report as report,
    sweep as sweep,
    train as train,
    tune as tune,
)
from .files.ceilings import load_ceiling as load_ceiling, save_ceiling as save_ceiling
from .files.certificates import (
    load_certificate as load_certificate,
    load_instance as load_instance,
    save_certificate as save_certificate,
)
from .files.instances import save_instance as save_instance
from .game.episode import Episode as Episode
from .loading.metrics import make_metric as make_metric
from .model.curves import Curve as Curve
from .model.instance import Instance as Instance
from .model.metrics import (
    MatrixMetric as MatrixMetric,
    Metric as Metric,
    StarMetric as StarMetric,
    TreeMetric as TreeMetric,
    UniformMetric as UniformMetric,
)
from .model.reductions import k_server as k_server, paging as paging, task_system as task_system
from .model.requests import GeneralRequest as GeneralRequest, Request as Request
from .offline.optimum import Optimum as Optimum, optimum as optimum
from .online.algorithm import OnlineAlgorithm as OnlineAlgorithm
from .online.classic.interfaces import (
    PagingAlgorithm as PagingAlgorithm,
    ServerAlgorithm as ServerAlgorithm,
    TaskAlgorithm as TaskAlgorithm,
)
from .online.ode.velocity_compiler import compiled_field as compiled_field
from .shipped import collection as collection
from .support.errors import (
    AlgorithmError as AlgorithmError,
    InputError as InputError,
    MetallocError as MetallocError,
)
from .verification.lower.certificate import Certificate as Certificate
from .verification.lower.verifier import Verdict as Verdict
from .verification.upper.ceiling import Ceiling as Ceiling, CeilingVerdict as CeilingVerdict

__version__: str
