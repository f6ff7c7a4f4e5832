"""Finds an adversary by name, and lets it attack."""

import dataclasses
from typing import Any

import numpy as np

from adversaries.base import Adversary
from adversaries.lower_bound import LowerBound
from adversaries.mts import Mts
from adversaries.paging import Paging, ScaleShift
from adversaries.random_play import RandomPlay
from adversaries.scripted import ScriptedAdversary
from adversaries.search.rivals import Annealing, RandomSearch
from metalloc_gym.episode import Episode, episode_of
from metalloc_gym.errors import InputError, NotApplicableError, unknown
from metalloc_gym.game import Game
from metalloc_gym.laps.certificate import Certificate
from metalloc_gym.limits import MAX_SEED, check_count
from metalloc_gym.online.custom import guarded
from metalloc_gym.outside import is_outside, load_class
from metalloc_gym.setting import Setting
from metalloc_gym.specs import Spec

ADVERSARIES: dict[str, type[Adversary]] = {
    kind.name: kind
    for kind in (RandomPlay, LowerBound, Paging, Mts, ScaleShift, RandomSearch, Annealing)
}
# Text is a caller's own argument, and may name code to import. A Spec may not.
AdversaryLike = str | Spec | Adversary | type[Adversary]


def attack(
    adversary: AdversaryLike, *, seed: int = 0, steps: int | None = None, **setting: Any
) -> Certificate | None:
    """The best verified lap that `adversary` finds in `steps` requests. None if no lap closes.

    The other keywords are the game: `algorithm`, `cost`, `points`, `metric`, `closure`,
    `accounting` and `objective`.
    """
    Setting.check_keywords(setting)
    attacker = make_adversary(adversary)
    return attack_game(game_for(attacker, Setting(**setting)), attacker, seed=seed, steps=steps)


def game_for(adversary: Adversary, setting: Setting) -> Game:
    """Where no cost is asked for, an adversary that plays only one kind gets that."""
    only = adversary.costs[0] if len(adversary.costs) == 1 else None
    return dataclasses.replace(setting, cost=setting.cost or only).game()


def make_adversary(adversary: AdversaryLike) -> Adversary:
    if isinstance(adversary, Adversary):
        return adversary
    if isinstance(adversary, type) and issubclass(adversary, Adversary):
        return guarded(adversary, "being created")
    spec = Spec.parse("adversary", adversary)
    if not is_outside(spec.name):
        if spec.name not in ADVERSARIES:
            raise unknown("adversary", spec.name, ADVERSARIES)
        return spec.call(ADVERSARIES[spec.name])
    if not isinstance(adversary, str):
        raise InputError(
            f"the file names the outside adversary {str(spec)!r}, and a file never makes us import "
            "code. If you trust that code, name it again with --adversary"
        )
    kind = load_class(spec.name, ScriptedAdversary)  # type: ignore[type-abstract]
    parameters = spec.checked(kind, 0)
    return guarded(lambda: kind(**parameters), "being created")


def attack_game(
    game: Game, adversary: AdversaryLike, *, seed: int = 0, steps: int | None = None
) -> Certificate | None:
    attacker, budget, rng = prepare(game, adversary, seed, steps)
    game.check_memory()
    return attacker.attack(game, budget, rng)


def long_run(
    game: Game, adversary: AdversaryLike, *, seed: int = 0, steps: int | None = None
) -> Episode:
    """One play from the start: all that can be measured where no memory is declared."""
    attacker, budget, rng = prepare(game, adversary, seed, steps)
    return episode_of(game, attacker.play(game, budget, rng)[0])


def prepare(
    game: Game, adversary: AdversaryLike, seed: int, steps: int | None
) -> tuple[Adversary, int, np.random.Generator]:
    """The adversary, its budget and its random numbers, all checked."""
    attacker = make_adversary(adversary)
    if game.cost not in attacker.costs:
        raise NotApplicableError(
            f"adversary {attacker.name} plays {attacker.costs[0]} costs, not {game.cost} costs"
        )
    rng = np.random.default_rng(check_count("seed", seed, 0, MAX_SEED))
    if steps is None:
        return attacker, attacker.default_steps(game), rng
    return attacker, check_count("steps", steps, 1, attacker.most_steps), rng
