"""This module defines `metalloc tune`, which tunes an algorithm's parameters for its worst case."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from metalloc_gym.cli.bracket import show_bracket
from metalloc_gym.cli.flags import FIELDS
from metalloc_gym.cli.output import Json, command_line
from metalloc_gym.cli.progress_display import working
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.runtime.progress import many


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
        How many settings of the parameters to try at most, earlier ones in the folder included.
    time_limit
        Seconds for this call. The last 30% at least are for the winner's bracket.
    workers
        How many trials at a time. By default one a core.
    scheduler
        The address of a Dask scheduler, to run the trials there.
    """
    from metalloc_gym.experiments.tuning import tune as tuning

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
    fields["failed"] = [{"parameters": values, "error": error} for values, error in found.failed]
    fields["unjudged"] = found.unjudged
    lines = {"best setting": f"{found.algorithm}, of {found.trials} tried"}
    if found.failed:
        values, error = found.failed[0]
        first = f"The first was {_shown(values)}: {error}"
        lines["failed"] = f"{len(found.failed)} of {many(found.trials, 'trial')}. {first}"
    if found.unjudged:
        listed = "; ".join(map(_shown, found.unjudged[:5]))
        lines["not judged"] = (
            f"{many(len(found.unjudged), 'trial')} ran out of time, and may be better: {listed}. "
            "The same command tries again, best with a higher --time-limit"
        )
    lines["curves"] = command_line("tensorboard", "--logdir", out)
    return show_bracket(found, out, as_json, fields, lines)


def _shown(values: dict[str, float]) -> str:
    return ",".join(f"{name}={value}" for name, value in values.items())
