"""This module puts stand-ins in the place of the generators of `random` and NumPy.

A stand-in has no state. It hands each draw to the `Draws` of the move that is being followed. In
any other thread it draws from the real global generator.
"""

import copy
import math
import random
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from metalloc_gym.online.classic.branching import Patches, refuse
from metalloc_gym.online.classic.draws import Draws, current_draws
from metalloc_gym.support.reachable_state import is_users_module
from metalloc_gym.support.state_snapshots import Snapshots

_Random, _default_rng = random.Random, np.random.default_rng
_PYTHON_GLOBAL: Any = random.random.__self__  # type: ignore[attr-defined]
_NUMPY_GLOBAL: Any = np.random.random_sample.__self__  # type: ignore[attr-defined]


def _drawing(is_seeded: bool) -> Draws | None:
    if draws := current_draws.get():
        draws.is_seeded |= is_seeded
    return draws


class PythonStandIn(random.Random):
    """Every method of `random.Random` is made of the three that this replaces."""

    def __init__(self, is_seeded: bool) -> None:
        self.is_seeded, self.gauss_next = is_seeded, None

    def random(self) -> Any:
        draws = _drawing(self.is_seeded)
        return draws.uniform() if draws else _PYTHON_GLOBAL.random()

    def _randbelow(self, count: int) -> int:
        draws = _drawing(self.is_seeded)
        return draws.below(count) if draws else _PYTHON_GLOBAL._randbelow(count)

    def getrandbits(self, k: int, /) -> int:
        return self._randbelow(2**k)

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        return self.normalvariate(mu, sigma)  # the original keeps every other draw for later

    def seed(self, a: Any = None, version: int = 2) -> None:
        if not _drawing(a is not None):
            _PYTHON_GLOBAL.seed(a, version)

    def __reduce__(self) -> Any:
        return "SEEDED_PYTHON" if self.is_seeded else "PYTHON"


class NumpyStandIn(NamedTuple):
    """A `Generator` or a `RandomState`, or with a `name`, that method of one."""

    is_seeded: bool
    name: str = ""

    def __getattr__(self, name: str) -> "NumpyStandIn":
        if name.startswith("_"):
            raise AttributeError(name)
        return NumpyStandIn(self.is_seeded, name)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if not (draws := _drawing(self.is_seeded or self.name == "seed")):
            return getattr(_NUMPY_GLOBAL, self.name)(*arguments, **keywords)
        if self.name == "seed":
            return None
        if draws.sampler:
            legacy = np.random.RandomState(draws.sampler.bit_generator)
            method = getattr(draws.sampler, self.name, None) or getattr(legacy, self.name)
            return method(*arguments, **keywords)
        if not (method := getattr(_NumpyDraws(draws), self.name, None)):
            refuse(f"draws with NumPy's `{self.name}`, whose outcomes we cannot list")
        try:
            return method(*arguments, **keywords)
        except TypeError:
            refuse(f"gives NumPy's `{self.name}` arguments that we do not follow")


class _NumpyDraws:
    def __init__(self, draws: Draws) -> None:
        self.draws = draws

    def random(self, size: Any = None) -> Any:
        return _sized(self.draws.uniform, size)

    random_sample = ranf = sample = random

    def rand(self, *shape: int) -> Any:
        return self.random(shape or None)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        size = np.broadcast(low, high).shape or None if size is None else size
        return np.add(low, np.subtract(high, low) * self.random(size))

    def integers(
        self, low: Any, high: Any = None, size: Any = None, dtype: Any = np.int64, endpoint: int = 0
    ) -> Any:
        low, high = (0, low) if high is None else (low, high)
        if np.ndim(low) or np.ndim(high):
            refuse("draws whole numbers between arrays of bounds")
        return _sized(lambda: dtype(low + self.draws.below(int(high - low) + endpoint)), size)

    randint = integers

    def choice(self, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
        values = np.arange(a) if np.ndim(a) == 0 else np.asarray(a)
        weights = [1] * len(values) if p is None else list(p)
        if len(weights) != len(values) or not (p is None or math.isclose(sum(p), 1, abs_tol=1e-8)):
            raise ValueError("p needs one probability for each value, and they must sum to 1")

        def one() -> Any:
            index = self.draws.weighted(weights)
            weights[index] *= replace
            return values[index]

        return _sized(one, size)

    def shuffle(self, x: Any) -> None:
        shuffled = [copy.copy(x[i]) if np.ndim(x) > 1 else x[i] for i in self.permutation(len(x))]
        for index, value in enumerate(shuffled):
            x[index] = value

    def permutation(self, x: Any) -> Any:
        return self.choice(x, len(x) if np.ndim(x) else x, replace=False)


def _sized(one: Callable[[], Any], size: Any) -> Any:
    if size is None:
        return one()
    values = np.array([one() for _ in range(int(np.prod(size)))])
    return values.reshape(*np.atleast_1d(size), *values.shape[1:])


PYTHON, SEEDED_PYTHON = PythonStandIn(False), PythonStandIn(True)
NUMPY = NumpyStandIn(False)


def stand_in(value: Any) -> Any:
    """For a generator or a method of one, and else None. Only the global ones count as unseeded."""
    owner = getattr(value, "__self__", None) if callable(value) else value
    found: Any
    if type(owner) is _Random:
        found = PYTHON if owner is _PYTHON_GLOBAL else SEEDED_PYTHON
    elif isinstance(owner, np.random.Generator | np.random.RandomState):
        found = NumpyStandIn(owner is not _NUMPY_GLOBAL)
    else:
        return None
    return found if owner is value else getattr(found, value.__name__)


def with_stand_ins(own: Any, metric: object) -> Any:
    """A deep copy of an algorithm, without the generators that it holds."""
    (snapshots := Snapshots(metric, exact=True)).of(own)
    held = (*snapshots.generators, *snapshots.met)
    copies = {id(each): found for each in held if (found := stand_in(each)) is not None}
    return copy.deepcopy(own, copies | {id(metric): metric})


def users_namespaces(kind: type) -> list[dict[str, Any]]:
    modules = dict.fromkeys(base.__module__ for base in kind.__mro__)
    return [vars(sys.modules[name]) for name in modules if is_users_module(name)]


def generator_patches(kind: type) -> Patches:
    """For the two libraries' own functions, and for the globals of a user's class."""
    return [
        (names, {name: new for name, old in names.items() if _is_drawn(name, new := stand_in(old))})
        for names in (vars(random), vars(np.random), *users_namespaces(kind))
    ]


def _is_drawn(name: str, found: object) -> bool:
    return found is not None and name != "_inst" and "state" not in name


class _NewRandom(random.Random):
    def __new__(cls, x: Any = None) -> Any:
        return PYTHON if x is None and current_draws.get() else _Random(x)


def _new_numpy(seed: Any = None) -> Any:
    is_unseeded = seed is None or isinstance(seed, NumpyStandIn)
    return NUMPY if is_unseeded and current_draws.get() else _default_rng(seed)


# While an algorithm is made and started, a generator without a seed is a stand-in from the first.
CONSTRUCTORS: Patches = [
    (vars(random), {"Random": _NewRandom}),
    (vars(np.random), {"default_rng": _new_numpy}),
]
