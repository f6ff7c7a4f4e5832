"""This module holds one algorithm's results against one adversary, and sums them up over seeds."""

import dataclasses
import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from metalloc_gym.analysis.oblivious_score import oblivious_score
from metalloc_gym.game.episode import Episode, episode_ratio
from metalloc_gym.game.game import Game
from metalloc_gym.game.rules import Rules
from metalloc_gym.model.requests import CostKind
from metalloc_gym.support.errors import MetallocError, NotApplicableError
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.upper.ceiling import Ceiling

FIGURES = ("service", "movement", "offline", "episode_ratio", "sustained_ratio")
Status = Literal["done", "not applicable", "failed"]


@dataclass(frozen=True, kw_only=True)
class _Sides:
    algorithm: str
    adversary: str
    actions: str
    metric: str
    points: int | None
    cost: CostKind | None


@dataclass(frozen=True, kw_only=True)
class Pairing(Rules, _Sides):
    """Who played whom. `actions` is sampled, greedy, scripted, searched or replayed."""

    @property
    def game(self) -> str:
        """All that two ratios must share to be compared, but the algorithm and the size."""
        return ", ".join([self.metric, *self._terms])

    def in_words(self, sized: bool = True) -> str:
        """`game`, so that the metric `uniform` cannot be taken for the algorithm."""
        plain = self.metric.isalpha() and self.metric != "hst"
        place = f"a {self.metric} metric" if plain else f"the metric {self.metric}"
        size = f" of {self.points} points" if sized and self.points else ""
        return f"{', '.join(self._terms)} on {place}{size}".lstrip()

    @property
    def _terms(self) -> list[str]:
        words = {"accounting": self.accounting, "objective": f"{self.objective} only"}
        words |= {"problem": self.problem, "servers": f"k = {self.servers}"}
        rules = [words.get(name, f"{name} {value}") for name, value in self.unusual_rules.items()]
        return ([f"{self.cost}s"] if self.cost and self.problem == "allocation" else []) + rules


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """One seed. The costs are those of the episode. Undefined is None, and unbounded is ∞."""

    seed: int
    status: Status = "done"
    reason: str | None = None
    service: float | None = None
    movement: float | None = None
    offline: float | None = None
    episode_ratio: float | None = None
    sustained_ratio: float | None = None


@dataclass(frozen=True)
class Spread:
    median: float
    least: float
    most: float
    count: int

    @classmethod
    def of(cls, values: Sequence[float]) -> "Spread":
        return cls(statistics.median(values), min(values), max(values), len(values))

    def __str__(self) -> str:
        median, least, most = (
            "unbounded" if value == math.inf else f"{value:.4g}"
            for value in (self.median, self.least, self.most)
        )
        return median if least == most else f"{median} ({least} to {most})"


@dataclass(frozen=True)
class Cell:
    """The results of one algorithm against one adversary, as `evaluate` and `sweep` return them.

    `spread(figure)` summarizes a figure over the seeds. The figures are `service`, `movement`,
    `offline`, `episode_ratio`, and `sustained_ratio`, which is the verified lower bound.

    Attributes
    ----------
    pairing
        Who played: `algorithm`, `adversary`, `metric`, `points`, `cost` and the rules.
    bound
        The algorithm's proven competitive ratio, or None.
    seeds
        A record for each seed, with the figures as attributes.
    status, reason
        `done`, `not applicable` or `failed`, and why a figure is missing.
    headline
        The sustained ratio as text, or what stands in its place.

    Examples
    --------
    >>> from metalloc_gym import evaluate
    >>> (cell,) = evaluate(["lru"], ["exact"], points=3, seeds=1)
    >>> cell.status, round(cell.spread("sustained_ratio").median, 6)
    ('done', 2.0)
    """

    pairing: Pairing
    bound: float | None
    seeds: tuple[Measurement, ...]
    unchecked: tuple[float, ...] = ()  # claims in files, about code that we may not import
    # Only a report fills these in.
    origin: str = ""
    ceiling: Ceiling | None = None

    def __repr__(self) -> str:
        sides = f"{self.pairing.adversary} against {self.pairing.algorithm}"
        return f"<Cell: {sides}, {self.pairing.in_words()}: {self.headline}>"

    def spread(self, figure: str) -> Spread | None:
        """Over the seeds that have this one of `FIGURES`."""
        values = [value for seed in self.seeds if (value := getattr(seed, figure)) is not None]
        return Spread.of(values) if values else None

    @property
    def status(self) -> Status:
        statuses = {seed.status for seed in self.seeds}
        return "failed" if "failed" in statuses else statuses.pop()

    @property
    def reason(self) -> str | None:
        return "; ".join(dict.fromkeys(seed.reason for seed in self.seeds if seed.reason)) or None

    @property
    def headline(self) -> str:
        """The sustained ratio, or the least that must be said in its place."""
        if sustained := self.spread("sustained_ratio"):
            missing = len(self.seeds) - sustained.count
            return f"{sustained}" + (
                f", no lap on {missing} of {len(self.seeds)} seeds" if missing else ""
            )
        if self.unchecked:
            return f"{Spread.of(self.unchecked)}, stored and not rechecked"
        return "no lap" if self.status == "done" else self.status


def merged(cells: Iterable[Cell]) -> list[Cell]:
    """Cells of the same pairing and origin as one."""
    found: dict[tuple[Pairing, str], Cell] = {}
    for cell in cells:
        key = cell.pairing, cell.origin
        earlier = found.get(key, dataclasses.replace(cell, seeds=(), unchecked=()))
        found[key] = dataclasses.replace(
            cell,
            bound=earlier.bound or cell.bound,
            seeds=earlier.seeds + cell.seeds,
            unchecked=earlier.unchecked + cell.unchecked,
        )
    return list(found.values())


def unfinished(seed: int, error: Exception) -> Measurement:
    status: Status = "not applicable" if isinstance(error, NotApplicableError) else "failed"
    reason = str(error) if isinstance(error, MetallocError) else repr(error)
    return Measurement(seed=seed, status=status, reason=reason)


def measured(
    game: Game, seed: int, episode: Episode | None, lap: Certificate | None, no_lap: str
) -> Measurement:
    """`lap` is verified. A randomized algorithm is scored on fresh seeds, and not on its own."""
    ratio, reasons = lap.ratio if lap else None, [] if lap else [no_lap]
    if lap and (score := oblivious_score(game, lap)):
        ratio = score.ratio.mean
        reasons.append(f"the mean over seeds that the adversary never saw: {score.ratio}")
    costs = {}
    if episode:
        paid, offline = np.array([episode.service, episode.movement]), episode.optimum.upper
        costs = dict(
            zip(FIGURES[:3], (np.append(paid, offline) * game.scale).tolist(), strict=True)
        )
        costs["episode_ratio"] = episode_ratio(float(game.score(paid)), offline)
        reasons += ["the episode's offline cost is 0"] * (costs["episode_ratio"] is None)
    reasons += ["unbounded"] * (math.inf in (ratio, *costs.values()))
    return Measurement(seed=seed, reason="; ".join(reasons) or None, sustained_ratio=ratio, **costs)
