"""This module defines the certificate of a lower bound: a request cycle and its schedule."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import ClassVar, Self

from metalloc_gym.game.game import Game
from metalloc_gym.game.rules import Rules
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import CostKind, Requests
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.support.validation import (
    MAX_MEASURED_REQUESTS,
    MAX_WARMUP_REQUESTS,
    check_count,
    check_number,
)
from metalloc_gym.verification.claim import Side
from metalloc_gym.verification.finite.exact_ratio import ExactRatioProof
from metalloc_gym.verification.lower.verifier import Verdict, verify_lap


@dataclass(frozen=True, eq=False)
class Certificate(Rules):
    """A lower bound on the competitive ratio, as a request cycle with an offline schedule.

    The cycle is called a lap. The claim counts once `verify` accepts it. `attack`, `polish` and
    `load_certificate` return one.

    Attributes
    ----------
    ratio
        What a lap costs the algorithm, divided by what it costs offline. It is ∞ if unbounded.
    algorithm
        The algorithm's `name` and `parameters`.
    instance
        The metric, the start, and one lap as its requests.
    offline
        The offline allocation at each request. The schedule ends where it began.
    prefix
        Requests that are played once, before the first lap.
    warmup_laps, laps
        How many laps are played before measuring, and how many are measured.
    found_by
        The adversary that found it, or None.
    exact
        A proof that no lap is worse, or None.
    accounting, objective, problem, servers
        The rules of its game.

    Examples
    --------
    >>> from metalloc_gym import load_certificate
    >>> certificate = load_certificate("collection/tree-4")
    >>> certificate.algorithm.name, round(certificate.ratio, 2)
    ('tree', 10.0)
    """

    kind: ClassVar[str] = "certificate"
    side: ClassVar[Side] = "lower"

    instance: Instance  # its requests are one lap
    algorithm: Spec
    warmup_laps: int
    laps: int
    offline: Floats = field(repr=False)
    ratio: float
    prefix: Requests = field(default_factory=Requests)
    found_by: str | None = None
    exact: ExactRatioProof | None = field(default=None, repr=False)  # that no lap is worse

    def __post_init__(self) -> None:
        super().__post_init__()
        if (lap := self.instance).problem != self.classic:
            own = Instance(lap.metric, lap.requests, lap.start, problem=self.classic)
            object.__setattr__(self, "instance", own)
        length, n = len(self.instance.requests), self.instance.metric.n
        if not length:
            raise InputError("a lap needs one request at least")
        check_count("warmup_laps", self.warmup_laps, 0, MAX_WARMUP_REQUESTS // length)
        check_count("laps", self.laps, 1, max(MAX_MEASURED_REQUESTS // length, 1))
        check_number("ratio", self.ratio, 0, math.inf)
        if self.offline.shape != (length, n):
            raise InputError(
                f"offline needs a row for each of the {length} requests, with {n} entries in it"
            )
        self.prefix.check_points(n)

    def __repr__(self) -> str:
        origin = f", found by {self.found_by}" if self.found_by else ""
        lap = f"a lap of {len(self.instance.requests):,} requests on {self.instance.metric}"
        return f"<Certificate: ratio {self.ratio:.6g} against {self.algorithm}, by {lap}{origin}>"

    @property
    def value(self) -> float:
        return self.ratio

    @property
    def metric(self) -> Metric:
        return self.instance.metric

    @property
    def start(self) -> Floats:
        return self.instance.start

    @property
    def cost(self) -> CostKind:
        return self.instance.requests.cost

    def check(self, game: Game) -> Verdict:
        return verify_lap(game, self)

    def as_verified(self, verdict: Verdict) -> Self:
        """With the verifier's own mean, and with what its proof really assumes."""
        if self.exact:
            exact = dataclasses.replace(self.exact, assumes=verdict.assumes)
            return dataclasses.replace(self, exact=exact)
        return dataclasses.replace(self, ratio=verdict.spread.mean) if verdict.spread else self

    def unrolled(self) -> Requests:
        """The attack as one finite play: the prefix, then a few thousand requests of laps."""
        lap = self.instance.requests
        return self.prefix + lap * max(2048 // len(lap), 4)

    def game(self, other: Game) -> Game:
        """The game of this lap, against the algorithm of `other`."""
        other = other.on(self.instance.metric)
        other.of_requests(self.prefix)
        own = other.of_requests(self.instance.requests)
        return dataclasses.replace(own, start=self.instance.start, **self.rules)
