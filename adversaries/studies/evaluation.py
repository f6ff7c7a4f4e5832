"""Algorithms against adversaries: the cross table."""

import re
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import get_args

from adversaries.learned.folder import EVENTS
from adversaries.studies.cells import Cell, Measurement, Pairing, Status
from adversaries.studies.results import log_results, save_results
from adversaries.studies.sources import Rules, Source, SourceLike, sources_of
from adversaries.studies.tables import detailed_table
from metalloc_gym.errors import InputError, MetallocError, NotApplicableError
from metalloc_gym.files.certificates import save_certificate
from metalloc_gym.files.locking import locked
from metalloc_gym.files.overwriting import CELLS, CONFIG, RESULTS, RESULTS_CSV, clear_earlier
from metalloc_gym.files.text import PathLike
from metalloc_gym.game import Accounting
from metalloc_gym.laps.certificate import Certificate
from metalloc_gym.limits import MAX_REQUESTS, check_choice, check_count
from metalloc_gym.metrics.named import MetricLike, make_metric, metric_name
from metalloc_gym.online.algorithm import Objective
from metalloc_gym.progress import report, watching
from metalloc_gym.registry import AlgorithmLike, algorithm_name
from metalloc_gym.requests import COST_KINDS, CostKind

LAPS = "laps"


def evaluate(
    algorithms: Sequence[AlgorithmLike],
    adversaries: Sequence[SourceLike],
    *,
    cost: CostKind | None = None,
    points: int | None = None,
    metric: MetricLike | None = None,
    closure: bool = False,
    accounting: Accounting | None = None,
    objective: Objective | None = None,
    seeds: int = 3,
    steps: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> list[Cell]:
    """A cell for every algorithm and adversary. With `out`, also files and each cell's best lap.

    Runs and scripts play live, on their own metric unless `metric` or `points` is given.
    Certificates and instances are replayed, always on their own.
    """
    for what, listed in (("algorithms", algorithms), ("adversaries", adversaries)):
        if isinstance(listed, str) or not isinstance(listed, Sequence) or not listed:
            raise InputError(f"{what} must be a list of one or more")
    for what, value, choices in (
        ("cost", cost, COST_KINDS),
        ("accounting", accounting, get_args(Accounting)),
        ("objective", objective, get_args(Objective)),
    ):
        if value is not None:
            check_choice(what, value, choices)
    check_count("seeds", seeds, 1, 10_000)
    if steps is not None:
        check_count("steps", steps, 1, MAX_REQUESTS)
    if metric is None:  # an object may know its metric
        metric = next((own for each in algorithms if (own := getattr(each, "metric", None))), None)
    space, name = make_metric(metric, points, closure=closure), metric_name(metric)
    asked = metric is not None or points is not None
    rules = Rules(space if asked else None, name, cost, accounting, objective, steps)
    defaults = Rules(space, name, None, None, None, None)
    sources = [source for given in adversaries for source in sources_of(given, defaults)]
    for actions in {source.actions for source in sources}:  # tables show the actions too
        alike = [source for source in sources if source.actions == actions]
        for source, label in zip(alike, _distinct([each.label for each in alike]), strict=True):
            source.label = label
    named = zip(algorithms, _distinct(list(map(algorithm_name, algorithms))), strict=True)
    pairs = [(algorithm, label, source) for algorithm, label in named for source in sources]
    for algorithm, _, source in pairs:  # a mistyped name is refused before any work
        try:
            source.game(algorithm, rules)
        except NotApplicableError:
            continue
    folder = None if out is None else Path(out)
    with locked(folder) if folder else nullcontext():
        if folder:
            _clear(folder, overwrite)
        cells: list[Cell] = []
        for algorithm, called, source in pairs:

            def tell(*_: object, label: str = source.label) -> None:
                with watching(outer):
                    report("evaluating", len(cells), len(pairs), label)

            with watching(tell) as outer:
                cell, lap = _cell(algorithm, called, source, rules, seeds)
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


def _cell(
    algorithm: AlgorithmLike, called: str, source: Source, rules: Rules, seeds: int
) -> tuple[Cell, Certificate | None]:
    game, results, laps = None, [], []
    for seed in range(seeds if source.seeded else 1):
        try:
            game = game or source.game(algorithm, rules)
            measurement, lap = source.measure(game, seed, rules.steps)
        except MetallocError as error:
            status: Status = "not applicable" if isinstance(error, NotApplicableError) else "failed"
            results.append(Measurement(seed=seed, status=status, reason=str(error)))
            break
        results.append(measurement)
        laps += [lap] if lap else []
    metric, name = source.place(rules)
    pairing = Pairing(
        algorithm=called,
        adversary=source.label,
        actions=source.actions,
        metric=name,
        points=metric.n,
        cost=game.cost if game else rules.cost,
        accounting=game.accounting if game else rules.accounting or "continuous",
        objective=game.objective if game else rules.objective or "total",
    )
    return Cell(pairing, game.bound if game else None, tuple(results)), max(
        laps, key=lambda lap: lap.ratio, default=None
    )


def _clear(folder: Path, overwrite: bool) -> None:
    if (folder / CONFIG).exists() or (folder / CELLS).exists():
        raise InputError(f"{folder} holds a run or a sweep. Choose another folder")
    own = [
        folder / RESULTS,
        folder / RESULTS_CSV,
        *folder.glob(EVENTS),
        *folder.glob(f"{LAPS}/[0-9]*-*.json"),
    ]
    clear_earlier(
        own,
        overwrite,
        f"{folder} holds results already. Replace them by --overwrite, or choose another folder",
    )


def _save(folder: Path, cells: list[Cell], lap: Certificate | None) -> None:
    if lap:
        names = (
            re.sub(r"[^\w=]+", "_", name)[-40:]
            for name in (cells[-1].pairing.algorithm, cells[-1].pairing.adversary)
        )
        save_certificate(lap, folder / LAPS / f"{len(cells)}-{'-'.join(names)}.json")
    save_results(folder, cells)
