"""This module starts or resumes the training of an adversary by reinforcement learning."""

import dataclasses
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from adversaries.base import Finding
from adversaries.rl import run_folder
from adversaries.rl.checkpoints import read_stored
from adversaries.rl.config import Learner, TrainConfig, check_same_requests
from adversaries.rl.curriculum import curriculum_for
from adversaries.rl.sb3_models import one_thread
from adversaries.rl.training_loop import Trainer
from metalloc_gym.env.options import Version, View
from metalloc_gym.files.locking import locked
from metalloc_gym.files.overwriting import CHECKPOINT, POLICY, drop_replaced
from metalloc_gym.files.text import PathLike
from metalloc_gym.game.episode import Episode
from metalloc_gym.game.game import Game
from metalloc_gym.game.rules import Accounting, Objective, ProblemName
from metalloc_gym.loading.algorithms import AlgorithmLike
from metalloc_gym.loading.metrics import MetricLike, make_start, metric_name
from metalloc_gym.loading.user_code import is_outside, same_class
from metalloc_gym.model.requests import CostKind
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.runtime.global_generators import restoring_generators
from metalloc_gym.runtime.signals import deferred_stop
from metalloc_gym.support.errors import AlgorithmError, InputError, Interrupted
from metalloc_gym.support.keyword_options import given_options, takes_options
from metalloc_gym.support.validation import plain
from metalloc_gym.verification.lower.certificate import Certificate

_FREE_ON_RESUME = ("steps", "device")


@dataclass(frozen=True)
class Run:
    """What a training run found, as `train` returns it.

    Attributes
    ----------
    folder
        Where the policy, the certificate and the logs are.
    steps
        How many requests it has trained on.
    certificate
        The best verified request cycle, or None.
    ratio
        That cycle's lower bound on the competitive ratio, or None.
    random_ratio
        The same for the best cycle in random play, as a baseline.
    episode
        Where no cycle counts, the costs of one finite run.

    Examples
    --------
    >>> from metalloc_gym import train
    >>> trained = train(algorithm="lru", points=3, games=2, steps=64, out="small")
    >>> trained.folder.name, trained.steps
    ('small', 64)
    """

    folder: Path
    steps: int
    random_ratio: float | None
    game: Game = field(repr=False)
    finding: Finding = field(repr=False)

    @property
    def certificate(self) -> Certificate | None:
        return self.finding.certificate

    @property
    def episode(self) -> Episode | None:
        return self.finding.episode

    @property
    def ratio(self) -> float | None:
        return self.certificate.ratio if self.certificate else None

    def __repr__(self) -> str:
        found = "no verified lap" if self.ratio is None else f"sustained ratio {self.ratio:.6g}"
        return f"<Run: {found} after {self.steps:,} steps against {self.game}, in {self.folder}>"


@takes_options(TrainConfig)
def train(
    *,
    out: PathLike | None = None,
    init: PathLike | None = None,
    resume: PathLike | None = None,
    overwrite: bool = False,
    time_limit: float | None = None,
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
    seed: int = 0,
    steps: int | None = None,
    learner: Learner = "ppo",
    observation: View = "white-box",
    environment: Version | None = None,
    games: int = 128,
    learning_rate: float | None = None,
    discount: float | None = None,
    entropy: float | None = None,
    budget: float | None = None,
    width: int = 32,
    device: str = "cpu",
) -> Run:
    """Train an adversary by reinforcement learning, for a lower bound on the competitive ratio.

    It learns from the reward alone. Request cycles are extracted from its play, and the best
    verified one is kept with the weights that played it.

    Parameters
    ----------
    out
        The run's folder. By default a new one under `runs/`.
    init
        Start from the best policy of this run, which may be of another size or game.
    resume
        Go on with this run from its checkpoint. `steps` is the new total. An option that is left
        out keeps the run's value, and only `steps` and `device` may change.
    overwrite
        Replace the run that `out` holds.
    time_limit
        Seconds after which to stop, with the best verified cycle so far.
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
    seed
        One seed gives one result, on one machine.
    steps
        How many requests to train on, in all games together. The default suits the game.
    learner
        The stable-baselines3 algorithm.
    observation
        Whether the adversary sees the algorithm's memory.
    environment
        The environment's version: `v1`, or that of the run given as `init`.
    games
        How many games are played side by side.
    learning_rate
        The optimizer's step size.
    discount
        The discount factor, which sets how far ahead the adversary looks.
    entropy
        The weight of the bonus for exploring. It fades as training goes on.
    budget
        The target for the offline cost of a request, in half diameters. The price adapts to it.
    width
        The width of the policy's layers.
    device
        Where torch runs the policy, such as `cuda`.

    Returns
    -------
    Run
        The run's folder, and its best certificate.

    Examples
    --------
    >>> from metalloc_gym import train, verify
    >>> trained = train(algorithm="lru", points=3, games=2, steps=64, out="small")
    >>> verify(trained.certificate).valid
    True
    """
    config, time_budget = given_options(), Budget(time_limit)
    with one_thread(), restoring_generators():
        if resume is None:
            chosen = TrainConfig(**config)
            return _start(chosen.game(), chosen, out, init, overwrite, time_budget)
        if out is not None or init is not None or overwrite:
            raise InputError(
                "--resume goes on in the run's own folder. It takes no --out, --init or --overwrite"
            )
        return _resume(Path(resume), config, time_budget)


def train_game(game: Game, out: PathLike, budget: Budget, **config: Any) -> Run:
    """For a caller that has made the game already."""
    chosen = TrainConfig(**game.rules, **config)
    with one_thread(), restoring_generators():
        return _start(game, chosen, out, None, False, budget)


def _start(
    game: Game,
    config: TrainConfig,
    out: PathLike | None,
    init: PathLike | None,
    overwrite: bool,
    budget: Budget,
) -> Run:
    if init is not None:
        config = _in_environment_of(init, config)
        check_same_requests(run_folder.read_record(init).config, game)
    config = config.completed(game)
    stages = curriculum_for(game, config, init is None)
    config = dataclasses.replace(config, steps=config.steps or sum(each.steps for each in stages))
    policy = None if init is None else read_stored(Path(init, POLICY))
    trainer = Trainer(game, config, stages, None, policy)
    folder = run_folder.unused_folder(config) if out is None else Path(out)
    with locked(folder), run_folder.new_run(folder, overwrite):
        return _run(trainer, folder, run_folder.new_record(config, game, init), budget)


def _resume(folder: Path, given: dict[str, Any], budget: Budget) -> Run:
    run_folder.read_record(folder)  # so that no lock is left in a folder that holds no run
    with locked(folder):
        record = run_folder.read_record(folder)
        game = record.game(given.get("algorithm"))
        asked = plain(given) | {"algorithm": game.name}
        if "metric" in asked:
            asked["metric"] = metric_name(given["metric"])
        if asked.get("start") is not None:
            asked["start"] = tuple(make_start(game.metric, asked["start"]).tolist())
        # A release recorded a subclass of a compiled algorithm under its parent's name.
        inherits_name = getattr(game.algorithm, "name", None) == record.fields.algorithm["name"]
        if same_class(asked["algorithm"], record.config.algorithm) or (
            inherits_name and not game.is_shipped
        ):
            del asked["algorithm"]
        for name, value in asked.items():
            if name not in _FREE_ON_RESUME and value != getattr(record.config, name):
                raise InputError(
                    f"{folder} was trained with {name} {getattr(record.config, name)}, "
                    f"not {value}. On resuming, only --steps and --device may change"
                )
        config = dataclasses.replace(
            record.config, **{name: given[name] for name in _FREE_ON_RESUME if name in given}
        )
        if (folder / CHECKPOINT).exists():
            checkpoint = read_stored(folder / CHECKPOINT)
            done = checkpoint.progress.steps
            if (config.steps or 0) < min(done, record.config.steps or 0):
                raise InputError(f"{folder} has done {done:,} steps. --steps is the new total")
        elif (folder / POLICY).exists() or record.fields.init:
            raise InputError(f"{folder} has no {CHECKPOINT}. Start a new run from it with --init")
        else:  # it was killed before its first step
            checkpoint = None
        stages = curriculum_for(game, config, record.fields.init is None)
        trainer = Trainer(game, config, stages, checkpoint, None)
        run = _run(trainer, folder, dataclasses.replace(record, config=config), budget)
        drop_replaced(folder)
        return run


def _run(trainer: Trainer, folder: Path, record: run_folder.RunRecord, budget: Budget) -> Run:
    try:
        with deferred_stop() as stop:
            run_folder.write_record(folder, record)
            trainer.run(folder, budget.part(), stop)
    except (Interrupted, AlgorithmError) as ended:
        algorithm = record.config.algorithm
        again = ["--algorithm", algorithm] if is_outside(algorithm) else []
        command = shlex.join(["metalloc", "train", "--resume", str(folder), *again])
        saved = f"Saved at step {trainer.progress.steps:,}. Go on with: {command}"
        if isinstance(ended, Interrupted):
            raise Interrupted(ended.signal, saved) from None
        raise AlgorithmError(f"{ended}. {saved}") from ended.__cause__
    steps, finding = trainer.progress.steps, trainer.evaluation.finding
    return Run(folder, steps, trainer.random_ratio, trainer.game, finding)


def _in_environment_of(run: PathLike, config: TrainConfig) -> TrainConfig:
    """A policy means something only with the actions that it was trained on."""
    its = run_folder.read_record(run).config.environment
    if config.environment not in (None, its):
        raise InputError(f"{run} was trained in the environment {its}, not {config.environment}")
    return dataclasses.replace(config, environment=its)
