"""Runs one cell of a sweep, wherever the worker is. Its files come back as bytes."""

import dataclasses
import tempfile
import threading
from pathlib import Path

from adversaries.search.polishing import polish
from adversaries.studies.cells import Cell, Measurement, Status, measured
from adversaries.studies.grid import LEARNED, Task, learning_config
from adversaries.studies.results import format_results
from adversaries.studies.sources import measure_live, no_lap
from metalloc_gym.episode import episode_of
from metalloc_gym.errors import MetallocError, NotApplicableError
from metalloc_gym.files.certificates import save_certificate
from metalloc_gym.files.overwriting import CERTIFICATE, RESULTS
from metalloc_gym.game import Game
from metalloc_gym.laps.certificate import Certificate
from metalloc_gym.registry import make_game
from metalloc_gym.sampling import SAMPLES
from metalloc_gym.specs import Spec

POLISHED = "polished.json"
Files = dict[str, bytes]
# torch has one random generator a process, so a worker with several threads must take turns.
_one_at_a_time = threading.Lock()


def run_task(task: Task) -> Files:
    with _one_at_a_time, tempfile.TemporaryDirectory() as scratch:
        try:
            cells = _cells(task, Path(scratch))
        except NotApplicableError as error:
            return unfinished(task, "not applicable", str(error))
        except Exception as error:
            return unfinished(
                task, "failed", str(error) if isinstance(error, MetallocError) else repr(error)
            )
        files = {
            path.name: path.read_bytes()
            for path in Path(scratch).iterdir()
            if not path.name.startswith(".")
        }
        return files | {RESULTS: format_results(cells).encode()}


def unfinished(task: Task, status: Status, reason: str) -> Files:
    cell = Cell(task.pairing, None, (Measurement(seed=task.seed, status=status, reason=reason),))
    return {RESULTS: format_results([cell]).encode()}


def _cells(task: Task, folder: Path) -> list[Cell]:
    pairing = task.pairing
    game = make_game(
        task.algorithm, pairing.cost, None, task.metric, None, pairing.accounting, pairing.objective
    )
    if isinstance(task.adversary, Spec) and task.adversary.name == LEARNED:
        lap = _train(task, task.adversary, game, folder)
        measurement = _of_lap(game, task.seed, lap)
    else:
        measurement, lap = measure_live(game, task.adversary, task.seed, task.steps)
        if lap:
            save_certificate(lap, folder / CERTIFICATE)
    cells = [Cell(pairing, game.bound, (measurement,))]
    if task.polish:
        if lap:
            lap = polish(lap, game.algorithm, steps=task.steps, seed=task.seed)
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
