"""This module makes a `Game` from a metric or a stored file, and an algorithm in any form."""

import dataclasses
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from metalloc_gym.game.game import Game
from metalloc_gym.game.rules import Rules, rules_of
from metalloc_gym.loading.algorithms import AlgorithmLike, LoadedAlgorithm, make_algorithm
from metalloc_gym.loading.user_code import is_outside
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.problem import problem_of
from metalloc_gym.model.requests import CostKind
from metalloc_gym.online.algorithm import OnlineAlgorithm
from metalloc_gym.online.classic.interfaces import ClassicAlgorithm, PagingAlgorithm
from metalloc_gym.support.errors import InputError, NotApplicableError
from metalloc_gym.support.validation import check_kind
from metalloc_gym.verification.claim import Claim
from metalloc_gym.verification.lower.certificate import Certificate


def game_on(
    metric: Metric,
    algorithm: AlgorithmLike,
    cost: CostKind | None = None,
    start: ArrayLike | None = None,
    **rules: Any,
) -> Game:
    """A game for an adversary. What is left out suits the algorithm, such as its hardest cost."""
    made = make_algorithm(algorithm, metric)
    asked = Rules(**rules)
    if asked.problem == "allocation" and isinstance(made.algorithm, ClassicAlgorithm):
        asked = dataclasses.replace(asked, problem=made.algorithm.problems[0])
    if asked.problem in ("paging", "k-server"):
        asked = dataclasses.replace(asked, servers=asked.servers or metric.n - 1)
    elif asked.problem == "allocation" and asked.servers:
        raise InputError("--servers needs --problem paging or --problem k-server")
    if problem := asked.classic:
        if cost == "step":
            raise NotApplicableError(f"{problem} has hinge costs, not step costs")
        cost, start = "hinge", problem.start(metric.n) if start is None else start
        if isinstance(made.algorithm, PagingAlgorithm) and not metric.is_uniform:
            raise NotApplicableError(
                f"algorithm {made.spec.name} is for paging, which needs a uniform metric, "
                f"but this is {metric}"
            )
        problem.check(metric)
    return _game(metric, algorithm, made, cost, start, asked.rules)


def game_of(
    subject: Instance | Claim, algorithm: AlgorithmLike | None = None, **rules: Any
) -> Game:
    """A claim has its own rules, and by default its own algorithm. An instance has `tree`."""
    if not isinstance(subject, Claim):
        check_kind("subject", subject, Instance, Certificate)
    else:
        metric, algorithm = subject.metric, algorithm or subject.algorithm
        made = make_algorithm(algorithm, metric)
        return subject.game(_game(metric, algorithm, made, None, None, subject.rules))
    made = make_algorithm(algorithm or "tree", subject.metric)
    if isinstance(made.algorithm, ClassicAlgorithm):
        kinds, n = made.algorithm.problems, subject.metric.n
        rules = rules_of(subject.problem or problem_of(subject.requests, n, kinds)) | rules
    game = _game(subject.metric, algorithm or "tree", made, None, subject.start, rules)
    # An imported task may have any rising costs, of which a state pays the whole.
    if game.classic and (game.servers or game.classic != subject.problem):
        game.check_problem(subject.requests)
    return game.as_written().of_requests(subject.requests)


def _game(
    metric: Metric,
    algorithm: AlgorithmLike,
    made: LoadedAlgorithm,
    cost: CostKind | None,
    start: ArrayLike | None,
    rules: dict[str, Any],
) -> Game:
    cost = cost or ("hinge" if made.algorithm.costs == "convex" else "step")
    recipe = algorithm if is_outside(made.spec.name) else made.spec
    elsewhere = None if isinstance(recipe, OnlineAlgorithm) else partial(game_on, algorithm=recipe)
    first = metric.allocation(start)
    return Game(
        made.algorithm, made.spec, metric, cost, first, made.reseeded, elsewhere=elsewhere, **rules
    )
