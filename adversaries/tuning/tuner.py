"""The rounds of a tuning: new defenders against the pool, and a fresh attack on each leader."""

import dataclasses
import math
from pathlib import Path

import numpy as np
from tensorboard.compat.proto.summary_pb2 import Summary

from adversaries.learned.events import EventFile
from adversaries.studies.workers import Crew
from adversaries.tuning.jobs import Job, Result
from adversaries.tuning.ranges import Values, suggest
from adversaries.tuning.record import Record, Trial
from metalloc_gym.naming.setting import Setting
from metalloc_gym.referee.certificate import Certificate
from metalloc_gym.support.deadline import clock
from metalloc_gym.support.errors import MetallocError
from metalloc_gym.support.progress import many, report
from metalloc_gym.support.specs import Spec

# Shares of the whole time: for one attack, and for one guess at a ceiling.
_ATTACK, _GUESS = 0.03, 0.12
# From 20 s on, `best` would begin to learn, in a process of its own.
_LONGEST_ATTACK = 19.0
_MOST_REPEATS = 30


class Tuner:
    def __init__(self, record: Record, setting: Setting, folder: Path) -> None:
        self.record, self.setting, self.folder = record, setting, folder
        self.trials, self.pool = record.trials, record.pool(folder)
        self.events = EventFile(folder, len(record.trials))
        self.error: MetallocError | None = None  # the first

    def run(self, crew: Crew[Job, Result], workers: int, first: Values, most: int) -> None:
        """Until there are `most` trials, nothing new is suggested, or the stage's time is up."""
        record, repeats = self.record, 0
        while repeats < _MOST_REPEATS:
            self._report()
            if jobs := self._on_leaders(workers):
                self._do(crew, jobs)
                continue
            if (count := min(workers, most - len(self.trials))) <= 0:
                return
            scored = [(trial.parameters, self.score(trial)) for trial in self.trials]
            seed = self.seed(len(scored), repeats)
            tried, new = [values for values, _ in scored], list[Values]()
            for values in suggest(record.ranges, scored, count, seed) if scored else [first]:
                if values not in tried + new:
                    new.append(values)
            repeats = 0 if new else repeats + 1
            self._do(crew, [self._scoring(len(tried) + k, each) for k, each in enumerate(new)], new)

    def score(self, trial: Trial) -> float:
        """A defender that a lap has ruled out got no guess. That lap ranks it well enough."""
        return max(trial.least, trial.guess or 0)

    def leader(self) -> Trial | None:
        """The best of those that were judged in full, if there are any."""
        by_ceiling = self.record.minimises == "ceiling"
        return min(
            (trial for trial in self.trials if not trial.failure),
            key=lambda trial: (
                self.score(trial) == math.inf,
                trial.guess is None if by_ceiling else not trial.attacked,
                self.score(trial),
            ),
            default=None,
        )

    def setting_for(self, values: Values) -> Setting:
        return dataclasses.replace(self.setting, algorithm=str(Spec(self.record.algorithm, values)))

    def seed(self, *key: int) -> int:
        return int(np.random.SeedSequence([self.record.seed, len(key), *key]).generate_state(1)[0])

    def log(self, scalars: dict[str, float | None]) -> None:
        values = [
            Summary.Value(tag=tag, simple_value=value)
            for tag, value in scalars.items()
            if value is not None and math.isfinite(value)
        ]
        self.events.add([Summary(value=values)], len(self.trials))

    def _on_leaders(self, workers: int) -> list[Job]:
        """The best trial must have met the whole pool, and then an attack of its own."""
        if self.record.minimises == "ceiling":
            ranked = [trial for trial in [self.leader()] if trial]
        else:
            ranked = sorted((each for each in self.trials if not each.failure), key=self.score)
        jobs = []
        for trial in ranked[:workers]:
            index = next(k for k, each in enumerate(self.trials) if each is trial)
            if trial.least < math.inf and trial.seen < len(self.pool):
                jobs.append(self._job(index, trial.parameters, 1, tuple(self.pool[trial.seen :])))
            elif trial.least < math.inf and not trial.attacked:
                share = min(_ATTACK, _LONGEST_ATTACK / clock().seconds)
                jobs.append(
                    dataclasses.replace(self._job(index, trial.parameters, share), attacks=True)
                )
            else:
                break
        return jobs

    def _scoring(self, index: int, values: Values) -> Job:
        leader, guesses = self.leader(), self.record.minimises != "attack"
        # The first guess may have to compile its kernels.
        job = self._job(index, values, _GUESS * (1 if leader else 3), tuple(self.pool))
        hopeless = leader.guess if leader and leader.guess else math.inf
        return dataclasses.replace(job, guesses=guesses, hopeless=hopeless)

    def _job(
        self, index: int, values: Values, share: float, laps: tuple[Certificate, ...] = ()
    ) -> Job:
        now = clock()
        seconds = max(min(share, now.share - now.used) * now.seconds, 1e-3)
        return Job(index, self.setting_for(values), seconds, self.seed(index), laps)

    def _do(
        self, crew: Crew[Job, Result], jobs: list[Job], new: list[Values] | None = None
    ) -> None:
        first, known = len(self.trials), len(self.pool)
        for job, result in crew(jobs):
            if isinstance(result, Exception):
                result = Result(math.inf, error=MetallocError(str(result)))
            if not result.finished and clock().used >= clock().share:
                continue  # the end of the tuning's time says nothing of this defender
            trial = Trial(new[job.trial - first]) if new else self.trials[job.trial]
            self._take(trial, job, result, known)
            if new:
                self.trials.append(trial)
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

    def _take(self, trial: Trial, job: Job, result: Result, known: int) -> None:
        trial.note(result.worst)
        trial.seen, trial.attacked = known, trial.attacked or job.attacks
        if result.error:
            trial.failure, self.error = str(result.error), self.error or result.error
        elif job.guesses and result.worst < math.inf:
            found = result.guess is not None and result.guess < math.inf
            if self.record.minimises is None:
                has_one = found or job.setting.game().equations()
                self.record.minimises = "ceiling" if has_one else "attack"
            if found:
                trial.guess = result.guess
            elif self.record.minimises == "ceiling" and result.worst < job.hopeless:
                trial.worst = "unbounded"  # for all that can be shown
        if job.attacks and all(each.least == math.inf for each in self.trials):
            self.record.minimises = None  # one that is competitive may still have a ceiling
        if result.lap:
            self.record.add_lap(self.folder, result.lap)
            self.pool.append(result.lap)
            trial.seen += trial.seen == len(self.pool) - 1
            self.log({"attack/on the leader": result.lap.ratio})

    def _report(self) -> None:
        now, leader = clock(), self.leader()
        note = f"{many(len(self.trials), 'trial')}, {many(len(self.pool), 'lap')}"
        if leader:
            note += f", estimate {self.score(leader):.4g} at {str(Spec('', leader.parameters))[1:]}"
        report("seconds", int(now.used * now.seconds), int(now.seconds), note)
