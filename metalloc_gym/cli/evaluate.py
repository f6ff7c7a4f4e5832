"""This module defines `metalloc evaluate`, which plays each algorithm against each adversary."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from metalloc_gym.cli.flags import FIELDS, Words, given
from metalloc_gym.cli.output import Json, command_line, print_json, print_table
from metalloc_gym.cli.progress_display import working
from metalloc_gym.game.rules import Rules
from metalloc_gym.model.requests import CostKind

Several = Annotated[list[str], Parameter(consume_multiple=True)]


def evaluate(
    *,
    algorithm: Several,
    adversary: Several,
    cost: CostKind | None = None,
    points: int | None = None,
    metric: str | None = None,
    closure: bool = False,
    rules: Annotated[Rules, FIELDS] = Rules(),  # noqa: B008 (frozen)
    seeds: int = 3,
    steps: int | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    as_json: Json = False,
    words: Words,
) -> int:
    """Play algorithms against adversaries, and show the cross table. Exits 1 if a cell fails.

    A run or a certificate keeps its own accounting and objective, unless they are given.

    Parameters
    ----------
    algorithm
        One or more algorithms, such as `tree` or `my_file.py:MyClass`.
    adversary
        One or more adversaries, run folders, certificates, instances, or `collection`.
    cost
        The kind of request for live play. By default the hardest that both sides take.
    points
        The number of points for live play. By default a run's own, or 8.
    metric
        The metric for live play: a generator or a file. By default a run's own, or `uniform`.
    closure
        Replace a matrix that is no metric by its shortest paths.
    seeds
        How many seeds an adversary plays, if it draws random numbers.
    steps
        How many requests a live adversary plays for each seed.
    out
        A folder for results.csv, results.json, TensorBoard's events and each cell's best lap.
    overwrite
        Replace the results that `--out` holds.
    """
    from metalloc_gym.experiments import evaluation
    from metalloc_gym.experiments.results.storage import summary_of
    from metalloc_gym.experiments.results.text_tables import detailed_table

    with working():
        cells = evaluation.evaluate(
            algorithm,
            adversary,
            cost=cost,
            points=points,
            metric=metric,
            closure=closure,
            seeds=seeds,
            steps=steps,
            out=out,
            overwrite=overwrite,
            **given(rules, words),
        )
    if as_json:
        print_json({"cells": list(map(summary_of, cells))})
    else:
        table, notes = detailed_table(cells)
        print_table(*table)
        print(
            "\nThe costs are those of one episode. Over seeds: median (least to most).",
            *notes,
            sep="\n",
        )
        if out:
            print(f"\nSee it as a page: {command_line('metalloc', 'report', out)}")
    return int(any(cell.status == "failed" for cell in cells))
