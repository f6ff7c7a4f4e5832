"""Gathers runs, evaluations, sweeps and certificates for one HTML page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from adversaries.learned.folder import is_run, read_record
from adversaries.studies import page
from adversaries.studies.cells import Cell, Measurement, Pairing, merged
from adversaries.studies.figures import learning_figure, ratios_figure
from adversaries.studies.results import read_results
from adversaries.studies.tables import detailed_table
from metalloc_gym.files.certificates import load_certificate
from metalloc_gym.files.overwriting import CERTIFICATE, RESULTS, check_out
from metalloc_gym.files.text import PathLike, read_bytes, write_atomically
from metalloc_gym.game.game import Game
from metalloc_gym.naming.algorithms import AlgorithmLike, algorithm_spec
from metalloc_gym.naming.games import game_of
from metalloc_gym.naming.metrics import metric_name
from metalloc_gym.naming.outside import is_outside, same_class
from metalloc_gym.plots.laps import trace_figure
from metalloc_gym.referee.certificate import Certificate
from metalloc_gym.referee.trace import Trace
from metalloc_gym.referee.verify import verify_lap
from metalloc_gym.support.errors import AlgorithmError, InputError
from metalloc_gym.support.progress import report as report_progress, watching
from metalloc_gym.support.specs import Spec

_MOST_FIGURES = 12


@dataclass
class _Gathered:
    algorithms: Sequence[AlgorithmLike]
    cells: list[Cell] = field(default_factory=list)
    runs: list[Path] = field(default_factory=list)
    laps: list[tuple[Path, Certificate]] = field(default_factory=list)

    def add(self, path: Path) -> None:
        if not path.is_dir():
            if path.name == RESULTS:
                self.cells += read_results(path)
            else:
                self._add_lap(path, load_certificate(path), "replayed", 0)
        elif (path / RESULTS).exists():
            self.cells += read_results(path / RESULTS)
            self.runs += [cell for cell in [path, *sorted(path.glob("cells/*"))] if is_run(cell)]
            for pattern in ("laps/*.json", f"cells/*/{CERTIFICATE}", "cells/*/polished.json"):
                self.laps += [
                    (found, load_certificate(found)) for found in sorted(path.glob(pattern))
                ]
        elif is_run(path):
            config = read_record(path).config
            self.runs.append(path)
            if (path / CERTIFICATE).exists():
                self._add_lap(
                    path,
                    load_certificate(path),
                    "best of sampled and greedy",
                    config.seed,
                    config.metric,
                )
        else:
            for inner in sorted(path.iterdir()):
                if inner.is_symlink() or inner.name.startswith("."):
                    continue
                if inner.is_dir() or (
                    inner.suffix == ".json" and b'"warmup_laps"' in read_bytes(inner)
                ):
                    self.add(inner)

    def _add_lap(
        self, path: Path, lap: Certificate, actions: str, seed: int, metric: str | None = None
    ) -> None:
        game, ratio, reason = self.check(lap)
        pairing = Pairing(
            algorithm=game.name if game else str(lap.algorithm),
            adversary=lap.found_by or path.name,
            actions=actions,
            metric=metric or metric_name(lap.instance.metric),
            points=lap.instance.metric.n,
            cost=lap.instance.requests.cost,
            **lap.rules,
        )
        measurement = Measurement(seed=seed, sustained_ratio=ratio, reason=reason)
        unchecked = (lap.ratio,) if self.lacks_code(lap) else ()
        self.cells.append(Cell(pairing, game.bound if game else None, (measurement,), unchecked))
        self.laps.append((path, lap))

    def code_of(self, lap: Certificate) -> AlgorithmLike | None:
        """The caller's class of that name, wherever that lies, with the lap's parameters."""
        wanted = lap.algorithm
        named = {algorithm_spec(each).name: each for each in self.algorithms}
        for name in sorted(named, key=lambda name: name != wanted.name):
            if same_class(name, wanted.name):
                return (
                    str(Spec(name, wanted.parameters))
                    if isinstance(named[name], str)
                    else named[name]
                )
        return None

    def lacks_code(self, lap: Certificate) -> bool:
        return is_outside(lap.algorithm.name) and self.code_of(lap) is None

    def check(self, lap: Certificate) -> tuple[Game | None, float | None, str | None]:
        """The lap's game, its verified ratio and any caveat. Or why there are none."""
        if self.lacks_code(lap):
            reason = (
                "not verified, because a file never makes us import code. "
                f"To recheck it, add --algorithm {lap.algorithm.name}"
            )
            return None, None, reason
        try:
            with watching(None):
                verdict = verify_lap(game := game_of(lap, self.code_of(lap)), lap)
        except AlgorithmError as error:
            return None, None, f"the algorithm failed: {error}"
        if not verdict.valid:
            return None, None, f"rejected: {verdict.reason}"
        one_seed = "on the one seed that the adversary saw" if game.randomized else None
        return game, verdict.ratio, verdict.reason if verdict.spread else one_seed


def report(
    paths: Sequence[PathLike], out: PathLike, *, algorithms: Sequence[AlgorithmLike] = ()
) -> None:
    """Write one self-contained page. Laps against outside `algorithms` need them named again."""
    listed = [paths] if isinstance(paths, str | Path) else paths
    check_out(out, *listed)
    found = _Gathered(algorithms)
    for path in dict.fromkeys(map(Path, listed)):
        found.add(path)
    if not (found.cells or found.runs):
        raise InputError("these paths hold no run, evaluation, sweep or certificate")
    cells = merged(found.cells)
    ratios = ratios_figure(cells, least_sizes=2) or ratios_figure(cells)
    curves = [
        page.image(learning_figure(run, run.name), f"learning in {run.name}")
        for run in found.runs[:_MOST_FIGURES]
    ]
    table, notes = detailed_table(cells)
    sections = {
        "Sustained ratios": [page.heat_map(cells)] if cells else [],
        "Ratio against n": [page.image(ratios, "sustained ratio against the number of points")]
        if ratios
        else [],
        "Learning curves": curves + _left_out(len(found.runs), "runs"),
        "Best laps": list(_best_laps(found)),
        "Every cell": [page.table(table), *map(page.paragraph, notes)] if cells else [],
    }
    write_atomically(out, page.document(sections))


def _best_laps(found: _Gathered) -> Iterator[str]:
    """The highest lap of each game that the verifier accepts now."""
    games: dict[tuple[object, ...], list[tuple[Path, Certificate]]] = {}
    for path, lap in sorted(found.laps, key=lambda entry: -entry[1].ratio):
        key = (
            str(lap.algorithm),
            lap.instance.metric,
            lap.instance.requests.cost,
            *lap.rules.values(),
        )
        games.setdefault(key, []).append((path, lap))
    for done, laps in enumerate(list(games.values())[:_MOST_FIGURES]):
        report_progress("drawing laps", done, min(len(games), _MOST_FIGURES))
        for path, lap in laps:
            game, _, reason = found.check(lap)
            if not game:
                yield page.paragraph(f"{path}: {reason}")
            if game or found.lacks_code(lap):
                trace = Trace.of(game, lap) if game else Trace.stored(lap)
                yield page.image(
                    trace_figure(trace), trace.title, f"{lap.found_by or 'From'}: {path}"
                )
                break
    yield from _left_out(len(games), "games")


def _left_out(count: int, what: str) -> list[str]:
    more = count - _MOST_FIGURES
    return [page.paragraph(f"{more} more {what} are not drawn. Use metalloc plot for those.")] * (
        more > 0
    )
