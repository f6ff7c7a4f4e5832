"""`metalloc train`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from adversaries.learned.config import TrainConfig
from metalloc_gym.cli.output import Json, command_line, number, working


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
    from metalloc_gym.cli.summary import Summary
    from metalloc_gym.files.certificates import CERTIFICATE

    with working():
        run = training.train(config, out)
        summary = Summary(run.game, run.certificate, run.episode)
    summary.fields |= {"random": run.random_ratio, "steps": run.steps, "folder": str(run.folder)}
    if run.random_ratio is not None:
        summary.lines["random play"] = (
            f"{number(run.random_ratio)} (its best lap, cut the same way)"
        )
    summary.add_certificate(run.folder / CERTIFICATE)
    summary.lines["inspect it"] = command_line("tensorboard", "--logdir", run.folder)
    return summary.show(as_json)
