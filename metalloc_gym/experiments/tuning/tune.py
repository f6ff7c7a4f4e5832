"""This module tunes an algorithm's parameters, and bounds the winner's ratio by fresh attacks."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from metalloc_gym.experiments.bracket import Bracket, bracket_game
from metalloc_gym.experiments.tuning.search_space import RangesLike, Values, ranges_of
from metalloc_gym.experiments.tuning.trial_job import run_job
from metalloc_gym.experiments.tuning.tuner import Tuner
from metalloc_gym.experiments.tuning.tuning_folder import TuningRecord, resumed
from metalloc_gym.files.locking import locked
from metalloc_gym.files.text import PathLike
from metalloc_gym.game.rules import Accounting, Objective, ProblemName
from metalloc_gym.loading.algorithms import AlgorithmLike, class_of, is_users_code
from metalloc_gym.loading.code_digest import check_code, code_digest
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.loading.metrics import MetricLike, make_metric, make_start
from metalloc_gym.loading.user_code import outside_name
from metalloc_gym.model.requests import CostKind
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.runtime.progress import many
from metalloc_gym.runtime.worker_pool import pool, worker_count
from metalloc_gym.support.errors import InputError, Interrupted, MetallocError
from metalloc_gym.support.keyword_options import given_options, takes_options
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.support.validation import check_count, check_seed

USUAL_SECONDS, USUAL_TRIALS = 600.0, 200
# The share of the time that the tuning may take. The bracket gets the rest.
_TUNING = 0.7


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Tuning(Bracket):
    """The best parameters that `tune` found, with bounds on their competitive ratio.

    Attributes
    ----------
    parameters
        The best values, by name.
    algorithm
        The algorithm's name with those values, as other functions take it.
    trials
        How many sets of values were tried.
    failed
        The values that failed, each with its error.
    unjudged
        The values that ran out of time, and may still be better.
    lower, upper, certificate, ceiling, grade, assumes, reason
        As of any `Bracket`.

    Examples
    --------
    >>> from metalloc_gym import PagingAlgorithm, tune
    >>> class Queue(PagingAlgorithm):
    ...     def __init__(self, metric, place: int = 1):
    ...         super().__init__(metric)
    ...         self.place = place
    ...
    ...     def start(self, cache):
    ...         self.queue = list(cache)
    ...
    ...     def evict(self, cache, page):
    ...         self.queue.append(page)
    ...         return self.queue.pop(self.place)
    >>> best = tune({"place": (0, 1)}, algorithm=Queue, points=3, out="tuned")
    >>> best.trials, best.failed
    (2, [])
    """

    parameters: Values
    algorithm: str
    trials: int
    failed: list[tuple[Values, str]] = field(default_factory=list)
    unjudged: list[Values] = field(default_factory=list)

    def __repr__(self) -> str:
        counts = {"failed": len(self.failed), "not judged in time": len(self.unjudged)}
        notes = [f"; {many(count, 'trial')} {what}" for what, count in counts.items() if count]
        return f"with {str(Spec('', self.parameters))[1:]}, {super().__repr__()}{''.join(notes)}"


@takes_options(Setting)
def tune(
    parameters: RangesLike,
    *,
    out: PathLike,
    seed: int = 0,
    trials: int = USUAL_TRIALS,
    time_limit: float = USUAL_SECONDS,
    workers: int | None = 1,
    scheduler: str | None = None,
    algorithm: AlgorithmLike = "tree",
    cost: CostKind | None = None,
    points: int | None = None,
    metric: MetricLike | None = "uniform",
    closure: bool = False,
    start: ArrayLike | None = None,
    accounting: Accounting = "continuous",
    objective: Objective = "total",
    problem: ProblemName = "allocation",
    servers: int | None = None,
) -> Tuning:
    """Search for the parameters that give an algorithm its lowest competitive ratio.

    The winner is then bounded from both sides, by attacks that the search never saw.

    Parameters
    ----------
    parameters
        The range of each parameter to tune, such as `{"pull_gap": (0.2, 1)}`.
    out
        The tuning's folder. Called again on it, the search goes on.
    seed
        The seed of the search and of its attacks.
    trials
        How many sets of values to try at most, earlier ones in the folder included.
    time_limit
        Seconds for this call. The last 30% at least are for the winner's bounds.
    workers
        How many trials at a time. None is one a core.
    scheduler
        The address of a Dask scheduler, to run the trials there.
    algorithm
        The algorithm to attack, such as `weighted-star,epsilon=0.25` or `my_file.py:MyClass`. A
        subclass of `OnlineAlgorithm` does too.
    cost
        The kind of request. By default steps, or hinges where the algorithm needs convex costs.
    points
        The number of points: 8 by default.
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
    Tuning
        The best values, with a lower and an upper bound for them.

    Examples
    --------
    >>> from metalloc_gym import PagingAlgorithm, tune
    >>> class Queue(PagingAlgorithm):
    ...     def __init__(self, metric, place: int = 1):
    ...         super().__init__(metric)
    ...         self.place = place
    ...
    ...     def start(self, cache):
    ...         self.queue = list(cache)
    ...
    ...     def evict(self, cache, page):
    ...         self.queue.append(page)
    ...         return self.queue.pop(self.place)
    >>> best = tune({"place": (0, 1)}, algorithm=Queue, points=3, out="tuned")
    >>> best.parameters, best.upper  # FIFO beats LIFO
    ({'place': 0}, 2.0)
    """
    record, trial_setting, first = _planned(Setting(**given_options()), parameters, seed)
    check_count("trials", trials, 1, 10**5)
    count = worker_count(workers)
    budget, folder = Budget(time_limit).with_default(USUAL_SECONDS), Path(out)
    resumed(folder, record)  # refuses before the folder is touched
    with locked(folder):
        (record := resumed(folder, record)).save(folder)
        tuner = Tuner(record, trial_setting, folder, budget.part(_TUNING))
        try:
            with pool(run_job, count, scheduler, in_process=count == 1) as run, tuner.budget:
                tuner.run(run, count, first, trials)
            seconds = min(budget.seconds_left, 2 * (1 - _TUNING) * budget.seconds)
            return _judged(tuner, Budget(max(seconds, 1)))
        except Interrupted as stopped:
            kept = f"{folder} keeps {many(len(record.trials), 'trial')}. The same command goes on"
            raise Interrupted(stopped.signal, kept) from None


def _planned(
    setting: Setting, given: RangesLike, seed: int
) -> tuple[TuningRecord, Setting, Values]:
    """The setting holds its metric itself, so that a worker needs no file but the algorithm's."""
    algorithm: Any = setting.algorithm
    if not isinstance(algorithm, str | type):
        raise InputError("to be tuned, an algorithm must be given by its name or as a class")
    ranges, first = ranges_of(algorithm, given)
    metric = make_metric(setting.metric, setting.points, closure=setting.closure)
    start = None if setting.start is None else tuple(make_start(metric, setting.start).tolist())
    game = {"metric": metric.to_json(), "cost": setting.cost, "start": start, **setting.rules}
    record = TuningRecord(
        algorithm=outside_name(algorithm) if isinstance(algorithm, type) else algorithm,
        game=json.loads(json.dumps(game)),
        ranges=ranges,
        seed=check_seed(seed),
    )
    record.code = code_digest(class_of(algorithm)) if is_users_code(algorithm) else None
    return record, dataclasses.replace(setting, closure=False, points=None, **game), first


def _judged(tuner: Tuner, budget: Budget) -> Tuning:
    record = tuner.record
    if (leader := tuner.leader()) is None or not (
        leader.guess or leader.least or leader.no_ceiling
    ):
        reason = next((trial.failure for trial in record.trials if trial.failure), None)
        if leader or reason is None:
            raise MetallocError("no trial ended within the time limit. Raise it")
        kind = InputError if isinstance(tuner.error, InputError) else MetallocError
        raise kind(f"all {len(record.trials)} trials failed. The first: {reason}")
    record.best = leader.parameters
    record.save(tuner.folder)
    setting = tuner.setting_for(leader.parameters)
    check_code(tuner.code, class_of(setting.algorithm))
    # No trial has had this seed.
    found = bracket_game(setting.game(), tuner.seed(), budget, tuner.folder, overwrite=True)
    tuner.log({"answer/lower": found.lower, f"answer/upper, {found.grade}": found.upper})
    return Tuning(
        *(getattr(found, each.name) for each in dataclasses.fields(found)),
        parameters=leader.parameters,
        algorithm=str(Spec(record.algorithm, leader.parameters)),
        trials=len(record.trials),
        failed=[(each.parameters, each.failure) for each in record.trials if each.failure],
        unjudged=[each.parameters for each in tuner.unjudged()],
    )
