"""What a worker does for a tuning: it scores one defender, or attacks one."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adversaries.best import Best
from adversaries.ceilings.finding import first_guess
from adversaries.running import attack_game
from metalloc_gym.game.game import Game
from metalloc_gym.naming.setting import Setting
from metalloc_gym.referee.certificate import Certificate, replayed
from metalloc_gym.support.deadline import stage, time_limit
from metalloc_gym.support.errors import MetallocError
from metalloc_gym.support.progress import watching


@dataclass(frozen=True, eq=False)
class Job:
    trial: int
    setting: Setting
    seconds: float
    seed: int
    laps: tuple[Certificate, ...] = ()  # to replay
    attacks: bool = False
    guesses: bool = False  # a ceiling, unless a lap gives `hopeless` already
    hopeless: float = math.inf


class Result(NamedTuple):
    """No figure here has been verified, but for the lap's."""

    worst: float = 0.0  # of the laps
    guess: float | None = None
    lap: Certificate | None = None
    error: MetallocError | None = None
    finished: bool = True


def run_job(job: Job) -> Result:
    try:
        game, result = job.setting.game(), Result(finished=False)
        with watching(None), time_limit(job.seconds):
            if job.attacks:
                lap = attack_game(game, Best(), seed=job.seed)
                return Result(lap.ratio if lap else 0.0, lap=lap)
            with stage(1):
                worst = max((_ratio(game, lap) for lap in job.laps), default=0.0)
                result = result._replace(worst=worst)
                wanted = job.guesses and worst < job.hopeless
                guess = first_guess(game, np.random.default_rng(job.seed)) if wanted else None
                result = Result(worst, guess)
        return result
    except MetallocError as error:
        return Result(math.inf, error=error)


def _ratio(game: Game, lap: Certificate) -> float:
    again = replayed(game, lap)
    return again.ratio if again else 0.0
