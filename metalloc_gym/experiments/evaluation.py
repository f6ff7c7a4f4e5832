"""This module plays algorithms against adversaries, and makes the table of their results."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

from adversaries.rl.run_folder import EVENTS
from metalloc_gym.experiments.attack_sources import (
    EvaluationOptions,
    Replay,
    Source,
    SourceLike,
    sources_of,
)
from metalloc_gym.experiments.results.cells import Cell, Pairing, unfinished
from metalloc_gym.experiments.results.storage import log_results, save_results
from metalloc_gym.experiments.results.text_tables import detailed_table
from metalloc_gym.files.certificates import save_certificate
from metalloc_gym.files.locking import locked
from metalloc_gym.files.overwriting import CELLS, CONFIG, RESULTS, RESULTS_CSV, replacing
from metalloc_gym.files.text import PathLike
from metalloc_gym.game.game import Game
from metalloc_gym.game.rules import Accounting, Objective, ProblemName, Rules, rules_of
from metalloc_gym.loading.algorithms import AlgorithmLike, algorithm_name, own_metric
from metalloc_gym.loading.metrics import MetricLike, make_metric, metric_name
from metalloc_gym.model.requests import COST_KINDS, CostKind
from metalloc_gym.runtime.progress import within
from metalloc_gym.support.errors import InputError, MetallocError, NotApplicableError
from metalloc_gym.support.keyword_options import given_options, takes_options
from metalloc_gym.support.validation import MAX_REQUESTS, check_choice, check_count
from metalloc_gym.verification.lower.certificate import Certificate

LAPS = "laps"


@takes_options(Rules)
def evaluate(
    algorithms: Sequence[AlgorithmLike],
    adversaries: Sequence[SourceLike],
    *,
    cost: CostKind | None = None,
    points: int | None = None,
    metric: MetricLike | None = None,
    closure: bool = False,
    seeds: int = 3,
    steps: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    accounting: Accounting | None = None,
    objective: Objective | None = None,
    problem: ProblemName | None = None,
    servers: int | None = None,
) -> list[Cell]:
    """Play every algorithm against every adversary, and tabulate their costs and ratios.

    Runs and scripts play live, on their own metric unless `metric` or `points` is given.
    Certificates and instances are replayed, always on their own. Each keeps its own `accounting`,
    `objective`, `problem` and `servers` where these are None.

    Parameters
    ----------
    algorithms
        One or more algorithms, each as a name, a class or an object.
    adversaries
        One or more adversaries, run folders, certificates or instances, or `collection`.
    cost
        The kind of request for live play. By default the hardest that both sides take.
    points
        The number of points for live play. By default a run's own, or 8.
    metric
        The metric for live play. By default a run's own, or `uniform`.
    closure
        Replace a matrix that is no metric by its shortest paths.
    seeds
        How many seeds an adversary plays, if it draws random numbers.
    steps
        How many requests a live adversary plays for each seed.
    out
        A folder for the results and for each cell's best certificate.
    overwrite
        Replace the results that `out` holds.
    accounting
        Whether the algorithm pays along its path, or once at the path's cheapest point.
    objective
        The part of the algorithm's cost that is compared with the whole offline cost.
    problem
        Hold the adversary to this problem's requests. A classic algorithm brings its own.
    servers
        The size of the cache, or the number of servers: one less than the points by default.

    Returns
    -------
    list of Cell
        A cell for each algorithm and adversary.

    Examples
    --------
    >>> from metalloc_gym import evaluate
    >>> cells = evaluate(["lru", "fifo"], ["exact"], points=3, seeds=1)
    >>> [(cell.pairing.algorithm, cell.headline) for cell in cells]
    [('lru', '2'), ('fifo', '2')]
    """
    for what, listed in (("algorithms", algorithms), ("adversaries", adversaries)):
        if isinstance(listed, str) or not isinstance(listed, Sequence) or not listed:
            raise InputError(f"{what} must be a list of one or more")
    rules = {name: value for name, value in given_options().items() if value is not None}
    Rules(**rules)
    if cost is not None:
        check_choice("cost", cost, COST_KINDS)
    seeds = check_count("seeds", seeds, 1, 10_000)
    if steps is not None:
        steps = check_count("steps", steps, 1, MAX_REQUESTS)
    if metric is None:
        metric = next(filter(None, map(own_metric, algorithms)), None)
    space, name = make_metric(metric, points, closure=closure), metric_name(metric)
    placed = metric is not None or points is not None
    asked = EvaluationOptions(space if placed else None, name, cost, rules, steps)
    defaults = EvaluationOptions(space, name, None, {})
    sources = [source for given in adversaries for source in sources_of(given, defaults)]
    for actions in {source.actions for source in sources}:  # tables show the actions too
        alike = [source for source in sources if source.actions == actions]
        for source, label in zip(alike, _distinct([each.label for each in alike]), strict=True):
            source.label = label
    # Every game is made first, so that a mistyped name is refused before any work.
    columns = [_games(algorithms, source, asked) for source in sources]
    pairs = [
        (games[row], label, source)
        for row, label in enumerate(_distinct(list(map(algorithm_name, algorithms))))
        for source, games in zip(sources, columns, strict=True)
    ]
    folder = None if out is None else Path(out)
    with _writing(folder, overwrite) if folder else nullcontext():
        cells: list[Cell] = []
        for game, called, source in pairs:
            with within("evaluating", len(cells), len(pairs), source.label):
                cell, lap = _cell(game, called, source, asked, seeds)
            cells.append(cell)
            if folder:
                _save(folder, cells, lap)
        if folder:
            table, notes = detailed_table(cells)
            log_results(
                folder, cells, table.markdown() + "\n" + "\n".join(f"    {note}" for note in notes)
            )
    return cells


def _distinct(names: list[str]) -> list[str]:
    """Two objects of one class must not pass for two seeds of one algorithm."""
    counts = (names[:index].count(name) for index, name in enumerate(names))
    return [
        f"{name} ({count + 1})" if count else name
        for name, count in zip(names, counts, strict=True)
    ]


def _games(
    algorithms: Sequence[AlgorithmLike], source: Source, asked: EvaluationOptions
) -> list[Game | NotApplicableError]:
    """Where a classic algorithm takes a trace as its problem's, all are counted in its units."""
    games = [_game(each, source, asked) for each in algorithms]
    families = {game.classic for game in games if isinstance(game, Game)}
    if not (isinstance(source, Replay) and len(families) > 1):
        return games
    own = next(game.classic for game in games if isinstance(game, Game) and game.classic)
    held = dataclasses.replace(asked, rules=asked.rules | rules_of(own))
    return [
        _game(each, source, held) if isinstance(game, Game) and not game.classic else game
        for each, game in zip(algorithms, games, strict=True)
    ]


def _game(
    algorithm: AlgorithmLike, source: Source, asked: EvaluationOptions
) -> Game | NotApplicableError:
    try:
        return source.game(algorithm, asked)
    except NotApplicableError as error:
        return NotApplicableError(f"{error}. {source.remedy(str(error))}")


def _cell(
    game: Game | NotApplicableError,
    called: str,
    source: Source,
    asked: EvaluationOptions,
    seeds: int,
) -> tuple[Cell, Certificate | None]:
    metric, name = source.place(asked)
    paired = partial(
        Pairing,
        algorithm=called,
        adversary=source.label,
        actions=source.actions,
        metric=name,
        points=metric.n,
    )
    if not isinstance(game, Game):
        return Cell(paired(cost=asked.cost, **asked.rules), None, (unfinished(0, game),)), None
    results, laps = [], []
    for seed in range(seeds if source.seeded else 1):
        try:
            measurement, lap = source.measure(game, seed, asked.steps)
        except MetallocError as error:
            results.append(unfinished(seed, error))
            break
        results.append(measurement)
        laps += [lap] if lap else []
    best = max(laps, key=lambda lap: lap.ratio, default=None)
    return Cell(paired(cost=game.cost, **game.rules), game.bound, tuple(results)), best


@contextmanager
def _writing(folder: Path, overwrite: bool) -> Iterator[None]:
    def own() -> list[Path]:
        patterns = (RESULTS, RESULTS_CSV, EVENTS, f"{LAPS}/[0-9]*-*.json")
        return [path for pattern in patterns for path in folder.glob(pattern)]

    with locked(folder):
        if (folder / CONFIG).exists() or (folder / CELLS).exists():
            raise InputError(f"{folder} holds a run or a sweep. Choose another folder")
        if own() and not overwrite:
            raise InputError(
                f"{folder} holds results already. "
                "Replace them by --overwrite, or choose another folder"
            )
        with replacing(folder, own, RESULTS):
            yield


def _save(folder: Path, cells: list[Cell], lap: Certificate | None) -> None:
    if lap:
        names = (
            re.sub(r"[^\w=]+", "_", name)[-40:]
            for name in (cells[-1].pairing.algorithm, cells[-1].pairing.adversary)
        )
        save_certificate(lap, folder / LAPS / f"{len(cells)}-{'-'.join(names)}.json")
    save_results(folder, cells)
