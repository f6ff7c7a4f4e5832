"""This module picks a report's best lower and upper bound for each algorithm and game.

Such an answer is the best lap, the lowest ceiling, and the commands that check both.
"""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from metalloc_gym.analysis.bracket_text import between, rounded_down
from metalloc_gym.candidates.incumbent import exact_ceiling
from metalloc_gym.experiments.report.stored_claims import (
    ONE_SEED,
    StoredClaim,
    Subject,
    claims_of,
    speaks_of,
    verify_command,
)
from metalloc_gym.experiments.results.cells import Cell, Pairing
from metalloc_gym.game.game import Game
from metalloc_gym.loading.best_known import known_ceiling, known_lap, shipped_name
from metalloc_gym.loading.metrics import is_generator, make_metric
from metalloc_gym.online.classic.interfaces import ClassicAlgorithm
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.errors import MetallocError
from metalloc_gym.support.validation import CLAIM
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.upper.ceiling import Ceiling, rounded_up


class _CeilingCandidate(NamedTuple):
    """An upper bound that an answer may show, with the command that verifies it."""

    ceiling: Ceiling
    command: str
    stored: StoredClaim[Ceiling] | None = None  # None for what needs no further check


class Answer:
    """The bounds for the one algorithm and game of `subjects`. Any of `ceilings` may apply."""

    def __init__(self, subjects: list[Subject], ceilings: list[StoredClaim[Ceiling]]) -> None:
        self.subjects = subjects
        self.notes: list[str] = []
        self.bugs: list[str] = []
        self.commands: dict[str, list[str]] = {}  # and what each checks
        laps = claims_of(Certificate, subjects)
        laps.sort(key=lambda each: -each.claim.ratio)
        self.best = next(filter(self._counts, laps), None)
        self.subject = self.best or subjects[0]
        self.ceiling: Ceiling | None = None
        if self.best:
            self.commands[self.best.command] = ["the lap"]
        self._choose_ceiling([each for each in ceilings if speaks_of(each, self.subject)])
        self._remark = self.best.checked.remark if self.best else None
        if remark := self.subject.obstacle if self.subject.lacks_code else self._remark:
            self.notes += [remark] * (remark != ONE_SEED)
        for other in (each for each in subjects if isinstance(each, StoredClaim)):
            if not isinstance(other.claim, Certificate | Ceiling) and self._counts(other):
                self.notes.append(f"{other.path} claims the {other.claim.side} bound {other.claim}")
                self.commands[other.command] = [f"the {other.claim.kind}"]
        if self.subject.game:
            self._compare_with_collection(self.subject.game)

    @property
    def lower(self) -> float | None:
        if self.best and self.best.lacks_code:
            return self.best.claim.ratio
        return self.best.checked.number if self.best else None

    @property
    def bound(self) -> float | None:
        return self.subject.game.bound if self.subject.game else None

    @property
    def pairing(self) -> Pairing:
        """With the metric as its user named it, where some file has kept that."""
        names = sorted((each.metric_name for each in self.subjects), key=lambda name: "#" in name)
        return dataclasses.replace(self.subject.pairing(), metric=names[0])

    @property
    def bracket(self) -> str:
        if self.bugs:
            return "no answer, because the two sides contradict each other"
        top: Ceiling | str | None = self.ceiling
        if not top and self.bound and (game := self.subject.game):
            whose = (
                "the textbook" if isinstance(game.algorithm, ClassicAlgorithm) else "the paper's"
            )
            top = f"{rounded_up(self.bound):g} ({whose} bound)"
        words = between(self.lower, top)
        if self.subject.lacks_code:
            return f"stored and not rechecked: {words}"
        return f"{ONE_SEED}, {words}" if self._remark == ONE_SEED else words

    def is_about(self, pairing: Pairing) -> bool:
        """Results keep only the name of their metric."""
        own = self.pairing
        if dataclasses.replace(pairing, adversary="", actions="", metric=own.metric) != own:
            return False
        with suppress(MetallocError):
            if is_generator(pairing.metric):
                return make_metric(pairing.metric, pairing.points) == self.subject.metric
        return pairing.metric in {each.metric_name for each in self.subjects}

    def _counts(self, claim: Subject) -> bool:
        """Whether it is accepted, or else cannot be checked. A refusal is noted."""
        if claim.lacks_code or claim.checked.number is not None:
            return True
        said = self.bugs if claim.checked.is_our_bug else self.notes
        said.append(f"{claim.path}: {claim.checked.remark}")
        return False

    def _choose_ceiling(self, given: list[StoredClaim[Ceiling]]) -> None:
        """The lowest. One that is not proved is followed by the lowest that is proved."""
        tops = [_CeilingCandidate(each.claim, each.command, each) for each in given]
        tops += self._trusted()
        for top in sorted(tops, key=lambda top: (top.ceiling.ceiling, top.ceiling.grade)):
            if top.ceiling.ceiling > (self.bound or math.inf) * (1 + CLAIM):
                return
            wanted = not self.ceiling or top.ceiling.grade == "proved"
            if not (wanted and (not top.stored or self._counts(top.stored))):
                continue
            # The verifier may have given it another grade than its file claims.
            top = top._replace(ceiling=top.stored.claim) if top.stored else top
            if (self.ceiling and top.ceiling.grade != "proved") or not self._fits(top):
                continue
            if self.ceiling:
                self.notes.append(f"the lowest ceiling with a proof is {top.ceiling}")
            checks = self.commands.setdefault(top.command, [])
            checks.append("the proved ceiling" if self.ceiling else "the ceiling")
            self.ceiling = self.ceiling or top.ceiling
            if top.ceiling.grade == "proved":
                return

    def _trusted(self) -> Iterator[_CeilingCandidate]:
        if game := self.subject.game:
            if shipped := known_ceiling(game):
                yield _CeilingCandidate(shipped, verify_command(shipped_name(shipped), game.spec))
            if self.best and self.best.claim.exact:
                yield _CeilingCandidate(
                    exact_ceiling(game, self.best.claim.exact), self.best.command
                )

    def _fits(self, top: _CeilingCandidate) -> bool:
        if not (self.best and self.best.checked.number):
            return True
        lap, ratio = self.best.claim, self.best.checked.number
        if conflict := top.ceiling.conflict(lap, ratio):
            self.bugs.append(f"{self.best.path}: {conflict}")
        elif excuse := top.ceiling.excuse(lap, ratio):
            self.notes.append(excuse)
            return False
        return True

    def _compare_with_collection(self, game: Game) -> None:
        if (known := known_lap(game)) and known.ratio > (self.lower or 0) * (1 + CLAIM):
            ratio = rounded_down(known.ratio)
            self.notes.append(f"the best known lap, {shipped_name(known)}, has {ratio:g}")


def answers_to(subjects: list[Subject]) -> list[Answer]:
    """A ceiling gets an answer of its own only if it applies to no other file's game."""
    ceilings = claims_of(Ceiling, subjects)
    others = [each for each in subjects if each not in ceilings]
    alone = [each for each in ceilings if not any(speaks_of(each, other) for other in others)]
    games: dict[object, list[Subject]] = {}
    for subject in [*others, *alone]:
        games.setdefault(subject.key, []).append(subject)
    answers = []
    for done, alike in enumerate(games.values()):
        report("verifying games", done, len(games))
        answers.append(Answer(alike, ceilings))
    return sorted(answers, key=lambda each: (each.subject.algorithm, each.subject.metric.n))


def with_ceiling(cell: Cell, answers: list[Answer]) -> Cell:
    checked = (each for each in answers if each.subject.game and each.is_about(cell.pairing))
    return dataclasses.replace(cell, ceiling=next((each.ceiling for each in checked), None))
