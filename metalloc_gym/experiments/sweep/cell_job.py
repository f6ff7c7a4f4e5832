"""This module runs one cell of a sweep on a worker, and rechecks the files that come back."""

import dataclasses
import math
import tempfile
import threading
from pathlib import Path

from adversaries.registry import make_adversary
from adversaries.search.polishing.polish import polish_lap
from metalloc_gym.candidates.incumbent import Incumbent, verified
from metalloc_gym.experiments.attack_sources import measure_live, no_lap
from metalloc_gym.experiments.results.cells import Cell, Measurement, measured, unfinished
from metalloc_gym.experiments.results.storage import format_results, parse_results
from metalloc_gym.experiments.sweep.sweep_file import LEARNED, Task, learning_config
from metalloc_gym.files.certificates import from_document, save_certificate
from metalloc_gym.files.documents import parse_document
from metalloc_gym.files.instances import metric_from_json
from metalloc_gym.files.overwriting import CERTIFICATE, RESULTS
from metalloc_gym.game.episode import episode_of
from metalloc_gym.game.game import Game
from metalloc_gym.game.seed_averages import SAMPLES
from metalloc_gym.loading.code_digest import check_code
from metalloc_gym.loading.games import game_on
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.errors import DifferentCodeError, MetallocError
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.support.validation import CLAIM
from metalloc_gym.verification.lower.certificate import Certificate

POLISHED = "polished.json"
Files = dict[str, bytes]
# torch has one random generator a process, so a worker with several threads must take turns.
_one_at_a_time = threading.Lock()


def run_task(task: Task) -> Files:
    with _one_at_a_time, tempfile.TemporaryDirectory() as scratch:
        try:
            cells = _cells(task, Path(scratch))
        except DifferentCodeError:
            raise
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


def rechecked(task: Task, files: Files) -> Files:
    """`files` if their ratios are those of laps that this process verifies, and else a failure."""
    cells = parse_results(files[RESULTS].decode())
    try:
        for cell, name in zip(cells, (CERTIFICATE, POLISHED), strict=False):
            if cell.status == "done":
                _recheck(_game_of(task), cell, files.get(name))
    except MetallocError as error:
        return failure(task, error)
    return files


def _recheck(game: Game, cell: Cell, file: bytes | None) -> None:
    claimed, ratio = cell.seeds[0].sustained_ratio, None
    if file is not None:
        given = from_document(parse_document(file.decode()))
        if not (lap := verified(game, given, 0) if isinstance(given, Certificate) else None):
            raise MetallocError("the verifier here rejects the lap that the worker returned")
        ratio = measured(game, 0, None, lap, "").sustained_ratio
    if cell.bound != game.bound or not math.isclose(claimed or 0, ratio or 0, rel_tol=CLAIM):
        raise MetallocError(f"the worker claims the ratio {claimed}, but here it is {ratio}")


def _game_of(task: Task) -> Game:
    pairing = task.pairing
    return game_on(metric_from_json(task.metric), task.algorithm, pairing.cost, **pairing.rules)


def _cells(task: Task, folder: Path) -> list[Cell]:
    pairing = task.pairing
    game = _game_of(task)
    check_code(task.code, *task.classes())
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
            lap = polish_lap(Incumbent(game), lap, Budget(), task.steps, seed=task.seed)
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
    from adversaries.rl.start_or_resume import train_game

    config = {
        "steps": task.steps,
        **learning_config(adversary),
        "seed": task.seed,
        "device": task.device,
    }
    return train_game(game, folder, Budget(), metric=task.pairing.metric, **config).certificate
