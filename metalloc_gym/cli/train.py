"""This module is the command `metalloc train`, which trains an adversary."""

from pathlib import Path
from typing import Annotated

from adversaries.rl.config import TrainConfig
from metalloc_gym.cli.flags import FIELDS, Words, given
from metalloc_gym.cli.output import Json, command_line, number
from metalloc_gym.cli.progress_display import working


def train(
    *,
    config: Annotated[TrainConfig, FIELDS] = TrainConfig(),  # noqa: B008 (frozen)
    out: Path | None = None,
    init: Path | None = None,
    resume: Path | None = None,
    overwrite: bool = False,
    time_limit: float | None = None,
    as_json: Json = False,
    words: Words,
) -> int:
    """Train an adversary, and keep the best verified lap with the weights that played it.

    Parameters
    ----------
    out
        The run's folder. By default a new one under `runs/`.
    init
        Start from the best policy of this run, which may be of another size or game.
    resume
        Go on with this run from its checkpoint. `--steps` is the new total.
    overwrite
        Replace the run that `--out` holds.
    time_limit
        Seconds after which to stop, with the best verified lap so far. `--resume` goes on.
    """
    from adversaries.rl import start_or_resume
    from metalloc_gym.cli.summary import Summary
    from metalloc_gym.files.overwriting import CERTIFICATE
    from metalloc_gym.runtime.budget import Budget

    chosen = given(config, words)
    with working():
        run = start_or_resume.train(
            out=out, init=init, resume=resume, overwrite=overwrite, time_limit=time_limit, **chosen
        )
        summary = Summary(run.game, run.finding, Budget(time_limit and max(time_limit / 10, 1e-3)))
    summary.fields |= {"random": run.random_ratio, "steps": run.steps, "folder": str(run.folder)}
    if run.random_ratio is not None:
        summary.lines["random play"] = (
            f"{number(run.random_ratio)} (its best lap, extracted in the same way)"
        )
    summary.add_certificate(run.folder / CERTIFICATE)
    summary.lines["inspect it"] = command_line("tensorboard", "--logdir", run.folder)
    return summary.show(as_json)
