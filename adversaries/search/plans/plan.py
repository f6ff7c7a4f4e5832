"""This module defines plans: parametrised attacks on a tree, which become laps as they are played.

An address has a digit for each level, and leads from the root to a point. The offline player
spreads its mass evenly over some addresses. A plan is a cycle of acts. Each act costs the offline
player something at one point. Then come refills: requests, chosen live, that ask the algorithm back
up to the offline player's levels, and so are free for that player.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.metrics import Metric, TreeMetric
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.kernel_requests import TIME, KernelPlayer, KernelRequests
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.support.array_types import Floats, Ints

Digits = tuple[int, ...]
# Below so many levels, an address takes the first child.
_MOST_LEVELS = 6
_FREE_DURATION = 1e3  # in diameters


class Levels:
    """Maps addresses to the points of a tree. A metric that is no tree has one level."""

    def __init__(self, metric: Metric) -> None:
        self.metric, self.widths = metric, [metric.n]
        edges = metric.geometry.table
        if isinstance(metric, TreeMetric):
            self.widths, vertices, edges = [], [metric.root], metric.weights
            while (width := max(map(len, map(metric.children, vertices)))) > 0:
                self.widths.append(width)
                vertices = [child for u in vertices for child in metric.children(u)]
        del self.widths[_MOST_LEVELS:]
        self.shortest = float(edges[edges > 0].min()) / metric.diameter
        self._found: dict[tuple[Digits, Digits, bool], Ints] = {}

    def points(self, counts: Digits, first: Digits, top_first: bool = True) -> Ints:
        """As an odometer that runs through so many digits at each level, from `first` on."""
        if (key := (counts, first, top_first)) not in self._found:
            way = -1 if top_first else 1
            digits = itertools.product(*map(range, counts[::way]))
            some = itertools.islice(digits, 8 * self.metric.n)
            points = (self._point(np.add(first, each[::way]).tolist()) for each in some)
            self._found[key] = np.array(list(dict.fromkeys(points)))
        return self._found[key]

    def _point(self, address: list[int]) -> int:
        if not isinstance(tree := self.metric, TreeMetric):
            return address[0] % tree.n
        vertex = tree.root
        for digit in address:
            if children := tree.children(vertex):
                vertex = children[digit % len(children)]
        return int(tree.points_under(vertex)[0])


class Act(NamedTuple):
    """One step of a plan that costs the offline player something, and the refills after it.

    A `push` asks for `size` more than the offline player has. Otherwise that player moves a `hole`,
    which is the share `size` of a point's mass, or a `heap` of the mass `size`.
    """

    kind: Literal["push", "hole", "heap"]
    counts: Digits  # it goes round so many children at each level
    first: Digits
    size: float
    duration: float  # of a push, in diameters
    refills: float  # at most so many free requests follow,
    slack: float  # or as many as leave this share of the shortfall
    repeats: int = 1
    top_first: bool = True
    greed: float = 0.3  # a round of them takes the points that lack this share of the most,
    bias: float = 0.0  # where a lack counts by this power of the distance from the act's point
    reach: float = 1.0  # the share of its lack that each asks for
    # Before each round, the point with the most surplus may be asked for a little more, briefly.
    # That tells an algorithm that the point needs its mass, and costs little if it is cheap to say.
    feint: float = 0.0  # the duration, in diameters
    feint_gap: float = 0.005  # as a share of the surplus

    def enlarged(self, factor: float) -> "Act":
        """Costs this many times as much, as far as there is room."""
        size = min(self.size * factor, 1.0)
        longer = self.duration * factor * self.size / size
        return self._replace(size=size, duration=max(min(longer, 1.0), self.duration))


class Plan(NamedTuple):
    """The points that the offline player uses, and the acts that are repeated on them."""

    held: Digits  # the offline player uses so many children at each level
    acts: tuple[Act, ...]


class Segment(NamedTuple):
    """Consecutive requests during which the offline player does not move."""

    requests: KernelRequests
    offline: Floats  # where that player stands


Played = tuple[Segment, float, float]  # with what it cost the algorithm, and the offline player


class PlanExecution:
    """Plays a plan against a live algorithm."""

    def __init__(self, game: Game, levels: Levels, plan: Plan) -> None:
        self.game, self.plan = game, plan
        self.held = levels.points(plan.held, (0,) * len(plan.held))
        self.targets = [levels.points(act.counts, act.first, act.top_first) for act in plan.acts]

    @cached_property
    def act_sequence(self) -> list[tuple[int, int]]:
        """The acts of a lap by their index, each with its point. Empty if they are too many."""
        pairs = [*zip(self.plan.acts, self.targets, strict=True)]
        phases = math.lcm(*(len(at) // math.gcd(len(at), act.repeats) for act, at in pairs))
        return [
            (index, int(at[(phase * act.repeats + repeat) % len(at)]))
            for phase in range(phases * (phases <= 4 * self.game.metric.n))
            for index, (act, at) in enumerate(pairs)
            for repeat in range(act.repeats)
        ]

    def lap(self, player: Player) -> Iterator[Played]:
        metric, places = self.game.metric, [int(at[-1]) for at in self.targets]
        y = self._offline(places)
        for index, point in self.act_sequence:
            act, places[index] = self.plan.acts[index], point
            if act.kind == "push":
                yield self._push(player, point, y[point] + act.size, act.duration, y)
            else:
                before, y = y, self._offline(places)
                yield Segment(_free(np.empty(0, int), y[:0], 0), y), 0.0, metric.distance(before, y)
            yield from self._refills(player, act, point, y)

    def _push(self, player: Player, point: int, to: float, diameters: float, y: Floats) -> Played:
        threshold, duration = min(to, 1.0), diameters * self.game.metric.diameter
        push = Segment(KernelRequests.one(point, threshold, duration, False, threshold), y)
        return push, self._serve(player, push.requests), (threshold - y[point]) * duration

    def _offline(self, places: list[int]) -> Floats:
        y = np.zeros(self.game.metric.n)
        y[self.held] = 1 / len(self.held)
        for act, point in zip(self.plan.acts, places, strict=True):
            if act.kind == "hole" and np.count_nonzero(y) > 1:
                y[point] *= 1 - act.size
            elif act.kind == "heap":
                y[point] += act.size
        return y / y.sum()

    def _refills(self, player: Player, act: Act, point: int, y: Floats) -> Iterator[Played]:
        metric, left = self.game.metric, int(act.refills)
        distances = metric.distances_from(point)
        weights = np.maximum(distances, distances[distances > 0].min()) ** act.bias
        lack = np.maximum(y - player.x, 0)
        enough = max(act.slack * lack.sum(), 1e-12)
        while left > 0 and lack.sum() > enough:
            if act.feint:
                richest = int((player.x - y).argmax())
                to = player.x[richest] + act.feint_gap * (player.x - y)[richest]
                yield self._push(player, richest, to, act.feint, y)
                lack = np.maximum(y - player.x, 0)
            urgency = lack * weights
            count = min(int(np.count_nonzero(urgency >= act.greed * urgency.max())), left)
            points = (-urgency).argsort(kind="stable")[:count]
            thresholds = y[points] - (1 - act.reach) * lack[points]
            requests = _free(points, thresholds, _FREE_DURATION * metric.diameter)
            yield Segment(requests, y), self._serve(player, requests), 0.0
            lack, left = np.maximum(y - player.x, 0), left - count

    def _serve(self, player: Player, requests: KernelRequests) -> float:
        checkpoint()
        if isinstance(player, KernelPlayer):
            return float(self.game.score(player.pull(requests)[:, :TIME].sum(axis=0)))
        return float(self.game.score(player.play(Requests.from_columns(*requests[:4])).sum(axis=0)))


def _free(points: Ints, thresholds: Floats, duration: float) -> KernelRequests:
    durations, steps = np.full(len(points), float(duration)), np.zeros(len(points), bool)
    return KernelRequests(points, thresholds, durations, steps, thresholds)


def written(segments: list[Segment]) -> Requests:
    columns = zip(*(segment.requests[:4] for segment in segments), strict=True)
    return Requests.from_columns(*map(np.concatenate, columns))


def schedule_of(segments: list[Segment]) -> Floats:
    lengths = [len(segment.requests.points) for segment in segments]
    return np.repeat([segment.offline for segment in segments], lengths, axis=0)
