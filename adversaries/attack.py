"""Finds an adversary by name, and lets it attack."""

import numpy as np

from adversaries.base import Adversary
from adversaries.lower_bound import LowerBound
from adversaries.random_play import RandomPlay
from metalloc_gym.errors import NotApplicableError, unknown
from metalloc_gym.game import Game
from metalloc_gym.laps.certificate import Certificate
from metalloc_gym.limits import MAX_SEED, check_count
from metalloc_gym.specs import Spec

ADVERSARIES: dict[str, type[Adversary]] = {kind.name: kind for kind in (RandomPlay, LowerBound)}
MAX_STEPS = 1_000_000_000


def make_adversary(adversary: str | Adversary) -> Adversary:
    if isinstance(adversary, Adversary):
        return adversary
    spec = Spec.parse("adversary", adversary)
    if spec.name not in ADVERSARIES:
        raise unknown("adversary", spec.name, ADVERSARIES)
    return spec.call(ADVERSARIES[spec.name])


def check_fit(adversary: Adversary, game: Game) -> None:
    if game.cost not in adversary.costs:
        raise NotApplicableError(
            f"adversary {adversary.name} plays {adversary.costs[0]} costs, not {game.cost} costs"
        )


def attack(
    game: Game, adversary: str | Adversary, *, seed: int = 0, steps: int | None = None
) -> Certificate | None:
    """The best verified lap that `adversary` finds in `steps` requests. None if no lap closes."""
    attacker = make_adversary(adversary)
    check_fit(attacker, game)
    rng = np.random.default_rng(check_count("seed", seed, 0, MAX_SEED))
    budget = (
        attacker.default_steps(game) if steps is None else check_count("steps", steps, 1, MAX_STEPS)
    )
    return attacker.attack(game, budget, rng)
