"""Improves a certificate by local search, and then shrinks it until a person can read it."""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from adversaries.search import simpler
from adversaries.search.annealer import Judge, anneal
from adversaries.search.edits import DURATION, THRESHOLD, Editor, as_lap, as_table
from metalloc_gym.game.game import Game
from metalloc_gym.game.probing import KERNEL_SECONDS
from metalloc_gym.naming.algorithms import AlgorithmLike
from metalloc_gym.naming.games import game_of
from metalloc_gym.referee.certificate import Certificate, draft_certificate
from metalloc_gym.referee.cutting import confirmed
from metalloc_gym.referee.verify import verify_lap, warmed_up
from metalloc_gym.support import deadline
from metalloc_gym.support.arrays import Floats
from metalloc_gym.support.errors import AlgorithmError, InputError, MetallocError
from metalloc_gym.support.limits import CLAIM, MAX_SEED, check_count, check_kind, check_number
from metalloc_gym.support.progress import report, watching, within

STEPS = 2_000_000
_WARMUP = 150_000
# Each phase of shrinking stops after work worth this many requests on 8 points.
_EFFORT = 3_000_000


def polish(
    certificate: Certificate,
    algorithm: AlgorithmLike | None = None,
    *,
    steps: int | None = None,
    keep: float = 0.99,
    seed: int = 0,
    time_limit: float | None = None,
) -> Certificate:
    """A verified certificate that is short, has round numbers, and is marked as polished.

    The search plays `steps` requests. Shrinking then keeps the share `keep` of the best ratio.
    After `time_limit` seconds it is the best so far.
    """
    check_kind("certificate", certificate, Certificate)
    game = game_of(certificate, algorithm)
    with deadline.time_limit(time_limit):
        return polish_lap(game, certificate, steps, keep, seed)


def polish_lap(
    game: Game, certificate: Certificate, steps: int | None, keep: float = 0.99, seed: int = 0
) -> Certificate:
    check_number("keep", keep, 0.01, 1)
    rng = np.random.default_rng(check_count("seed", seed, 0, MAX_SEED))
    if steps is not None:
        check_count("steps", steps, 0, 10**12)
    polisher = None
    try:
        with deadline.stage(1):
            polisher = _Polisher(game.paced(), certificate)
            polisher.run(steps, keep, rng)
    except AlgorithmError as error:
        error.kept = polisher and polisher.result()
        raise
    if polisher is None:
        raise MetallocError("the time limit is too short to verify the certificate. Raise it")
    return polisher.result()


class _Polisher:
    """`best` is always verified. The lap in hand, `draft`, has closed but may not be verified."""

    def __init__(self, game: Game, certificate: Certificate) -> None:
        self.game, self.origin = game, certificate.found_by
        if certificate.instance.requests.general:
            raise InputError("only laps of single hinges and steps can be polished")
        verdict = verify_lap(self.game, certificate)
        if not verdict.valid or verdict.ratio is None:
            raise InputError(f"the certificate is not valid: {verdict.reason}")
        self.best = dataclasses.replace(certificate, ratio=verdict.ratio, algorithm=game.spec)
        self.judge = Judge(self.game)
        self.effort = _EFFORT * 8 // max(self.game.metric.n, 8) // self.game.slowness
        self._hold(self.best)

    def run(self, steps: int | None, keep: float, rng: np.random.Generator) -> None:
        """Under a time limit each phase ends at its share of it, and what it has is verified."""
        if steps is None:
            # An annealing that is cut short never cools. A request takes it about 4 of a kernel's.
            affordable = min(STEPS, deadline.clock().seconds / 2 / (4 * KERNEL_SECONDS))
            steps = int(affordable) // self.game.slowness
        with deadline.stage(0.5):
            self.improve(steps, rng)
        self._confirm(self.best.ratio)
        least = keep * self.best.ratio
        with deadline.stage(0.7):
            self.shorten(least, "shortening")
        self._confirm(0)
        with deadline.stage(0.8):
            self.round(least)
        self._confirm(0)
        with deadline.stage(0.9):  # rounding can make requests needless
            self.shorten(least, "shortening again")
        self._confirm(0)

    def result(self) -> Certificate:
        origin = (self.origin or "").removesuffix("polished").removesuffix(", ")
        return dataclasses.replace(self.best, found_by=f"{origin}, polished".removeprefix(", "))

    def improve(self, steps: int, rng: np.random.Generator) -> None:
        if not steps or self.best.ratio >= (self.game.bound or math.inf) * (1 - CLAIM):
            return
        # A lap out of live play repeats its idea many times. One time is quicker to improve.
        self._take_best_of(simpler.stretches(self.table), 0.995 * self.draft.ratio)
        editor = Editor(self.game, rng, max(2 * len(self.table), 8 * self.game.metric.n))
        for table in anneal(self.game, self.player, self.table, editor, steps, (0.002, 0.0001)):
            self._take(table, self.draft.ratio)

    def shorten(self, least: float, phase: str) -> None:
        self.judge.spent = 0
        with watching(None):
            paid = self.player.copy().play(self.draft.instance.requests).sum(axis=1)
        if not paid.all():
            self._take(self.table[paid > 0], least)
        if len(merged := simpler.merged(self.table)) < len(self.table):
            self._take(merged, least)
        while self._goes_on(phase) and self._take_best_of(simpler.stretches(self.table), least):
            pass
        size = max(len(self.table) // 4, 1)
        while size and self._goes_on(phase):
            if not self._take_best_of(simpler.cuts(self.table, size), least):
                size //= 2

    def round(self, least: float) -> None:
        """All numbers of a column at once, and then one by one."""
        self.judge.spent = 0
        for column in (DURATION, THRESHOLD):
            any(self._take(table, least) for table in simpler.rounded(self.table, column, None))
        for column in (DURATION, THRESHOLD):
            for value in np.unique(self.table[:, column]).tolist():
                if self._goes_on("rounding"):
                    any(
                        self._take(table, least)
                        for table in simpler.rounded(self.table, column, value)
                    )

    def _goes_on(self, phase: str) -> bool:
        report(
            phase, min(self.judge.spent, self.effort), self.effort, f"{len(self.table)} requests"
        )
        return self.judge.spent < self.effort

    def _take_best_of(self, tables: Iterable[Floats], least: float) -> bool:
        scored = [(min(self.judge(self.player, table, 6)[0], 1e3), table) for table in tables]
        # Estimates are low while the state drifts, so they only rank. Shorter laps get a bonus.
        scored.sort(key=lambda entry: -entry[0] * len(entry[1]) ** -0.01)
        return any(self._take(table, least) for score, table in scored[:5] if score > 0)

    def _take(self, table: Floats, least: float) -> bool:
        """Hold `table`, if it closes with the ratio `least`."""
        with watching(None):
            draft = draft_certificate(self.game, as_lap(table), self.draft.prefix, _WARMUP)
        # Solving for a request's schedule takes about as long as playing it 30 times.
        laps = draft.warmup_laps + 30 if draft else 100
        self.judge.spent += len(self.draft.prefix) + laps * len(table) + 1000
        if draft is None or draft.ratio < least:
            return False
        self._hold(draft)
        return True

    def _hold(self, draft: Certificate) -> None:
        with watching(None):
            self.player = warmed_up(self.game, draft)
        self.draft, self.table = draft, as_table(draft.instance.requests)

    def _confirm(self, above: float) -> None:
        if self.draft is not self.best:
            with within("verifying", 0, 1):
                lap = (
                    confirmed(self.game, self.draft, _WARMUP) if self.draft.ratio > above else None
                )
            self.best = lap or self.best
            self._hold(self.best)
