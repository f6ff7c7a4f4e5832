"""This module holds the current lap during polishing, and replaces it by edited ones that close."""

from collections.abc import Iterable

from adversaries.search.lap_array import as_lap, as_table
from adversaries.search.symmetries import symmetry_of, unrolled
from adversaries.search.tables.annealing import TableEstimator
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.runtime.progress import watching, within
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.verifier import warmed_up

_WARMUP = 150_000


class WorkingLap:
    """The lap in hand, `draft`, has closed but may not be verified. It begins as the incumbent's.

    `table` is the block that it repeats under `permutation`, so any edit keeps the symmetry.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.game, self.spent = incumbent, incumbent.game, 0
        self._player: Player | None = None
        self.reset()

    def reset(self) -> None:
        assert self.incumbent.lap
        self.hold(self.incumbent.lap)

    @property
    def found_by(self) -> str:
        origin = (self.draft.found_by or "").removesuffix("polished").removesuffix(", ")
        return f"{origin}, polished".removeprefix(", ")

    @property
    def player(self) -> Player:
        """The algorithm, settled into the draft."""
        with watching(None):
            self._player = self._player or warmed_up(self.game, self.draft)
        return self._player

    def hold(self, draft: Certificate) -> None:
        self._player = None
        table = as_table(draft.instance.requests)
        size, self.permutation = symmetry_of(table, self.game.metric)
        self.draft, self.table = draft, table[:size]
        self.repeats = len(table) // size

    def take(self, table: Floats, least: float, permutation: Ints | None = None) -> bool:
        """Hold the lap of the block `table`, if it closes with a ratio of `least` or more."""
        lap, prefix = (
            as_lap(unrolled(table, self.permutation if permutation is None else permutation)),
            self.draft.prefix,
        )
        with watching(None):
            draft = draft_certificate(self.game, lap, prefix, self._warmup(), self.found_by)
        # Solving for a request's schedule takes about as long as playing it 30 times.
        self.spent += len(prefix) + (draft.warmup_laps + 30 if draft else 100) * len(lap) + 1000
        if draft is None or draft.ratio < least:
            return False
        self.hold(draft)
        return True

    def take_best_of(self, tables: Iterable[Floats], least: float) -> bool:
        estimate = TableEstimator(self.game, Budget(), self.permutation)
        scored = [(min(estimate(self.player, table, 6)[0], 1e3), table) for table in tables]
        self.spent += estimate.budget.spent
        # Estimates are low while the state drifts, so they only rank. Shorter laps get a bonus.
        scored.sort(key=lambda entry: -entry[0] * len(entry[1]) ** -0.01)
        return any(self.take(table, least) for score, table in scored[:5] if score > 0)

    def confirm(self, above: float | None = None) -> None:
        """Offer the draft to the incumbent, and go on from whichever lap that then has."""
        if self.draft is not self.incumbent.lap:
            with within("verifying", 0, 1):
                self.incumbent.offer(self.draft, self._warmup(), above)
            self.reset()

    def _warmup(self) -> int:
        needed = self.draft.warmup_laps * len(self.draft.instance.requests) * self.game.slowness
        return max(_WARMUP, 2 * needed)
