"""Tunes an algorithm, and then brackets the winner with attacks that the tuning never saw."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from metalloc_gym.experiments.bracket import Bracket, bracket_game
from metalloc_gym.experiments.tuning.parameter_ranges import RangesLike, Values, ranges_of
from metalloc_gym.experiments.tuning.rounds import Tuner
from metalloc_gym.experiments.tuning.trial_job import run_job
from metalloc_gym.experiments.tuning.tuning_folder import TuningRecord, resumed
from metalloc_gym.files.locking import locked
from metalloc_gym.files.text import PathLike
from metalloc_gym.loading.algorithms import class_of
from metalloc_gym.loading.code_digest import check_code, code_digest
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.loading.metrics import make_metric, make_start
from metalloc_gym.loading.user_code import is_outside, outside_name
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.runtime.progress import many
from metalloc_gym.runtime.worker_pool import pool, worker_count
from metalloc_gym.support.errors import InputError, Interrupted, MetallocError
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.support.validation import check_count, check_seed

USUAL_SECONDS, USUAL_TRIALS = 600.0, 200
# The share of the time that the tuning may take. The bracket gets the rest.
_TUNING = 0.7


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Tuning(Bracket):
    """The bracket of the best defender. `algorithm` names it with its `parameters`.

    Of all `trials`, some may have `failed`, each with its error. Those that ran out of time and
    may still be better are `unjudged`.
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

    Called again on `out`, it goes on. The other keywords name the game.
    """
    Setting.check_keywords(setting)
    record, stage, first = _planned(Setting(**setting), parameters, seed)
    check_count("trials", trials, 1, 10**5)
    count = worker_count(workers)
    budget, folder = Budget(time_limit).with_default(USUAL_SECONDS), Path(out)
    resumed(folder, record)  # refuses before the folder is touched
    with locked(folder):
        (record := resumed(folder, record)).save(folder)
        tuner = Tuner(record, stage, folder, budget.part(_TUNING))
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
    record.code = code_digest(class_of(algorithm)) if is_outside(record.algorithm) else None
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
