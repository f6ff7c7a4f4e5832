"""This module defines the action spaces, and decodes a batch of actions to requests (r, s, τ)."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from metalloc_gym.env.action_menus import Menu, whole_menu
from metalloc_gym.env.batch_state import BatchState
from metalloc_gym.env.options import ActionKind
from metalloc_gym.game.game import Game
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import Requests
from metalloc_gym.runtime.jit import leaf_kernel
from metalloc_gym.support.array_types import Bools, Floats, Ints
from metalloc_gym.support.errors import InputError

# Threshold choice 0 is the offline player's holding. From FIRST_GAP on, it is x_r plus a gap.
LAST_THRESHOLD, FIRST_GAP = 1, 2


class RequestBatch(NamedTuple):
    """One request for each game of a batch."""

    points: Ints
    thresholds: Floats
    durations: Floats


def point_scales(metric: Metric) -> Floats:
    """The length over which each point exchanges mass: its spoke, or half way to its neighbour."""
    if metric.spokes is not None:
        return metric.spokes
    return np.array([np.partition(metric.distances_from(i), 1)[1] / 2 for i in range(metric.n)])


def menu_durations(game: Game) -> Floats:
    """In units of the requested point's scale."""
    return whole_menu(game, "v0").durations


class Encoding(ABC):
    """An action space, with the rule that turns its actions into requests."""

    space: spaces.Space[Any]

    def __init__(self, game: Game, menu: Menu) -> None:
        self.n, self.scales = game.metric.n, point_scales(game.metric)
        self.gaps, self.durations = menu.gaps, menu.durations
        self.level, self._endless = menu.level, bool(game.servers)
        self.short_durations = int((menu.durations < 1).sum())  # they come first

    @abstractmethod
    def decode(self, actions: Any, table: BatchState) -> RequestBatch:
        """Check one action a game, and say which requests they stand for."""

    def blanked(self, actions: Any, games: Bools) -> Floats:
        """`actions` with zeros, which every encoding takes, in place of those of `games`."""
        assert self.space.shape is not None
        return np.where(games[:, None], 0, _rows_of_numbers(actions, len(games), *self.space.shape))

    def _moves(
        self, table: BatchState, points: Ints, choices: Ints, gaps: Floats, durations: Floats
    ) -> RequestBatch:
        if self.level:
            return self._held(points, durations)
        x, y, thresholds = table.online.x, table.offline.y, np.empty(len(points))
        _fill_thresholds(x, y, table.last_thresholds, points, choices, gaps, thresholds)
        return RequestBatch(points, thresholds, durations * self.scales[points])

    def _held(self, points: Ints, durations: Floats) -> RequestBatch:
        """In a problem only the point counts, and a task's duration."""
        level = np.full(len(points), self.level)
        return RequestBatch(points, level, np.where(self._endless, np.inf, durations))


class MenuEncoding(Encoding):
    """MultiDiscrete (point, threshold choice, duration choice)."""

    def __init__(self, game: Game, menu: Menu) -> None:
        super().__init__(game, menu)
        self._gap_of_choice = np.concatenate([np.zeros(FIRST_GAP), menu.gaps, menu.memory_gaps])
        self._first_memory_gap = FIRST_GAP + len(menu.gaps)
        thresholds = 1 if menu.level else len(self._gap_of_choice)
        self._sizes = np.array([self.n, thresholds, len(self.durations)])
        self.space = spaces.MultiDiscrete(self._sizes)

    def decode(self, actions: Any, table: BatchState) -> RequestBatch:
        chosen = _rows_of_numbers(actions, len(table.rows), 3)
        columns = np.empty((3, len(chosen)), np.int64)
        if (bad := _read_choices(chosen, self._sizes, columns)) >= 0:
            raise InputError(f"the action {chosen[bad].tolist()} is outside {self.space}")
        points, choices, durations = columns[0], columns[1], columns[2]
        gaps, first = self._gap_of_choice[choices], self._first_memory_gap
        if first < len(self._gap_of_choice) and (by_memory := choices >= first).any():
            seen = table.seen_memory()
            unit = 1 / self.n if seen is None else np.abs(seen[table.rows, points])
            gaps = np.where(by_memory, gaps * unit, gaps)
        return self._moves(table, points, choices, gaps, self.durations[durations])


class BoxEncoding(Encoding):
    """Box in [−1, 1]: a score for each point, of which the highest is requested, then s and τ.

    The entry for s picks the offline holding below −½, the last threshold below −¼, and above
    that a gap. Gap and duration run through the menu's ranges on a logarithmic scale.
    """

    def __init__(self, game: Game, menu: Menu) -> None:
        super().__init__(game, menu)
        self.space = spaces.Box(-1, 1, (self.n + 2,), np.float32)

    def decode(self, actions: Any, table: BatchState) -> RequestBatch:
        chosen = _rows_of_numbers(actions, len(table.rows), self.n + 2)
        if not np.isfinite(chosen).all():
            raise InputError("an action holds NaN or an infinite number")
        level, length = chosen[:, -2], chosen[:, -1]
        points, ends = chosen[:, :-2].argmax(axis=1), self.durations[[0, -1]]
        durations = np.exp(np.interp(length, [-1, 1], np.log(np.minimum(ends, 1e300))))
        if self.level:
            return self._held(points, durations)
        gaps = np.exp(np.interp(level, [-0.25, 1], np.log(self.gaps[[-1, 0]])))
        return self._moves(table, points, np.digitize(level, [-0.5, -0.25]), gaps, durations)


class PlainEncoding(Encoding):
    """The tuple (r, s, τ). The space stops at a finite τ, but any τ is taken, ∞ too."""

    def __init__(self, game: Game, menu: Menu) -> None:
        super().__init__(game, menu)
        longest = float(self.durations[-1] * (1 if self.level else self.scales.max()))
        longest = 1.0 if self._endless else longest
        self.space = spaces.Tuple(
            [
                spaces.Discrete(self.n),
                spaces.Box(0, 1, (), np.float64),
                spaces.Box(0, longest, (), np.float64),
            ]
        )

    def decode(self, actions: Any, table: BatchState) -> RequestBatch:
        """`actions` is three arrays, as Gymnasium batches a tuple."""
        requests = Requests.from_columns(*_rows_of_numbers(actions, 3, len(table.rows)))
        requests.check_points(self.n)
        if self.level:
            return self._held(requests.points, requests.durations)
        return RequestBatch(requests.points, requests.thresholds, requests.durations)

    def blanked(self, actions: Any, games: Bools) -> Floats:
        return np.where(games, 0, _rows_of_numbers(actions, 3, len(games)))


ENCODINGS: dict[ActionKind, type[Encoding]] = {
    "multidiscrete": MenuEncoding,
    "box": BoxEncoding,
    "plain": PlainEncoding,
}


def _rows_of_numbers(actions: Any, rows: int, columns: int) -> Floats:
    try:
        array = np.array(actions, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"an action must be made of numbers, not {actions!r}") from None
    if array.size != math.prod((rows, columns)) or (array.ndim > 1 and len(array) != rows):
        raise InputError(f"the actions have the shape {array.shape}, but need {(rows, columns)}")
    return array.reshape(rows, columns)


@leaf_kernel
def _read_choices(chosen: Floats, sizes: Ints, columns: Ints) -> int:
    """Transpose `chosen` into `columns`. Returns the first game whose action is bad, or −1."""
    for game in range(len(chosen)):
        for part, choice in enumerate(chosen[game]):
            if not 0 <= choice < sizes[part] or choice != int(choice):
                return game
            columns[part, game] = int(choice)
    return -1


@leaf_kernel
def _fill_thresholds(
    x: Floats, y: Floats, last: Floats, points: Ints, choices: Ints, gaps: Floats, out: Floats
) -> None:
    for game, r in enumerate(points):
        if choices[game] >= FIRST_GAP:
            threshold = x[game, r] + gaps[game]
        else:
            threshold = last[game, r] if choices[game] == LAST_THRESHOLD else y[game, r]
        out[game] = min(max(threshold, 0.0), 1.0)
