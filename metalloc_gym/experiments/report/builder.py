"""This module builds one HTML page on stored runs, evaluations, sweeps and bounds."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from adversaries.rl.learning_curve import learning_figure
from metalloc_gym.analysis.trajectory import Trajectory
from metalloc_gym.experiments.report import html_page
from metalloc_gym.experiments.report.best_bounds import Answer, answers_to, with_ceiling
from metalloc_gym.experiments.report.file_discovery import ReportInputs
from metalloc_gym.experiments.report.heat_map import heat_map
from metalloc_gym.experiments.results.cells import Cell
from metalloc_gym.experiments.results.figures import ratios_figure
from metalloc_gym.experiments.results.text_tables import TextTable, detailed_table
from metalloc_gym.files.overwriting import check_out
from metalloc_gym.files.text import PathLike, write_atomically
from metalloc_gym.loading.algorithms import AlgorithmLike
from metalloc_gym.plots.laps import trace_figure
from metalloc_gym.plots.viewer.html_widget import MOST_POINTS, viewer
from metalloc_gym.runtime.progress import report as report_progress
from metalloc_gym.support.errors import InputError, NumericalError

_MOST_FIGURES = 12
_BRACKETS = (
    "The lower end is the sustained ratio of a lap, repeated for ever, which the verifier "
    "accepted. It is numerical evidence, and no formal proof. A ceiling that is proved holds for "
    "every lap. One that is conditional does so if what it assumes is true. One that is searched "
    "has only withstood a search for a state that breaks it."
)
_CELLS = (
    "Over seeds: median (least to most). An episode ratio is that of one finite run, and is no "
    "evidence about the competitive ratio."
)


def report(
    paths: Sequence[PathLike], out: PathLike, *, algorithms: Sequence[AlgorithmLike] = ()
) -> None:
    """Write one self-contained HTML page on stored results, which opens with their best bounds.

    Parameters
    ----------
    paths
        Runs, evaluations, sweeps, brackets, tunings, certificates, ceilings, or folders of them.
    out
        The page to write.
    algorithms
        Your own algorithms, whose files may then be rechecked. Others show their stored figures.

    Returns
    -------
    None
        The page is in `out`.

    Examples
    --------
    >>> from metalloc_gym import attack, report, save_certificate
    >>> save_certificate(attack("exact", algorithm="lru", points=3), "lru.json")
    >>> report(["lru.json"], "report.html")
    """
    listed = [paths] if isinstance(paths, str | Path) else paths
    check_out(out, *listed)
    found = ReportInputs(algorithms)
    for path in listed:
        found.add(Path(path))
    if not (found.cells or found.subjects):
        raise InputError("these paths hold no run, evaluation, sweep, certificate or ceiling")
    answers = answers_to(found.subjects)
    cells = [with_ceiling(cell, answers) for cell in found.cells]
    with_laps = [answer for answer in answers if answer.best]
    anchors = {each: f"lap-{number}" for number, each in enumerate(with_laps[:_MOST_FIGURES], 1)}
    bugs = [bug for answer in answers for bug in answer.bugs]
    opening = [html_page.paragraph(bug, "bug") for bug in bugs]
    opening += [html_page.answer(answer, anchors.get(answer)) for answer in answers]
    opening += [html_page.paragraph(_BRACKETS)] * bool(answers)
    ratios = ratios_figure(cells)
    sections = {
        "Sustained ratios": [html_page.paragraph(_CELLS), heat_map(cells)] if cells else [],
        "Ratio against n": [html_page.image(ratios, "sustained ratio against n")] if ratios else [],
        "Best laps": [*_laps(anchors), *_left_out(with_laps, "games")],
        "Learning curves": _curves(found.runs) if found.runs else [],
        "Every cell": _every_cell(cells) if cells else [],
    }
    write_atomically(out, html_page.document(opening, sections))
    if bugs:
        raise NumericalError(f"{bugs[0]}. The page {out} says so too")


def _laps(anchors: dict[Answer, str]) -> Iterator[str]:
    for done, (answer, anchor) in enumerate(anchors.items()):
        report_progress("drawing laps", done, len(anchors))
        best = answer.best
        assert best
        trace = Trajectory.of(best.game, best.claim) if best.game else Trajectory.stored(best.claim)
        yield html_page.heading(answer, anchor)
        if trace.metric.n > MOST_POINTS:
            yield html_page.paragraph(f"The viewer takes at most {MOST_POINTS} points.")
        stepped = [viewer(trace)] if trace.metric.n <= MOST_POINTS else []
        yield html_page.beside([*stepped, html_page.image(trace_figure(trace), trace.title)])


def _curves(runs: list[Path]) -> list[str]:
    images = [
        html_page.image(learning_figure(run, str(run)), f"learning in {run}")
        for run in runs[:_MOST_FIGURES]
    ]
    return [html_page.beside(images), *_left_out(runs, "runs")]


def _every_cell(cells: list[Cell]) -> list[str]:
    (header, rows), notes = detailed_table(cells)
    placed = [
        [algorithm, cell.pairing.in_words(sized=False), adversary, cell.origin, *rest]
        for cell, (algorithm, adversary, *rest) in zip(cells, rows, strict=True)
    ]
    table = TextTable([header[0], "game", header[1], "from", *header[2:]], placed)
    return [html_page.table(table), *map(html_page.paragraph, notes)]


def _left_out(everything: Sequence[object], what: str) -> list[str]:
    if (more := len(everything) - _MOST_FIGURES) <= 0:
        return []
    return [html_page.paragraph(f"{more} more {what} are not drawn. Use metalloc plot for those.")]
