"""`metalloc tune`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from metalloc_gym.cli.bracket import show_bracket
from metalloc_gym.cli.flags import FIELDS
from metalloc_gym.cli.output import Json, command_line
from metalloc_gym.cli.working import working
from metalloc_gym.naming.setting import Setting


def tune(
    *,
    parameter: Annotated[list[str], Parameter(consume_multiple=True)],
    out: Path,
    setting: Annotated[Setting, FIELDS] = Setting(),  # noqa: B008 (frozen)
    seed: int = 0,
    trials: int = 200,
    time_limit: float = 600.0,
    workers: int | None = None,
    scheduler: str | None = None,
    as_json: Json = False,
) -> int:
    """Tune an algorithm's parameters against its worst case, and bracket the winner.

    Parameters
    ----------
    parameter
        One or more ranges, each as NAME=LOW:HIGH.
    out
        The tuning's folder. The same command on the same folder goes on.
    seed
        The seed of the search and of its attacks.
    trials
        How many defenders to try at most, earlier ones in the folder included.
    time_limit
        Seconds for this call. The last 30% at least are for the winner's bracket.
    workers
        How many trials at a time. By default one a core.
    scheduler
        The address of a Dask scheduler, to run the trials there.
    """
    from adversaries.tuning import tuning

    with working():
        found = tuning.tune(
            parameter,
            out=out,
            seed=seed,
            trials=trials,
            time_limit=time_limit,
            workers=workers,
            scheduler=scheduler,
            **vars(setting),
        )
    fields = {name: getattr(found, name) for name in ("parameters", "algorithm", "trials")}
    lines = {
        "best defender": f"{found.algorithm}, of {found.trials} tried",
        "curves": command_line("tensorboard", "--logdir", out),
    }
    return show_bracket(found, out, as_json, fields, lines)
