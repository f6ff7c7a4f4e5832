"""Hill-climbing over symmetric laps: a short block, repeated with the points permuted.

The search lets the offline player rest, so a request is either free, at that player's level, or
asks for a gap above it. The certificate then gets the true offline optimum.
"""

import numpy as np

from adversaries.search.annealer import Judge, anneal
from adversaries.search.budget import Budget
from adversaries.search.climbing import Climb, is_unbeatable, race, ranked
from adversaries.search.edits import Editor, as_lap
from adversaries.search.finishing import best_of
from adversaries.search.growing import grown, has_room_for_decoy, with_decoy
from adversaries.search.moves import Mover
from adversaries.search.orbits import orbit_of
from adversaries.search.rivals import LapSearch
from adversaries.search.symmetries import longest_turn, unrolled
from metalloc_gym.game.game import Game
from metalloc_gym.referee.certificate import Certificate, draft_certificate
from metalloc_gym.referee.verify import accepted
from metalloc_gym.support.deadline import portion, stage

_TASK = "symmetric search"
# This share of the budget goes to random blocks, of which so many are climbed.
_SAMPLING, _CLIMBS = 0.25, 16
# A climb needs some plays of its block to get anywhere, so long blocks have few rivals.
_PLAYS = 300
_WARMUP = 20_000


class Symmetric(LapSearch):
    """Hill-climbing over laps that repeat one block under a symmetry of the metric."""

    name = "symmetric"
    keeps_time = True

    def default_steps(self, game: Game) -> int:
        return 4_000_000 // game.slowness

    def best_lap(self, game: Game, steps: int, rng: np.random.Generator) -> Certificate | None:
        if game.family:
            return _annealed(game, steps, rng)
        decoy, climbs = None, list[Climb]()
        with portion(0.7):
            decoy = decoy_lap(game, steps, rng)
            climbs = climbed(game, steps, rng)
        return best_of(climbs, self.name, None, decoy.ratio if decoy else 0.0) or decoy


def decoy_lap(game: Game, steps: int, rng: np.random.Generator) -> Certificate | None:
    """Gets half of the time at most. It is so long that in a race it would use up the rivals'."""
    mover, budget, climbs = Mover(game, rng), Budget(steps), list[Climb]()
    with portion(0.5):
        # Closing and verifying take about six times as long as this, so it is given up early.
        with portion(1 / 7):
            if has_room_for_decoy(game, budget):
                orbit = orbit_of(game, budget, *with_decoy(game, mover, budget))
                climbs.append(Climb(orbit, mover))
        return best_of(climbs, Symmetric.name)
    return None


def _annealed(game: Game, steps: int, rng: np.random.Generator) -> Certificate | None:
    """In a problem the offline player must move, so blocks are annealed, from any random one."""
    editor, best = Editor(game, rng, 8 * game.metric.n), None
    for turn, share in ((longest_turn(game.metric), 0.4), (np.arange(game.metric.n), 1)):
        with portion(share):
            judge = Judge(game, steps / 2, turn)
            for table in anneal(judge, game.player(), editor.random_lap(), editor, (0.03, 0.001)):
                lap = as_lap(unrolled(table, turn))
                draft = draft_certificate(game, lap, None, _WARMUP, Symmetric.name)
                if draft and (best is None or draft.ratio > best.ratio):
                    best = accepted(game, draft) or best
    return best


def climbed(game: Game, steps: int, rng: np.random.Generator) -> list[Climb]:
    """Climbs from the best of some random blocks, until the steps or the stage are used up."""
    mover, budget, climbs = Mover(game, rng), Budget(steps), list[Climb]()
    turns = longest_turn(game.metric), np.arange(game.metric.n)
    with stage(1):
        while budget.used < _SAMPLING or not climbs:
            block, player = grown(game, mover, turns[int(rng.uniform() < 0.3)], budget)
            climbs.append(Climb(orbit_of(game, budget, block, player), mover))
            climbs = ranked(climbs)[:_CLIMBS]
            budget.report(_TASK, climbs[0].orbit.ratio)
            if is_unbeatable(climbs[0].orbit):
                break
        rivals = [climb for climb in climbs if climb.orbit.ratio] or climbs
        race(rivals[: budget.spent // (_PLAYS * len(rivals[0].orbit.block)) + 1], _TASK)
    return climbs
