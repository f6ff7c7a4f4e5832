"""This module defines a worker's job in a tuning: to score or attack one set of parameters."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adversaries.attack_runner import run_attack
from adversaries.best import Best
from metalloc_gym.candidates.drafts import replayed
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.experiments.ceiling import first_guess
from metalloc_gym.game.game import Game
from metalloc_gym.loading.algorithms import class_of
from metalloc_gym.loading.code_digest import check_code
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.runtime.budget import Budget, checkpoint
from metalloc_gym.runtime.progress import watching
from metalloc_gym.support.errors import DifferentCodeError, InputError, MetallocError, NoAnswerError
from metalloc_gym.verification.lower.certificate import Certificate


@dataclass(frozen=True, eq=False)
class TrialJob:
    """All that a worker needs to score or attack one trial."""

    trial: int
    setting: Setting
    code: str  # the digest of the caller's class
    seconds: float
    seed: int
    laps: tuple[Certificate, ...] = ()  # to replay
    attacks: bool = False
    guesses: bool = False  # a ceiling, unless a lap gives `hopeless` already
    hopeless: float = math.inf


class TrialResult(NamedTuple):
    """A job's estimates. The guess at a ceiling is ∞ if the search ended without a potential."""

    worst: float = 0.0  # of the laps
    replayed: int = 0  # how many laps that is over
    guess: float | None = None
    lap: Certificate | None = None
    error: MetallocError | None = None
    finished: bool = False


def run_job(job: TrialJob) -> TrialResult:
    try:
        check_code(job.code, class_of(job.setting.algorithm))
    except InputError as error:
        raise DifferentCodeError(str(error)) from None
    try:
        with watching(None):
            return (_attack if job.attacks else _score)(job.setting.game(), job)
    except MetallocError as error:
        if isinstance(error.__cause__, NoAnswerError):  # it may only need more time than this job's
            return TrialResult()
        return TrialResult(error=error, finished=True)


def _attack(game: Game, job: TrialJob) -> TrialResult:
    incumbent, budget = Incumbent(game), Budget(job.seconds)
    with budget:
        game.check_memory()
    run_attack(Best(), incumbent, budget, job.seed)
    return TrialResult(lap=incumbent.lap, finished=incumbent.lap is not None)


def _score(game: Game, job: TrialJob) -> TrialResult:
    result = TrialResult()
    with Budget(job.seconds):
        for count, lap in enumerate(job.laps, 1):
            again = replayed(game, lap)
            result = TrialResult(max(result.worst, again.ratio if again else 0.0), count)
        if job.guesses and result.worst < job.hopeless:
            guess = first_guess(game, np.random.default_rng(job.seed))
            if guess == math.inf:
                checkpoint()  # a search that ran out of time has shown nothing
            result = result._replace(guess=guess)
        result = result._replace(finished=True)
    return result
