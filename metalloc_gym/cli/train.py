"""`metalloc train`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from adversaries.learned.config import TrainConfig
from metalloc_gym.cli.output import NO_LAP, Json, command_line, number, ratio_fields, show, working


def train(
    *,
    config: Annotated[TrainConfig, Parameter(name="*")] = TrainConfig(),  # noqa: B008 (frozen)
    out: Path | None = None,
    as_json: Json = False,
) -> int:
    """Train an adversary, and keep the best verified lap with the weights that played it.

    Parameters
    ----------
    out
        The run's folder. By default a new one under `runs/`.
    """
    from adversaries.learned import training

    with working():
        run = training.train(config, out)
    written = str(run.folder / "certificate.json") if run.certificate else None
    result = {
        **ratio_fields(run.ratio, NO_LAP),
        "random": run.random_ratio,
        "bound": run.bound,
        "steps": run.steps,
        "folder": str(run.folder),
        "certificate": written,
    }
    lines = {
        "attacked": run.game,
        "sustained ratio": f"{number(run.ratio)} (verified)" if written else f"none: {NO_LAP}",
        "random play": number(run.random_ratio),
        "proven bound": number(run.bound) if run.bound else "none",
    }
    if written:
        lines["verify it"] = command_line("metalloc", "verify", written)
    lines["inspect it"] = command_line("tensorboard", "--logdir", run.folder)
    show(as_json, result, lines)
    return 0 if written else 1
