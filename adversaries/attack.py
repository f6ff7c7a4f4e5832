"""Finds an adversary by name, and lets it attack."""

import numpy as np

from adversaries.base import Adversary
from adversaries.lower_bound import LowerBound
from adversaries.mts import Mts
from adversaries.paging import Paging, ScaleShift
from adversaries.random_play import RandomPlay
from metalloc_gym.episode import Episode, episode_of
from metalloc_gym.errors import NotApplicableError, unknown
from metalloc_gym.game import Game
from metalloc_gym.laps.certificate import Certificate
from metalloc_gym.limits import MAX_SEED, check_count
from metalloc_gym.specs import Spec

ADVERSARIES: dict[str, type[Adversary]] = {
    kind.name: kind for kind in (RandomPlay, LowerBound, Paging, Mts, ScaleShift)
}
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
    attacker, budget, rng = _prepare(game, adversary, seed, steps)
    game.check_memory()
    return attacker.attack(game, budget, rng)


def long_run(
    game: Game, adversary: str | Adversary, *, seed: int = 0, steps: int | None = None
) -> Episode:
    """One play from the start: all that can be measured where no memory is declared."""
    attacker, budget, rng = _prepare(game, adversary, seed, steps)
    return episode_of(game, attacker.play(game, budget, rng)[0])


def _prepare(
    game: Game, adversary: str | Adversary, seed: int, steps: int | None
) -> tuple[Adversary, int, np.random.Generator]:
    attacker = make_adversary(adversary)
    check_fit(attacker, game)
    rng = np.random.default_rng(check_count("seed", seed, 0, MAX_SEED))
    if steps is None:
        return attacker, attacker.default_steps(game), rng
    return attacker, check_count("steps", steps, 1, MAX_STEPS), rng
