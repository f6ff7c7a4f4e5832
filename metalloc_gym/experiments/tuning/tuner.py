"""This module runs the rounds of a tuning, a minimax search with a growing pool of worst cases.

A trial is one choice of parameters, as in Optuna. It is scored by replaying the pool of laps found
so far, and by an estimate of its ceiling where the algorithm has one. The best trial, the leader,
then gets a fresh attack, whose lap joins the pool.
"""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np
from tensorboard.compat.proto.summary_pb2 import Summary

from adversaries.rl.event_writer import EventFile
from metalloc_gym.candidates.incumbent import verified
from metalloc_gym.experiments.tuning.search_space import Values, suggest
from metalloc_gym.experiments.tuning.trial_job import TrialJob, TrialResult
from metalloc_gym.experiments.tuning.tuning_folder import Trial, TuningRecord
from metalloc_gym.loading.algorithms import WithParameters, class_of
from metalloc_gym.loading.code_digest import code_digest
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.runtime.budget import Budget, checkpoint
from metalloc_gym.runtime.progress import many, report, watching
from metalloc_gym.runtime.worker_pool import Pool
from metalloc_gym.support.errors import DifferentCodeError, MetallocError
from metalloc_gym.support.named_parameters import Spec

# Shares of the time: for one attack, and for one guess at a ceiling. Each timeout doubles them.
_ATTACK, _GUESS = 0.043, 0.17
# From 20 s on, `best` would begin to learn, in a process of its own.
_LONGEST_ATTACK = 19.0
_MOST_REPEATS, _MOST_TIMEOUTS = 30, 3
# From this share of the time on, trials that ran out of time go before new ones.
_RETRYING = 0.6


class Tuner:
    """Decides which trials to score or attack next, and records what the workers return."""

    def __init__(
        self, record: TuningRecord, setting: Setting, folder: Path, budget: Budget
    ) -> None:
        self.record, self.setting, self.folder, self.budget = record, setting, folder, budget
        self.trials, self.pool = record.trials, record.pool(folder)
        self.events = EventFile(folder, len(record.trials))
        self.code = code_digest(class_of(setting.algorithm))
        self.error: MetallocError | None = None  # the first

    def run(
        self, pool: Pool[TrialJob, TrialResult], workers: int, first: Values, most: int
    ) -> None:
        """Until all of `most` trials are scored, nothing new is suggested, or the time is up."""
        repeats = 0
        while True:
            self._report()
            is_full = repeats >= _MOST_REPEATS or len(self.trials) >= most
            if jobs := self._on_earlier_trials(is_full or self.budget.used > _RETRYING)[:workers]:
                self._do(pool, jobs)
                continue
            if is_full:
                return
            scored = [(trial.parameters, self.score(trial)) for trial in self.trials]
            count, seed = min(workers, most - len(scored)), self.seed(len(scored), repeats)
            tried, new = [values for values, _ in scored], list[Values]()
            for values in suggest(self.record.ranges, scored, count, seed) if scored else [first]:
                if values not in tried + new:
                    new.append(values)
            repeats = 0 if new else repeats + 1
            self.trials += map(Trial, new)
            self._do(pool, [self._scoring(trial) for trial in self.trials[len(tried) :]], True)

    def score(self, trial: Trial) -> float:
        """What is minimised. A trial that a lap ruled out has no guess, so that lap ranks it."""
        if trial.failure or (trial.no_ceiling and self.record.minimises == "ceiling"):
            return math.inf
        return max(trial.least, trial.guess or 0)

    def leader(self) -> Trial | None:
        """The best of the trials that were scored in full, if there are any."""
        return min(
            (trial for trial in self.trials if not trial.failure),
            key=lambda trial: (
                self.score(trial) == math.inf,
                not self._is_scored(trial),
                self.score(trial),
                trial.least,
            ),
            default=None,
        )

    def unjudged(self) -> list[Trial]:
        """The trials that are not scored in full, and that no lap has shown to lose."""
        leader = self.leader()
        to_beat = self.score(leader) if leader and self._is_scored(leader) else math.inf
        return [
            trial
            for trial in self.trials
            if not self._is_scored(trial) and self.score(trial) < to_beat
        ]

    def _is_scored(self, trial: Trial) -> bool:
        if self.record.minimises == "attack":
            return trial.attacked
        return trial.guess is not None or trial.no_ceiling

    def setting_for(self, values: Values) -> Setting:
        given: Any = self.setting.algorithm
        if isinstance(given, type):
            given = WithParameters(given, values)
        else:
            given = str(Spec(given, values))
        return dataclasses.replace(self.setting, algorithm=given)

    def seed(self, *key: int) -> int:
        return int(np.random.SeedSequence([self.record.seed, len(key), *key]).generate_state(1)[0])

    def log(self, scalars: dict[str, float | None]) -> None:
        values = [
            Summary.Value(tag=tag, simple_value=value)
            for tag, value in scalars.items()
            if value is not None and math.isfinite(value)
        ]
        self.events.add([Summary(value=values)], len(self.trials))

    def _on_earlier_trials(self, retries: bool) -> list[TrialJob]:
        """The best trial must have met the whole pool, and then an attack of its own."""
        most_timeouts, jobs = _MOST_TIMEOUTS if retries else 1, []
        if self.record.minimises == "attack":
            leaders = sorted(self.trials, key=self.score)
        else:
            leaders = [each for each in [self.leader()] if each and self._is_scored(each)]
        for trial in leaders:
            if trial.timeouts >= most_timeouts:
                continue
            if trial.least == math.inf or trial.failure:
                break
            if trial.seen < len(self.pool):
                jobs.append(self._job(trial, 1, laps=tuple(self.pool[trial.seen :])))
            elif not trial.attacked:
                share = min(_ATTACK * 2**trial.timeouts, _LONGEST_ATTACK / self.budget.seconds)
                jobs.append(self._job(trial, share, attacks=True))
            else:
                break
        if jobs or self.record.minimises == "attack":
            return jobs
        return [self._scoring(each) for each in self.unjudged() if each.timeouts < most_timeouts]

    def _scoring(self, trial: Trial) -> TrialJob:
        leader = self.leader()
        hopeless = leader.guess if leader and leader.guess else math.inf
        # The first guess may have to compile its kernels.
        share = _GUESS * 2**trial.timeouts * (1 if self.record.minimises else 3)
        laps, guesses = tuple(self.pool[trial.seen :]), self.record.minimises != "attack"
        return self._job(trial, share, laps=laps, guesses=guesses, hopeless=hopeless)

    def _job(self, trial: Trial, share: float, **fields: Any) -> TrialJob:
        index = next(k for k, each in enumerate(self.trials) if each is trial)
        seconds = max(min(share * self.budget.seconds, self.budget.seconds_left), 1e-3)
        setting = self.setting_for(trial.parameters)
        return TrialJob(index, setting, self.code, seconds, self.seed(index), **fields)

    def _do(
        self, pool: Pool[TrialJob, TrialResult], jobs: list[TrialJob], are_new: bool = False
    ) -> None:
        for job, result in pool(jobs):
            if isinstance(result, DifferentCodeError):
                raise result
            if isinstance(result, Exception):
                result = TrialResult(error=MetallocError(str(result)), finished=True)
            self._take(trial := self.trials[job.trial], job, result)
            if are_new:
                self.log({f"parameters/{name}": value for name, value in trial.parameters.items()})
                self.log({"estimates/trial": self.score(trial)})
            leader = self.leader()
            self.log(
                {
                    "estimates/leader": self.score(leader) if leader else None,
                    "pool/laps": len(self.pool),
                }
            )
            self.record.save(self.folder)

    def _take(self, trial: Trial, job: TrialJob, result: TrialResult) -> None:
        record, lap = self.record, None
        if result.lap:
            with watching(None):
                lap = verified(job.setting.game(), result.lap, 0)
        trial.note(lap.ratio if lap else result.worst)
        trial.seen += result.replayed
        # Where ceilings are compared, an attack only fills the pool, so it need not succeed.
        is_done = result.finished and bool(lap) == bool(result.lap)
        is_done |= job.attacks and record.minimises == "ceiling"
        trial.timeouts = 0 if is_done else trial.timeouts + 1
        trial.attacked |= job.attacks and is_done
        if result.error:
            trial.failure, self.error = str(result.error), self.error or result.error
        elif job.guesses and trial.least < math.inf:
            trial.no_ceiling = result.guess == math.inf
            trial.guess = None if trial.no_ceiling else result.guess
            if record.minimises is None:
                has_one = trial.guess is not None or job.setting.game().equations()
                record.minimises = "ceiling" if has_one else "attack"
                trial.timeouts *= bool(has_one)
        if job.attacks and all(self.score(each) == math.inf for each in self.trials):
            record.minimises = None  # one that is competitive may still have a ceiling
        if lap:
            record.add_lap(self.folder, lap)
            self.pool.append(lap)
            trial.seen += trial.seen == len(self.pool) - 1
            self.log({"attack/on the leader": lap.ratio})

    def _report(self) -> None:
        checkpoint()
        budget, leader = self.budget, self.leader()
        note = f"{many(len(self.trials), 'trial')}, {many(len(self.pool), 'lap')}"
        if leader and self.score(leader):
            note += f", estimate {self.score(leader):.4g} at {str(Spec('', leader.parameters))[1:]}"
        report("seconds", int(budget.used * budget.seconds), int(budget.seconds), note)
