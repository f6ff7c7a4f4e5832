"""This module defines `metalloc report`, which writes results as one HTML page."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from metalloc_gym.cli.output import Json, show
from metalloc_gym.cli.progress_display import working


def report(
    paths: list[Path] | None = None,
    /,
    *,
    out: Path = Path("report.html"),
    algorithm: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None,
    as_json: Json = False,
) -> None:
    """Write one self-contained HTML page: each game's bracket, a lap viewer, and the figures.

    Parameters
    ----------
    paths
        Runs, evaluations, sweeps, brackets, tunings, certificates, ceilings, or a folder of them.
    out
        The page to write.
    algorithm
        Your own algorithms, whose files are then rechecked. Others show their stored figures.
    """
    from metalloc_gym.experiments.report import builder
    from metalloc_gym.loading.algorithms import ALGORITHMS
    from metalloc_gym.loading.user_code import is_outside

    # Paths may follow the algorithms, and look different.
    later = [
        word
        for word in (algorithm or [])[1:]
        if not is_outside(word) or (Path(word).exists() and not word.endswith(".py"))
    ]
    named = [word for word in algorithm or [] if word not in later]
    later = [word for word in later if word not in ALGORITHMS]
    with working():
        builder.report([*(paths or []), *later], out, algorithms=named)
    show(as_json, {"report": str(out)}, {"report": out})
