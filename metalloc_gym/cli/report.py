"""`metalloc report`."""

from pathlib import Path

from metalloc_gym.cli.output import Json, show
from metalloc_gym.cli.working import working


def report(
    paths: list[Path],
    /,
    *,
    out: Path = Path("report.html"),
    algorithm: list[str] | None = None,
    as_json: Json = False,
) -> None:
    """Write one self-contained HTML page on runs, evaluations, sweeps and certificates.

    Parameters
    ----------
    paths
        Their folders or files, or a folder that holds them.
    out
        The page to write.
    algorithm
        An outside algorithm whose laps may be verified and drawn. Repeat it for several.
    """
    from adversaries.studies import reporting

    with working():
        reporting.report(paths, out, algorithms=algorithm or [])
    show(as_json, {"report": str(out)}, {"report": out})
