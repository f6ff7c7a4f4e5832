"""This module reads the ranges of the parameters to tune, and suggests values by Optuna's TPE."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec import Struct

from metalloc_gym.loading.algorithms import AlgorithmLike, algorithm_spec, class_of
from metalloc_gym.support.errors import InputError, unknown
from metalloc_gym.support.named_parameters import parameters_of
from metalloc_gym.support.validation import check_number, plain

Values = dict[str, int | float]
RangesLike = Mapping[str, Sequence[float]] | Sequence[str]
_LARGEST, _DIGITS = 1e15, 4


class Range(Struct, frozen=True, forbid_unknown_fields=True):
    """The interval in which one parameter is tuned."""

    low: float
    high: float
    whole: bool

    @property
    def is_wide(self) -> bool:
        """Whether it spans a factor of 10, and so is searched on a logarithmic scale."""
        return 0 < 10 * self.low <= self.high

    def nearest(self, value: float) -> int | float:
        """Round `value` to few digits, so that a result can be read and typed."""
        if self.whole:
            return round(value)
        digits = _DIGITS + max(int(math.log10(abs(value) / (self.high - self.low) + 1e-9)), 0)
        return min(max(float(f"{value:.{digits}g}"), self.low), self.high)


def ranges_of(algorithm: AlgorithmLike, given: RangesLike) -> tuple[dict[str, Range], Values]:
    """The ranges, and the values to try first: the algorithm's own where they are in range."""
    spec, kind = algorithm_spec(algorithm), class_of(algorithm)
    defaults, ranges, first = parameters_of(kind, 1), {}, {}
    numeric = [name for name, default in defaults.items() if not isinstance(default, bool | str)]
    hints = getattr(kind.__init__, "__annotations__", {})
    for name, ends in _pairs(given):
        if name not in defaults:
            raise unknown(f"parameter of {spec.name}:", name, numeric)
        if name not in numeric:
            raise InputError(f"{name} is no number, so it has no range. Set it in --algorithm")
        if name in ranges:
            raise InputError(f"the parameter {name} has two ranges")
        low, high = (check_number(f"an end of {name}", end, -_LARGEST, _LARGEST) for end in ends)
        if low >= high:
            raise InputError(f"the range of {name} must rise, but runs from {low:g} to {high:g}")
        whole = hints.get(name) in (int, int | None, "int", "int | None")
        if whole and (low % 1 or high % 1):
            raise InputError(f"{name} is a whole number, so its range needs whole ends")
        ranges[name] = span = Range(low, high, whole)
        own = spec.parameters.get(name, defaults[name])
        middle = math.sqrt(low * high) if span.is_wide else (low + high) / 2
        first[name] = span.nearest(
            own if type(own) in (int, float) and low <= own <= high else middle
        )
    if not ranges:
        raise InputError("give one parameter at least to tune, as NAME=LOW:HIGH")
    return ranges, first


def _pairs(given: RangesLike) -> list[tuple[str, Sequence[Any]]]:
    pairs: list[tuple[str, Sequence[Any]]] = []
    for entry in [given] if isinstance(given, str) else given:
        try:
            if isinstance(given, Mapping):
                name, (low, high) = entry, plain(given[entry])
            else:
                name, ends = entry.split("=")
                low, high = map(float, ends.split(":"))
            pairs.append((name.strip().replace("-", "_"), (low, high)))
        except (ValueError, TypeError, AttributeError):
            shape = "a pair (low, high)" if isinstance(given, Mapping) else "the form NAME=LOW:HIGH"
            raise InputError(f"the range {entry!r} needs {shape}") from None
    return pairs


def suggest(
    ranges: dict[str, Range], scored: list[tuple[Values, float]], count: int, seed: int
) -> list[Values]:
    """Scores change as the pool grows, so Optuna gets a new study each time."""
    import optuna
    from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

    spaces: dict[str, BaseDistribution] = {
        name: IntDistribution(int(each.low), int(each.high), log=each.is_wide)
        if each.whole
        else FloatDistribution(each.low, each.high, log=each.is_wide)
        for name, each in ranges.items()
    }
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):  # it calls `multivariate` experimental
            sampler = optuna.samplers.TPESampler(
                seed=seed, multivariate=True, n_startup_trials=3 + 2 * len(ranges)
            )
            study = optuna.create_study(sampler=sampler)
            study.add_trials(
                optuna.trial.create_trial(
                    params=values, distributions=spaces, value=min(score, 1e99)
                )
                for values, score in scored
            )
            asked = [study.ask(spaces).params for _ in range(count)]
    finally:
        optuna.logging.set_verbosity(verbosity)
    return [{name: ranges[name].nearest(each[name]) for name in ranges} for each in asked]
