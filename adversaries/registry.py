"""This module looks up an adversary by name, and runs its search for a lower bound."""

from typing import Literal

from numpy.typing import ArrayLike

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
from adversaries.search.tables.random_and_annealing import Annealing, RandomSearch
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.game.game import Game
from metalloc_gym.game.rules import Accounting, Objective, ProblemName
from metalloc_gym.loading.algorithms import AlgorithmLike
from metalloc_gym.loading.game_options import SearchSetting, Setting
from metalloc_gym.loading.metrics import MetricLike
from metalloc_gym.loading.user_code import is_outside, load_class
from metalloc_gym.model.requests import CostKind
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.errors import guarded, unknown
from metalloc_gym.support.keyword_options import given_options, takes_options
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


@takes_options(SearchSetting)
def attack(
    adversary: AdversaryLike = Best.name,
    *,
    seed: int = 0,
    steps: int | None = None,
    time_limit: float | None = None,
    algorithm: AlgorithmLike = "tree",
    cost: CostKind | None = None,
    points: int | Literal["any"] | None = None,
    metric: MetricLike | None = "uniform",
    closure: bool = False,
    start: ArrayLike | None = None,
    accounting: Accounting = "continuous",
    objective: Objective = "total",
    problem: ProblemName = "allocation",
    servers: int | None = None,
) -> Certificate | None:
    """Search for a request cycle that gives a high lower bound on the competitive ratio.

    Parameters
    ----------
    adversary
        A name with any parameters, such as `annealing` or `my_file.py:MyClass`, or a subclass of
        `ScriptedAdversary` or an object of one.
    seed
        The seed of the adversary's random choices.
    steps
        How many requests the adversary may play. The default suits the adversary and the size.
    time_limit
        Seconds after which to stop, with the best verified cycle so far. `best` takes 60 without
        it.
    algorithm
        The algorithm to attack, such as `weighted-star,epsilon=0.25` or `my_file.py:MyClass`. A
        subclass of `OnlineAlgorithm` does too.
    cost
        The kind of request. By default steps, or hinges where the algorithm needs convex costs.
    points
        The number of points: 8 by default. In paging, `any` stands for any number of pages.
    metric
        A generator with any parameters, such as `star,seed=1`, or a file. A `Metric` or a mapping
        does too.
    closure
        Replace a matrix that is no metric by its shortest paths.
    start
        An allocation such as `0.5,0.5,0`, or the point that holds all mass. Uniform by default. A
        list or an array does too.
    accounting
        Whether the algorithm pays along its path, or once at the path's cheapest point.
    objective
        The part of the algorithm's cost that is compared with the whole offline cost.
    problem
        Hold the adversary to this problem's requests. A classic algorithm brings its own.
    servers
        The size of the cache, or the number of servers: one less than the points by default.

    Returns
    -------
    Certificate or None
        The best verified cycle, or None if the algorithm's state returned on none.

    Examples
    --------
    >>> from metalloc_gym import attack
    >>> certificate = attack("exact", algorithm="lru", points=4)
    >>> round(certificate.ratio, 6)
    3.0
    """
    attacker = make_adversary(adversary)
    game = game_for(attacker, SearchSetting(**given_options()))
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
