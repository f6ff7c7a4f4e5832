"""Runs one cell of a sweep, wherever the worker is. Its files come back as bytes."""

import dataclasses
import tempfile
import threading
from pathlib import Path

from adversaries.attacking import make_adversary
from adversaries.search.polishing import polish_lap
from adversaries.studies.cells import Cell, Measurement, measured, unfinished
from adversaries.studies.grid import LEARNED, Task, learning_config
from adversaries.studies.results import format_results
from adversaries.studies.sources import measure_live, no_lap
from metalloc_gym.files.certificates import save_certificate
from metalloc_gym.files.instances import metric_from_json
from metalloc_gym.files.overwriting import CERTIFICATE, RESULTS
from metalloc_gym.game.episode import episode_of
from metalloc_gym.game.game import Game
from metalloc_gym.game.sampling import SAMPLES
from metalloc_gym.naming.games import game_on
from metalloc_gym.referee.certificate import Certificate
from metalloc_gym.support.specs import Spec

POLISHED = "polished.json"
Files = dict[str, bytes]
# torch has one random generator a process, so a worker with several threads must take turns.
_one_at_a_time = threading.Lock()


def run_task(task: Task) -> Files:
    with _one_at_a_time, tempfile.TemporaryDirectory() as scratch:
        try:
            cells = _cells(task, Path(scratch))
        except Exception as error:
            return failure(task, error)
        files = {
            path.name: path.read_bytes()
            for path in Path(scratch).iterdir()
            if not path.name.startswith(".")
        }
        return files | {RESULTS: format_results(cells).encode()}


def failure(task: Task, error: Exception) -> Files:
    cell = Cell(task.pairing, None, (unfinished(task.seed, error),))
    return {RESULTS: format_results([cell]).encode()}


def _cells(task: Task, folder: Path) -> list[Cell]:
    pairing = task.pairing
    game = game_on(metric_from_json(task.metric), task.algorithm, pairing.cost, **pairing.rules)
    if isinstance(task.adversary, Spec) and task.adversary.name == LEARNED:
        lap = _train(task, task.adversary, game, folder)
        measurement = _of_lap(game, task.seed, lap)
    else:
        measurement, lap = measure_live(game, make_adversary(task.adversary), task.seed, task.steps)
        if lap:
            save_certificate(lap, folder / CERTIFICATE)
    cells = [Cell(pairing, game.bound, (measurement,))]
    if task.polish:
        if lap:
            lap = polish_lap(game, lap, task.steps, seed=task.seed)
            save_certificate(lap, folder / POLISHED)
        polished = dataclasses.replace(
            pairing, adversary=f"{pairing.adversary}, polished", actions="searched"
        )
        cells.append(Cell(polished, game.bound, (_of_lap(game, task.seed, lap),)))
    return cells


def _of_lap(game: Game, seed: int, lap: Certificate | None) -> Measurement:
    return measured(
        game, seed, episode_of(game, lap.unrolled(), SAMPLES) if lap else None, lap, no_lap(game)
    )


def _train(task: Task, adversary: Spec, game: Game, folder: Path) -> Certificate | None:
    from adversaries.learned.training import train_game

    config = {
        "steps": task.steps,
        **learning_config(adversary),
        "seed": task.seed,
        "device": task.device,
    }
    return train_game(game, folder, metric=task.pairing.metric, **config).certificate
