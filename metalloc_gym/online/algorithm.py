"""This module defines the one interface to online algorithms, plain or compiled.

Users' subclasses own every other attribute name, so the simulator keeps its state in the players.
"""

import inspect
from typing import Any, ClassVar, Literal
from weakref import WeakKeyDictionary

from numpy.typing import ArrayLike

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import Request
from metalloc_gym.support.array_types import Floats

MetricFamily = Literal["uniform", "star", "tree", "any"]
_SPECIAL = {
    f"__{name}__"
    for name in ("new", "init", "post_init", "getattr", "getattribute", "setattr", "deepcopy")
}
# What each class held when it was defined. A theorem is about that, and not about a later patch.
_AS_DEFINED: WeakKeyDictionary[type, dict[str, object]] = WeakKeyDictionary()


class OnlineAlgorithm:
    """The base class of online algorithms: subclass it, and write either `move` or `velocity`.

    Each game gets a deep copy. To draw random numbers, take a second argument `rng` in `__init__`,
    with no default.

    Parameters
    ----------
    metric
        The metric space, which is kept as `self.metric`.

    Attributes
    ----------
    memory
        All that the algorithm remembers, as a vector in cost units, or `()` if it remembers
        nothing. While it is None, a request cycle counts only if the object returns exactly.
    metrics
        The metrics that it is made for: `uniform`, `star`, `tree` or `any`.
    costs
        The costs that it is made for: `convex` or `any`.

    Examples
    --------
    >>> from metalloc_gym import Instance, OnlineAlgorithm, Request, UniformMetric, run
    >>> class Stay(OnlineAlgorithm):
    ...     memory = ()
    ...
    ...     def move(self, x, request):
    ...         return x
    >>> run(Instance(UniformMetric(2), [Request(0, 0.75, 2.0)]), Stay).total
    0.5
    """

    metrics: ClassVar[MetricFamily] = "any"
    costs: ClassVar[Literal["convex", "any"]] = "any"
    memory: ArrayLike | None = None

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        _AS_DEFINED[cls] = _members(cls)

    def __init__(self, metric: Metric) -> None:
        self.metric = metric

    def move(self, x: Floats, request: Any) -> ArrayLike:
        """The allocation at which to serve `request`, coming from `x`.

        It is a `Request`, or a `GeneralRequest` on instances that have general costs.
        """
        raise NotImplementedError

    def velocity(self, x: Floats, request: Request) -> ArrayLike | tuple[ArrayLike, ArrayLike]:
        """x′ while `request` costs something. Return (x′, memory′) to integrate the memory too."""
        raise NotImplementedError


def is_as_defined(kind: type[OnlineAlgorithm]) -> bool:
    """Whether no member of the class or its bases has been added, removed or replaced."""
    pairs = ((_AS_DEFINED[base], _members(base)) for base in kind.__mro__ if base in _AS_DEFINED)
    return all(
        then.keys() == now.keys() and all(then[name] is now[name] for name in then)
        for then, now in pairs
    )


def _members(kind: type) -> dict[str, object]:
    """Of special names only methods count, and not those that `dataclass` or `copy` add later."""

    def counts(name: str, member: object) -> bool:
        if not name.startswith(("__", "_abc_")):
            return True
        code = getattr(inspect.unwrap(member), "__code__", None)  # type: ignore[arg-type]
        is_generated = code and "__create_fn__" in code.co_qualname
        return name in _SPECIAL and not is_generated

    return {name: member for name, member in vars(kind).items() if counts(name, member)}
