"""This module wraps the laps and ceilings in users' files, and verifies each once, on demand."""

import math
import shlex
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from adversaries.rl.run_folder import RunRecord
from metalloc_gym.experiments.results.cells import Pairing
from metalloc_gym.game.game import Game
from metalloc_gym.game.rules import Rules
from metalloc_gym.loading.algorithms import AlgorithmLike, algorithm_spec
from metalloc_gym.loading.games import game_of
from metalloc_gym.loading.metrics import metric_name
from metalloc_gym.loading.user_code import is_outside, same_class, verify_arguments
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.metrics.generators import GENERATORS
from metalloc_gym.model.requests import CostKind
from metalloc_gym.offline.schedule import infeasibility, price
from metalloc_gym.runtime.progress import watching
from metalloc_gym.support.errors import AlgorithmError, blaming
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.support.validation import CLAIM
from metalloc_gym.verification.claim import Claim
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.upper.ceiling import Ceiling

Kind = TypeVar("Kind", bound=Claim)
Named = Sequence[AlgorithmLike]  # the outside algorithms that the caller has named again
ONE_SEED = "on the one seed that the adversary saw"
_MOST_RECOGNISED = 64  # points


class Checked(NamedTuple):
    """The verifier's outcome for one file."""

    number: float | None  # None unless the verifier accepts it
    remark: str | None = None
    is_our_bug: bool = False


class Subject:
    """The algorithm and the game that a file is about. `game` is None without working code."""

    def __init__(
        self,
        path: Path,
        spec: Spec,
        setting: tuple[Metric, CostKind | None, Rules],
        make: Callable[[AlgorithmLike | None], Game],
        named: Named,
    ) -> None:
        self.path, (self.metric, self.cost, self.rules) = path, setting
        self.metric_name = _name_of(self.metric)
        self.game: Game | None = None
        self.obstacle: str | None = None
        code = _code_of(spec, named)
        self.lacks_code = is_outside(spec.name) and code is None
        if self.lacks_code:
            self.obstacle = (
                "not verified, because a file never makes us import code. "
                f"To recheck it, add --algorithm {spec.name}"
            )
        else:
            try:
                with blaming(path):
                    self.game = make(code)
            except AlgorithmError as error:
                self.obstacle = f"the algorithm failed: {error}"
        self.spec = self.game.spec if self.game else spec

    @classmethod
    def of_run(cls, folder: Path, record: RunRecord, named: Named) -> "Subject":
        spec = Spec.parse("algorithm", record.fields.algorithm)
        setting = record.metric(), record.config.cost, record.config
        return Subject(folder, spec, setting, record.game, named)

    @property
    def algorithm(self) -> str:
        return self.game.name if self.game else str(self.spec)

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for files about the same algorithm in the same game."""
        return self.algorithm, self.metric, self.cost, *self.rules.rules.values()

    def pairing(self, adversary: str = "", actions: str = "") -> Pairing:
        return Pairing(
            algorithm=self.algorithm,
            adversary=adversary,
            actions=actions,
            metric=self.metric_name,
            points=self.metric.n,
            cost=self.cost,
            **self.rules.rules,
        )

    @property
    def command(self) -> str:
        return verify_command(self.path, self.spec)

    @cached_property
    def checked(self) -> Checked:
        if self.game is None:
            return Checked(None, self.obstacle)
        try:
            with watching(None):
                return self._check(self.game)
        except AlgorithmError as error:
            return Checked(None, f"the algorithm failed: {error}")

    def _check(self, game: Game) -> Checked:
        return Checked(None, "no lap closed")


class StoredClaim(Subject, Generic[Kind]):
    """A file with a lower or upper bound. Once checked, `claim` has the verifier's grade."""

    def __init__(self, path: Path, claim: Kind, named: Named) -> None:
        setting = claim.metric, claim.cost, Rules(**claim.rules)
        super().__init__(path, claim.algorithm, setting, partial(game_of, claim), named)
        self.claim = claim
        # What needs no code is checked all the same.
        if self.lacks_code and isinstance(claim, Certificate) and not _is_feasible(claim):
            self.lacks_code, self.obstacle = False, "rejected: the offline schedule is infeasible"

    def _check(self, game: Game) -> Checked:
        verdict = self.claim.check(game)
        measured = getattr(verdict, "ratio", self.claim.value)
        if not verdict.valid:
            above = self.claim.side == "lower" and (measured or 0) > (game.bound or math.inf) * (
                1 + CLAIM
            )
            return Checked(None, f"rejected: {verdict.reason}", above)
        self.claim = self.claim.as_verified(verdict)
        one_seed = ONE_SEED if game.randomized else None
        return Checked(measured, verdict.reason if getattr(verdict, "spread", None) else one_seed)


def claims_of(kind: type[Kind], subjects: Iterable[Subject]) -> list[StoredClaim[Kind]]:
    return [
        each for each in subjects if isinstance(each, StoredClaim) and isinstance(each.claim, kind)
    ]


def speaks_of(stored: StoredClaim[Ceiling], other: Subject) -> bool:
    if stored.game and other.game:
        return stored.algorithm == other.algorithm and stored.claim.speaks_of(other.game)
    return stored.key == other.key


def verify_command(path: object, algorithm: Spec) -> str:
    return shlex.join(["metalloc", *verify_arguments(path, algorithm)])


def _is_feasible(lap: Certificate) -> bool:
    if infeasibility(lap.offline):
        return False
    return price(lap.instance.metric, lap.instance.requests, lap.offline, None).total < math.inf


def _name_of(metric: Metric) -> str:
    """A file keeps the metric, and not that it was made as `line`."""
    if metric.n <= _MOST_RECOGNISED:
        for name, generator in GENERATORS.items():
            if generator(metric.n) == metric:
                return name
    return metric_name(metric)


def _code_of(wanted: Spec, named: Named) -> AlgorithmLike | None:
    """The caller's class of that name, wherever that lies, with the file's parameters."""
    given = {algorithm_spec(each).name: each for each in named}
    for name in sorted(given, key=lambda name: name != wanted.name):
        if same_class(name, wanted.name):
            is_text = isinstance(given[name], str)
            return str(Spec(name, wanted.parameters)) if is_text else given[name]
    return None
