"""This module holds the base class of the algorithms that keep a baseline.

It turns their parameters into the constants of the equations, and calls their two kernels.
"""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from metalloc_gym.online.compiled.algorithm import CompiledAlgorithm, KernelCall
from metalloc_gym.online.compiled.equation_constants import BaselineEquations
from metalloc_gym.online.general_costs.implicit_euler import HasImplicitKernel
from metalloc_gym.online.general_costs.step_control import ImplicitCall
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.named_parameters import parameters_of

from .implicit import implicit_baseline_flow
from .kernel import BaselineLaw, run_baseline_flow


@dataclass(eq=False)
class BaselineAlgorithm(CompiledAlgorithm, HasImplicitKernel):
    """An algorithm that follows `BaselineEquations`.

    Its state is ρ = b − x, and not b: with S = Σb − 1, the rounding error in Σx would grow
    exponentially.
    """

    costs = "convex"

    if TYPE_CHECKING:  # a field of each subclass, where it keeps its place among the parameters
        floor: bool = field(init=False)

    def __post_init__(self) -> None:
        self.equations().check()

    @abstractmethod
    def usual(self) -> BaselineEquations:
        """The constants where no parameter says otherwise."""

    @property
    def given(self) -> dict[str, Any]:
        """The constants that are set. Each is a parameter of every subclass."""
        constants = {name: getattr(self, name) for name in BaselineEquations._fields}
        return {name: float(value) for name, value in constants.items() if value is not None}

    def equations(self) -> BaselineEquations:
        return self.usual()._replace(**self.given)

    def stored_parameters(self) -> dict[str, Any]:
        """Defaults are left out, so that a saved sweep of format 1 still matches its cells."""
        defaults = parameters_of(type(self))
        return {
            name: value
            for name, value in super().stored_parameters().items()
            if name not in BaselineEquations._fields or value != defaults[name]
        }

    def law(self) -> BaselineLaw:
        equations = self.equations()
        return BaselineLaw(*equations, equations.empty_fall, self.floor)

    @cached_property
    def weights(self) -> Floats:
        assert self.metric.spokes is not None
        return self.metric.spokes

    @cached_property
    def _law(self) -> BaselineLaw:
        return self.law()

    def run(self, job: KernelCall) -> None:
        run_baseline_flow(self._law, self.weights, job)

    def run_implicit(self, call: ImplicitCall) -> None:
        implicit_baseline_flow(self._law, self.weights, call)

    def first_rho(self) -> Floats:
        return np.full(self.metric.n, 1 / self.metric.n)

    def memory_at(self, x: Floats, rho: Floats) -> Floats:
        return self.weights * (x + rho)
