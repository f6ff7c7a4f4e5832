"""This module defines the random mutations of a block, for hill climbing.

Like the environment's action menu, they know the game's scales and no particular attack.
"""

import math
from collections.abc import Callable

import numpy as np

from adversaries.search.blocks.block import GAP, WHEN, Block
from adversaries.search.lap_array import DURATION, POINT
from adversaries.search.symmetries import is_symmetry
from metalloc_gym.env.actions import menu_durations, point_scales
from metalloc_gym.game.game import Game
from metalloc_gym.support.array_types import Floats, Ints

# In units of a point's scale. Shorter requests gain a little, but take ever more laps to close.
_SHORTEST, _LONGEST = 2e-3, 1e3

Move = Callable[[Block, int], Block | None]


class BlockMutator:
    """Each of `moves` changes a block at or near a row, or gives None where it does not apply."""

    def __init__(self, game: Game, rng: np.random.Generator) -> None:
        self.n, self.rng, self.step = game.metric.n, rng, game.cost == "step"
        self.scales, self.distances = point_scales(game.metric), game.metric.table()
        # A row (least, most) for each point.
        self.durations = np.outer(self.scales, [min(_SHORTEST, menu_durations(game)[0]), _LONGEST])
        self.moves: list[Move] = [
            self._insert_costly,
            self._insert_free,
            self._insert_overdue,
            self._repeat_stretch,
            self._delete,
            self._move,
            self._swap,
            self._retarget,
            self._replace,
            self._trade_points,
            self._change_permutation,
            self._nudge_gap,
            self._nudge_duration,
            self._nudge_costly,
        ]

    def free(self, point: float, when: float, duration: float = _LONGEST) -> list[float]:
        return [point, 0.0, duration * self.scales[int(point)], self.step, when]

    def _random(self, point: float, when: float, costly: bool) -> list[float]:
        rng, shortest = self.rng, self.durations[0, 0] / self.scales[0]
        longest = 1 if costly else _LONGEST
        row = self.free(point, when, shortest * (longest / shortest) ** rng.uniform())
        row[GAP] = (4 * self.n**2) ** -rng.uniform() * costly
        return row

    def _near(self, block: Block, at: int) -> int:
        return (at + self.rng.choice([-1, 1]) * self.rng.geometric(2 / (self.n + 2))) % len(block)

    def _factor(self) -> float:
        return math.exp(self.rng.normal() * 10 ** self.rng.uniform(-1.7, 0.3))

    def _spliced(
        self, block: Block, begin: int, end: int, new: Floats | list[list[float]]
    ) -> Block:
        return self._made(block, np.vstack([block.rows[:begin], new, block.rows[end:]]))

    def _made(self, block: Block, rows: Floats) -> Block:
        rows[:, WHEN].sort()  # the schedule keeps its order, whatever the requests do
        return block.with_rows(rows)

    def _insert_costly(self, block: Block, at: int) -> Block:
        row = self._random(int(self.rng.integers(self.n)), block.rows[at, WHEN], True)
        return self._spliced(block, at, at, [row])

    def _insert_free(self, block: Block, at: int) -> Block:
        row = self._random(int(self.rng.integers(self.n)), block.rows[at, WHEN], False)
        return self._spliced(block, at + 1, at + 1, [row])

    def _insert_overdue(self, block: Block, at: int) -> Block:
        """A free request at a point that has no other nearby."""
        apart = np.full(self.n, float(len(block)))
        np.minimum.at(apart, block.requests.points, np.abs(np.arange(len(block)) - at - 0.5))
        point = np.argsort(-apart)[min(self.rng.geometric(0.3), self.n) - 1]
        return self._spliced(block, at + 1, at + 1, [self.free(point, block.rows[at, WHEN])])

    def _repeat_stretch(self, block: Block, at: int) -> Block:
        stretch = block.rows[at : at + self.rng.integers(1, self.n + 1)]
        to = at if self.rng.uniform() < 0.5 else int(self.rng.integers(len(block) + 1))
        return self._spliced(block, to, to, stretch)

    def _delete(self, block: Block, at: int) -> Block | None:
        rows = np.delete(block.rows, slice(at, at + self.rng.geometric(0.7)), axis=0)
        return block.with_rows(rows) if len(rows) else None

    def _move(self, block: Block, at: int) -> Block:
        rest = np.delete(block.rows, at, axis=0)
        return self._made(block, np.insert(rest, self._near(block, at), block.rows[at], axis=0))

    def _swap(self, block: Block, at: int) -> Block:
        rows, other = block.rows.copy(), self._near(block, at)
        rows[[at, other]] = rows[[other, at]]
        return self._made(block, rows)

    def _retarget(self, block: Block, at: int) -> Block:
        rows = block.rows.copy()
        rows[at, POINT] = self.rng.integers(self.n)
        return block.with_rows(rows)

    def _replace(self, block: Block, at: int) -> Block:
        row = self._random(block.rows[at, POINT], block.rows[at, WHEN], self.rng.uniform() < 0.3)
        return self._spliced(block, at, at + 1, [row])

    def _trade_points(self, block: Block, at: int) -> Block:
        """Two points take each other's requests, before or after a row."""
        trade = self._trade(block, at)
        part = slice(at, None) if self.rng.uniform() < 0.5 else slice(at + 1)
        rows = block.rows.copy()
        rows[part, POINT] = trade[block.requests.points[part]]
        return block.with_rows(rows)

    def _change_permutation(self, block: Block, at: int) -> Block | None:
        """Two points trade their roles from a row on, in all later blocks too."""
        trade, levels = self._trade(block, at), block.schedule.free[0]
        permutation = trade[block.permutation]
        symmetric = (block.permutation != np.arange(self.n)).any() and (
            permutation != np.arange(self.n)
        ).any()
        if not (
            symmetric
            and block.schedule.rests
            and np.allclose(levels[permutation], levels, 0, 1e-15)
        ):
            return None
        rows = block.rows.copy()
        rows[at:, POINT] = trade[block.requests.points[at:]]
        return (
            Block(rows, permutation, block.schedule)
            if is_symmetry(self.distances, permutation)
            else None
        )

    def _trade(self, block: Block, at: int) -> Ints:
        other = block.requests.points[self._near(block, at)]
        pair = [block.requests.points[at], self.rng.choice([other, self.rng.integers(self.n)])]
        trade = np.arange(self.n)
        trade[pair] = pair[::-1]
        return trade

    def _nudge_gap(self, block: Block, at: int) -> Block | None:
        return self._scaled(block, GAP, np.flatnonzero(block.rows[:, GAP]))

    def _nudge_costly(self, block: Block, at: int) -> Block | None:
        return self._scaled(block, DURATION, np.flatnonzero(block.rows[:, GAP]))

    def _nudge_duration(self, block: Block, at: int) -> Block | None:
        return self._scaled(block, DURATION, np.arange(len(block)))

    def _scaled(self, block: Block, column: int, among: Ints) -> Block | None:
        """One of these rows, or all."""
        if not len(among):
            return None
        rows = block.rows.copy()
        chosen = self.rng.choice(among, 1) if self.rng.uniform() < 0.7 else among
        if column == GAP:
            rows[chosen, GAP] = np.minimum(
                rows[chosen, GAP] * self._factor(), 1 - block.free[chosen]
            )
        else:
            least, most = self.durations[block.requests.points[chosen]].T
            before = np.minimum(rows[chosen, DURATION], most)
            rows[chosen, DURATION] = np.clip(
                before * self._factor(), np.minimum(least, before), most
            )
        return block.with_rows(rows)
