"""Improves a certificate by local search, and then shrinks it until a person can read it."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from adversaries.search.annealer import Judge, anneal
from adversaries.search.edits import DURATION, THRESHOLD, Editor, as_lap, as_table
from metalloc_gym.arrays import Floats
from metalloc_gym.errors import InputError
from metalloc_gym.laps.certificate import WARMUP_BUDGET, Certificate, draft_certificate
from metalloc_gym.laps.cutting import confirmed
from metalloc_gym.laps.verify import verify, warmed_up
from metalloc_gym.limits import CLAIM, MAX_SEED, check_count, check_number
from metalloc_gym.progress import report, watching
from metalloc_gym.registry import AlgorithmLike

STEPS = 2_000_000
_WARMUP = WARMUP_BUDGET // 20
# Shrinking tries about this many requests' worth of laps at each size of cut.
_EFFORT = 20_000


def polish(
    certificate: Certificate,
    algorithm: AlgorithmLike | None = None,
    *,
    steps: int | None = None,
    keep: float = 0.99,
    seed: int = 0,
) -> Certificate:
    """A verified certificate that is short, has round numbers, and is marked as polished.

    The search plays `steps` requests. Shrinking then keeps the share `keep` of the best ratio.
    """
    check_number("keep", keep, 0, 1)
    rng = np.random.default_rng(check_count("seed", seed, 0, MAX_SEED))
    polisher = _Polisher(certificate, algorithm)
    slowness = polisher.game.algorithm.slowness
    polisher.improve(
        STEPS // slowness if steps is None else check_count("steps", steps, 0, 10**12), rng
    )
    polisher.shrink(keep * polisher.best.ratio if keep else 0.0)
    origin = (certificate.found_by or "").removesuffix("polished").removesuffix(", ")
    return dataclasses.replace(
        polisher.best, found_by=", ".join(filter(None, [origin, "polished"]))
    )


class _Polisher:
    """`best` is always verified. The lap in hand, `draft`, has closed but may not be verified."""

    def __init__(self, certificate: Certificate, algorithm: AlgorithmLike | None) -> None:
        self.game = certificate.game(algorithm)
        if certificate.instance.requests.general:
            raise InputError("only laps of single hinges and steps can be polished")
        verdict = verify(certificate, self.game.algorithm)
        if not verdict.valid or verdict.ratio is None:
            raise InputError(f"the certificate is not valid: {verdict.reason}")
        self.best = dataclasses.replace(
            certificate, ratio=verdict.ratio, algorithm=self.game.algorithm.spec
        )
        self.judge = Judge(self.game)
        self._hold(self.best)

    def _hold(self, draft: Certificate) -> None:
        self.draft, self.table = draft, as_table(draft.instance.requests)
        with watching(None):
            self.player = warmed_up(self.game, draft)

    def _close(self, table: Floats) -> Certificate | None:
        with watching(None):
            return draft_certificate(self.game, as_lap(table), self.draft.prefix, _WARMUP)

    def _confirm(self) -> None:
        if self.draft is not self.best:
            self.best = confirmed(self.game, self.draft, _WARMUP) or self.best
            self._hold(self.best)

    def improve(self, steps: int, rng: np.random.Generator) -> None:
        if not steps or self.best.ratio >= (self.game.bound or math.inf) * (1 - CLAIM):
            return
        # A lap out of live play repeats its idea many times. One time is quicker to improve.
        self._take_best_of(self._stretches(), 0.995 * self.draft.ratio)
        editor = Editor(self.game, rng, max(2 * len(self.table), 8 * self.game.metric.n))
        for table in anneal(self.game, self.player, self.table, editor, steps, (0.003, 0.0002)):
            if (draft := self._close(table)) and draft.ratio > self.draft.ratio:
                self._hold(draft)
        if self.draft.ratio > self.best.ratio:
            self._confirm()
        self._hold(self.best)

    def shrink(self, least: float) -> None:
        while self._take_best_of(self._stretches(), least):
            pass
        size = max(len(self.table) // 4, 1)
        while size:
            report("shrinking", 0, size, f"{len(self.table)} requests")
            if not self._take_best_of(self._cuts(size), least):
                size //= 2
        self._confirm()
        for column in (DURATION, THRESHOLD):
            values = np.unique(self.table[:, column]).tolist()
            for done, value in enumerate(values):
                report("rounding", done, len(values))
                self._round(column, value, least)
        self._confirm()

    def _stretches(self) -> Iterator[Floats]:
        """Parts of the lap that begin like the requests that follow them, shortest first."""
        table, length = self.table, len(self.table)
        twice = np.vstack([table, table])
        alike = (
            np.argwhere(table[:, None, 0] == table[None, :, 0])
            if length <= 2000
            else np.empty((0, 2), int)
        )
        begins, sizes = alike[:, 0], (alike[:, 1] - alike[:, 0]) % length
        wanted = (sizes > 0) & (sizes <= 0.75 * length)
        stride = max(int(sizes[wanted].sum()) // (4 * _EFFORT), 1)
        for begin, size in list(zip(begins[wanted], sizes[wanted], strict=True))[::stride]:
            yield twice[begin : begin + size]

    def _cuts(self, size: int) -> Iterator[Floats]:
        length = len(self.table)
        for at in range(
            0, length if length > size else 0, max(size // 2, length * length // _EFFORT, 1)
        ):
            yield np.delete(self.table, slice(at, at + size), axis=0)

    def _take_best_of(self, tables: Iterator[Floats], least: float) -> bool:
        """Hold the most promising of `tables` that closes with the ratio `least`, if any does."""
        scored = [(self.judge(self.player, table, 8)[0], table) for table in tables]
        # An estimate of an unbounded lap is large, but finite.
        scored = [entry for entry in scored if entry[0] >= min(0.9 * least, 1e3)]
        scored.sort(key=lambda entry: -min(entry[0], 1e3) * len(entry[1]) ** -0.01)
        return any(self._take(table, least) for _, table in scored[:6])

    def _take(self, table: Floats, least: float) -> bool:
        draft = self._close(table)
        if draft is None or draft.ratio < least:
            return False
        self._hold(draft)
        return True

    def _round(self, column: int, value: float, least: float) -> None:
        for rounded in _rounder(value, endless=column == DURATION):
            table = self.table.copy()
            table[table[:, column] == value, column] = rounded
            if (column == DURATION or rounded <= 1) and self._take(table, least):
                return


def _rounder(value: float, endless: bool) -> Iterator[float]:
    """Rounder numbers near `value`, roundest first. A lower threshold still fits the unit."""
    if not 0 < value < math.inf:
        return
    if endless:
        yield math.inf
    for digits in range(1, 6):
        unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
        nearest, below = (
            float(f"{value:.{digits}g}"),
            float(f"{math.floor(value / unit) * unit:.{digits}g}"),
        )
        if nearest == value:
            return
        yield from dict.fromkeys([nearest, below])
