"""This module defines `metalloc sweep`, which runs a grid of experiments from a TOML file."""

from pathlib import Path

from metalloc_gym.cli.output import Json, print_json, print_table
from metalloc_gym.cli.progress_display import working


def sweep(
    file: Path,
    /,
    *,
    out: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    device: str = "cpu",
    algorithm: list[str] | None = None,
    adversary: list[str] | None = None,
    as_json: Json = False,
) -> int:
    """Run a grid of games, adversaries and seeds. Skips finished cells. Exits 1 if one fails.

    Parameters
    ----------
    file
        The sweep's TOML file.
    out
        The sweep's folder. By default the file's name under `runs/`.
    workers
        How many local processes, of one thread each. By default one a core.
    scheduler
        The address of a Dask scheduler, to run the cells there.
    device
        Where torch runs the policies, such as `cuda`.
    algorithm
        An algorithm of your own that the file names, exactly as there. Repeat it for several.
    adversary
        Likewise, an adversary of your own.
    """
    from metalloc_gym.experiments.results.storage import summary_of
    from metalloc_gym.experiments.results.text_tables import ratio_table
    from metalloc_gym.experiments.sweep import runner

    with working():
        cells = runner.sweep(
            file,
            out=out,
            workers=workers,
            scheduler=scheduler,
            device=device,
            algorithms=algorithm or [],
            adversaries=adversary or [],
        )
    folder = runner.sweep_folder(file, out)
    if as_json:
        print_json({"folder": str(folder), "cells": list(map(summary_of, cells))})
    else:
        print_table(*ratio_table(cells))
        for cell in cells:
            if cell.status != "done":
                pairing = cell.pairing
                print(
                    f"{cell.status}: {pairing.algorithm}, {pairing.adversary}, "
                    f"n = {pairing.points}: {cell.reason}"
                )
        print(f"\nSustained ratios, as median (least to most). The files are in {folder}")
    return int(any(cell.status == "failed" for cell in cells))
