"""This module stores results: as JSON to read back, as CSV for spreadsheets, and in TensorBoard."""

import csv
import dataclasses
import io
import math
import re
from pathlib import Path
from typing import Any

from msgspec import Struct

from metalloc_gym.experiments.results.cells import FIGURES, Cell, Measurement, Pairing
from metalloc_gym.files.documents import format_document, parse_document, shaped
from metalloc_gym.files.overwriting import RESULTS, RESULTS_CSV
from metalloc_gym.files.text import read_text, write_atomically
from metalloc_gym.game.rules import LATER_RULES
from metalloc_gym.support.errors import InputError, blaming

UNBOUNDED = "unbounded"


class CellFields(Struct, forbid_unknown_fields=True):
    """One cell of results.json: an algorithm against an adversary in one game, over seeds."""

    pairing: Pairing
    bound: float | None
    seeds: list[dict[str, Any]]


class ResultsFields(Struct, forbid_unknown_fields=True):
    """The keys of results.json."""

    format: int
    cells: list[CellFields]


def format_results(cells: list[Cell]) -> str:
    listed = [
        {
            "pairing": vars(cell.pairing),
            "bound": cell.bound,
            "seeds": [
                {
                    key: UNBOUNDED if value == math.inf else value
                    for key, value in vars(seed).items()
                }
                for seed in cell.seeds
            ],
        }
        for cell in cells
    ]
    return format_document({"cells": listed})


def read_results(path: Path) -> list[Cell]:
    text = read_text(path)
    with blaming(path):
        return parse_results(text)


def parse_results(text: str) -> list[Cell]:
    return [
        Cell(cell.pairing, cell.bound, tuple(map(_measurement, cell.seeds or [{}])))
        for cell in shaped(parse_document(text), ResultsFields).cells
    ]


def _measurement(fields: dict[str, Any]) -> Measurement:
    endless = {figure: math.inf for figure in FIGURES if fields.get(figure) == UNBOUNDED}
    measurement = shaped(fields | endless, Measurement)
    for figure in FIGURES:
        if not (getattr(measurement, figure) or 0) >= 0:
            raise InputError(f"{figure} is {getattr(measurement, figure)}")
    return measurement


def summary_of(cell: Cell) -> dict[str, Any]:
    """What `--json` prints for a cell."""
    spreads = {
        figure: vars(spread) if (spread := cell.spread(figure)) else None for figure in FIGURES
    }
    facts = {"status": cell.status, "reason": cell.reason, "bound": cell.bound}
    return vars(cell.pairing) | facts | spreads | {"seeds": [vars(seed) for seed in cell.seeds]}


def format_csv(cells: list[Cell]) -> str:
    """A row a cell. The byte-order mark makes spreadsheets read it as UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text)
    parts = ("median", "least", "most")
    names = [field.name for field in dataclasses.fields(Pairing)]
    # Columns of rules that came after format 1 go last, so that the others keep their places.
    later = [name for name in names if name in LATER_RULES]
    names = [name for name in names if name not in later]
    spreads = [f"{figure}_{part}" for figure in FIGURES for part in parts]
    writer.writerow([*names, "seeds", "status", *spreads, "bound", "reason", *later])
    for cell in cells:
        figures = [getattr(cell.spread(figure), part, None) for figure in FIGURES for part in parts]
        first, last = ([getattr(cell.pairing, name) for name in each] for each in (names, later))
        row = [*first, len(cell.seeds), cell.status, *figures, cell.bound, cell.reason, *last]
        writer.writerow(map(_spreadsheet_cell, row))
    return "\ufeff" + text.getvalue()


def _spreadsheet_cell(value: object) -> object:
    """A name that a spreadsheet would take for a formula, a number or a date gets an apostrophe."""
    if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]|[\d\s.,:/eE+%-]+$", value):
        return f"'{value}"
    return UNBOUNDED if value == math.inf else value


def save_results(folder: Path, cells: list[Cell]) -> None:
    write_atomically(folder / RESULTS_CSV, format_csv(cells))
    write_atomically(folder / RESULTS, format_results(cells))


def log_results(folder: Path, cells: list[Cell], table: str) -> None:
    """Each figure of each pairing is a curve over the seeds, and `table` is shown as text."""
    from torch.utils.tensorboard import summary

    from adversaries.rl.event_writer import EventFile

    file = EventFile(folder)
    file.add([summary.text("evaluation", table)])
    for cell in cells:
        pairing = cell.pairing
        name = f"{pairing.algorithm} against {pairing.adversary}, {pairing.actions}".replace(
            "/", " "
        )
        for seed in cell.seeds:
            for figure in FIGURES:
                if (value := getattr(seed, figure)) is not None and math.isfinite(value):
                    file.add([summary.scalar(f"{figure}/{name}", value)], seed.seed)
