"""Hill-climbing over symmetric laps: a short block, repeated with the points permuted.

The search lets the offline player rest at 1/n everywhere, so a request is either free, at that
level, or asks for a gap above it. The certificate then gets the true offline optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from adversaries.search.edits import DURATION, POINT, THRESHOLD, Editor, as_lap
from adversaries.search.rivals import LapSearch
from adversaries.search.symmetries import symmetry_powers
from metalloc_gym.game.game import Game
from metalloc_gym.online.player import Player
from metalloc_gym.referee.certificate import WARMUP_BUDGET
from metalloc_gym.referee.closure import drift, least_cost, repeat
from metalloc_gym.support.arrays import Floats
from metalloc_gym.support.progress import report, watching

# Half of the climbs are dropped after each round.
_CLIMBS, _ROUNDS = 8, 4
# In units of a point's scale. Shorter requests gain a little, but take ever more laps to close.
_SHORTEST, _LONGEST = 2e-3, 1e3
_SETTLED, _MOST_LAPS = 1e-4, 256


class Climb(NamedTuple):
    """In `block`, a threshold is the gap above 1/n, and a duration is in the point's scale."""

    score: float
    block: Floats
    player: Player


class Symmetric(LapSearch):
    """Hill-climbing over laps that repeat one block under a symmetry of the metric."""

    name = "symmetric"
    warmup = 2 * WARMUP_BUDGET

    def default_steps(self, game: Game) -> int:
        return 20_000_000 // game.slowness

    def search(self, game: Game, steps: int, editor: Editor) -> list[Floats]:
        climber = _Climber(game, editor)
        climbs = [Climb(0.0, climber.random_block(), game.player()) for _ in range(_CLIMBS)]
        found = []
        for done in range(_ROUNDS):
            for index, climb in enumerate(climbs):
                until = steps * (done + (index + 1) / len(climbs)) / _ROUNDS
                while climber.spent < until:
                    climb = climber.step(climb)
                    report("symmetric search", climber.spent, steps, f"estimate {climb.score:.4g}")
                climbs[index] = climb
            climbs = sorted(climbs, key=lambda climb: -climb.score)[: max(len(climbs) // 2, 1)]
            found.append(climber.lap_of(climbs[0].block))
        return found


class _Climber:
    def __init__(self, game: Game, editor: Editor) -> None:
        self.game, self.rng, self.scales, self.n = game, editor.rng, editor.scales, game.metric.n
        self.powers, self.spent, self.longest = symmetry_powers(game.metric), 0, editor.longest

    def lap_of(self, block: Floats) -> Floats:
        points = self.powers[:, block[:, POINT].astype(int)].ravel()
        table = np.tile(block, (len(self.powers), 1))
        table[:, POINT] = points
        table[:, THRESHOLD] = np.minimum(table[:, THRESHOLD] + 1 / self.n, 1)
        table[:, DURATION] *= self.scales[points]
        return table

    def step(self, climb: Climb) -> Climb:
        block = self._edited(climb.block) if climb.score else self.random_block()
        with watching(None):
            tried = self._judged(block, climb.player.copy(), climb.score)
        # A request must earn its place, or blocks fill up with idle ones.
        gain = 2e-4 * (len(block) - len(climb.block))
        return tried if tried.score >= climb.score * (1 + gain) else climb

    def _judged(self, block: Floats, player: Player, to_beat: float) -> Climb:
        """Plays until the lap has settled, or is plainly worse."""
        game, lap = self.game, as_lap(self.lap_of(block))
        offline = float(lap.charges(np.broadcast_to(1 / self.n, (len(lap), self.n))).sum())
        laps, score, last_cost = 1, 0.0, math.inf
        while laps <= _MOST_LAPS:
            if laps > 1:
                repeat(player, lap, laps - 1)
            before = game.state(player)
            cost = float(game.score(player.play(lap).sum(axis=0)))
            self.spent += laps * len(lap) + 16
            moved = drift(game.metric, before, game.state(player))
            if not least_cost(game.metric) <= cost < math.inf:
                return Climb(0.0, block, player)
            score = cost / max(offline + 3 * moved, 1e-12 * cost)
            hope = cost + 2 * abs(cost - last_cost)
            if moved <= _SETTLED * offline or hope < to_beat * offline:
                break
            laps, last_cost = 2 * laps, cost
        return Climb(score, block, player)

    def random_block(self) -> Floats:
        rows = [
            self._request(costly=index == 0) for index in range(self.rng.integers(2, self.n + 2))
        ]
        return np.array(rows)

    def _request(self, costly: bool) -> list[float]:
        rng = self.rng
        gap = (4 * self.n**2) ** -rng.uniform() if costly else 0.0
        duration = _SHORTEST * (1 / _SHORTEST if costly else _LONGEST / _SHORTEST) ** rng.uniform()
        return [int(rng.integers(self.n)), gap, duration, self.game.cost == "step"]

    def _edited(self, block: Floats) -> Floats:
        rng, block = self.rng, block.copy()
        at, to = rng.integers([len(block), len(block) + 1]).tolist()
        factor = math.exp(rng.normal() * 10 ** rng.uniform(-1.7, 0.3))
        costly, kind = np.flatnonzero(block[:, THRESHOLD]), rng.integers(10)
        grows = len(block) < self.longest
        if kind == 0 and grows:
            block = np.insert(block, to, self._request(costly=rng.uniform() < 0.3), axis=0)
        elif kind == 1 and grows:
            block = np.insert(block, to, block[at : at + rng.geometric(0.3)], axis=0)
        elif kind == 2 and len(block) > 1:
            block = np.delete(block, at, axis=0)
        elif kind == 3:
            block = np.insert(np.delete(block, at, axis=0), min(to, len(block) - 1), block[at], 0)
        elif kind == 4:
            block[at, POINT] = rng.integers(self.n)
        elif kind == 5:
            block[at] = block[at, POINT], *self._request(costly=rng.uniform() < 0.3)[1:]
        elif kind == 6 and len(costly):
            block[rng.choice(costly) if rng.uniform() < 0.7 else costly, THRESHOLD] *= factor
        elif kind == 7 and len(costly):
            block[rng.choice(costly) if rng.uniform() < 0.7 else costly, DURATION] *= factor
        else:
            block[at if rng.uniform() < 0.8 else slice(None), DURATION] *= factor
        block[:, THRESHOLD] = np.minimum(block[:, THRESHOLD], 1)
        block[:, DURATION] = np.clip(block[:, DURATION], _SHORTEST, _LONGEST)
        return block
