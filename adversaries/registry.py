"""Finds an adversary by name, and lets it attack."""

from typing import Any

from adversaries.attack_runner import keeping, run_attack
from adversaries.base import Adversary
from adversaries.best import Best
from adversaries.exact.solver import Exact
from adversaries.scripted.lower_bound import LowerBound
from adversaries.scripted.mts import Mts
from adversaries.scripted.paging import Paging, ScaleShift
from adversaries.scripted.random_play import RandomPlay
from adversaries.scripted.script import ScriptedAdversary
from adversaries.search.blocks.symmetric_adversary import Symmetric
from adversaries.search.plans.levels_adversary import ByLevels
from adversaries.search.tables.baselines import Annealing, RandomSearch
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.game.game import Game
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.loading.user_code import is_outside, load_class
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.errors import guarded, unknown
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.verification.lower.certificate import Certificate

ADVERSARIES: dict[str, type[Adversary]] = {
    kind.name: kind
    for kind in (
        Best,
        RandomPlay,
        LowerBound,
        Paging,
        Mts,
        ScaleShift,
        RandomSearch,
        Annealing,
        Symmetric,
        ByLevels,
        Exact,
    )
}
# Text is a caller's own argument, and may name code to import. A Spec may not.
AdversaryLike = str | Spec | Adversary | type[Adversary]


def attack(
    adversary: AdversaryLike = Best.name,
    *,
    seed: int = 0,
    steps: int | None = None,
    time_limit: float | None = None,
    **setting: Any,
) -> Certificate | None:
    """The best verified lap that `adversary` finds in `steps` requests. None if no lap closes.

    After `time_limit` seconds it is the best so far, and `best` takes a minute without one.
    The other keywords name the game, as the flags of `metalloc attack` do.
    """
    Setting.check_keywords(setting)
    attacker = make_adversary(adversary)
    game = game_for(attacker, Setting(**setting))
    with keeping(incumbent := Incumbent(game)):
        budget = Budget(time_limit)
        with budget:
            attacker.check_memory(game)
        run_attack(attacker, incumbent, budget, seed, steps)
    return incumbent.lap


def game_for(adversary: Adversary, setting: Setting) -> Game:
    game = setting.game()
    return game if setting.cost else adversary.fitted(game)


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
    kind = load_class("adversary", adversary, ScriptedAdversary)  # type: ignore[type-abstract]
    parameters = spec.checked(kind, 0)
    return guarded(lambda: kind(**parameters), "being created")
