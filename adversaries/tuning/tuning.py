"""Tunes an algorithm, and then brackets the winner with attacks that the tuning never saw."""

import dataclasses
import json
import math
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adversaries.bracketing import Bracket, bracket_game
from adversaries.studies.workers import crew, worker_count
from adversaries.tuning.jobs import Job, Result, run_job
from adversaries.tuning.ranges import RangesLike, Values, ranges_of
from adversaries.tuning.record import Record, resumed
from adversaries.tuning.tuner import Tuner
from metalloc_gym.files.locking import locked
from metalloc_gym.files.text import PathLike
from metalloc_gym.naming.metrics import make_metric, make_start
from metalloc_gym.naming.outside import outside_name
from metalloc_gym.naming.setting import Setting
from metalloc_gym.support import deadline
from metalloc_gym.support.errors import InputError, Interrupted, MetallocError
from metalloc_gym.support.limits import check_count, check_seed
from metalloc_gym.support.progress import many
from metalloc_gym.support.specs import Spec

USUAL_SECONDS, USUAL_TRIALS = 600.0, 200
# The share of the time that the tuning may take. The bracket gets the rest.
_TUNING = 0.7


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Tuning(Bracket):
    """The bracket of the best defender. `algorithm` names it with its `parameters`."""

    parameters: Values
    algorithm: str
    trials: int

    def __repr__(self) -> str:
        return f"with {str(Spec('', self.parameters))[1:]}, {super().__repr__()}"


def tune(
    parameters: RangesLike,
    *,
    out: PathLike,
    seed: int = 0,
    trials: int = USUAL_TRIALS,
    time_limit: float = USUAL_SECONDS,
    workers: int | None = 1,
    scheduler: str | None = None,
    **setting: Any,
) -> Tuning:
    """The values in `parameters`, such as `{"pull_gap": (0.2, 1)}`, with the least worst case.

    Called again on `out`, it goes on. The other keywords name the game. Further `workers` are
    spawned, so a script that has them must call this under `if __name__ == "__main__"`.
    """
    Setting.check_keywords(setting)
    record, stage, first = _planned(Setting(**setting), parameters, seed)
    check_count("trials", trials, 1, 10**5)
    count = worker_count(workers)
    deadline.check_limit(time_limit)
    seconds, folder = USUAL_SECONDS if time_limit in (None, math.inf) else time_limit, Path(out)
    resumed(folder, record)  # refuses before the folder is touched
    with locked(folder), deadline.time_limit(seconds):
        (record := resumed(folder, record)).save(folder)
        tuner, alone = Tuner(record, stage, folder), count == 1 and not scheduler
        try:
            workforce = nullcontext(_here) if alone else crew(run_job, count, scheduler)
            with workforce as run, deadline.stage(_TUNING):
                tuner.run(run, count, first, trials)
            return _judged(tuner, min(1 - deadline.clock().used, 2 * (1 - _TUNING)) * seconds)
        except Interrupted as stopped:
            kept = f"{folder} keeps {many(len(record.trials), 'trial')}. The same command goes on"
            raise Interrupted(stopped.signal, kept) from None


def _here(jobs: list[Job]) -> Iterator[tuple[Job, Result | Exception]]:
    return ((job, run_job(job)) for job in jobs)


def _planned(setting: Setting, given: RangesLike, seed: int) -> tuple[Record, Setting, Values]:
    """The setting holds its metric itself, so that a worker needs no file but the algorithm's."""
    algorithm: Any = setting.algorithm
    algorithm = outside_name(algorithm) if isinstance(algorithm, type) else algorithm
    if not isinstance(algorithm, str):
        raise InputError("to be tuned, an algorithm must be given by its name or as a class")
    ranges, first = ranges_of(algorithm, given)
    metric = make_metric(setting.metric, setting.points, closure=setting.closure)
    start = None if setting.start is None else tuple(make_start(metric, setting.start).tolist())
    game = {"metric": metric.to_json(), "cost": setting.cost, "start": start, **setting.rules}
    record = Record(
        algorithm=algorithm,
        game=json.loads(json.dumps(game)),
        ranges=ranges,
        seed=check_seed(seed),
    )
    return record, Setting(**game), first


def _judged(tuner: Tuner, seconds: float) -> Tuning:
    record = tuner.record
    if (leader := tuner.leader()) is None:
        reason = next((trial.failure for trial in record.trials if trial.failure), None)
        if reason is None:
            raise MetallocError("no trial ended within the time limit. Raise it")
        kind = InputError if isinstance(tuner.error, InputError) else MetallocError
        raise kind(f"all {len(record.trials)} trials failed. The first: {reason}")
    record.best = leader.parameters
    record.save(tuner.folder)
    setting = tuner.setting_for(leader.parameters)
    # No trial has had this seed.
    found = bracket_game(
        setting.game(), tuner.seed(), max(seconds, 1), tuner.folder, overwrite=True
    )
    tuner.log({"answer/lower": found.lower, f"answer/upper, {found.grade}": found.upper})
    return Tuning(
        *(getattr(found, each.name) for each in dataclasses.fields(found)),
        parameters=leader.parameters,
        algorithm=setting.algorithm,
        trials=len(record.trials),
    )
