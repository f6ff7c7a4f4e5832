"""This module defines `metalloc plot`, which draws a lap, a run or a learning curve."""

from pathlib import Path

from metalloc_gym.cli.output import Json, show
from metalloc_gym.cli.progress_display import working
from metalloc_gym.game.rules import Accounting


def plot(
    file: Path,
    /,
    *,
    out: Path,
    algorithm: str | None = None,
    accounting: Accounting | None = None,
    learning: bool = False,
    as_json: Json = False,
) -> None:
    """Draw a lap or a run.

    Parameters
    ----------
    file
        A certificate, a run folder, `collection/NAME`, or an instance.
    out
        A .png, .svg, .pdf or .gif file.
    algorithm
        By default a certificate's own, and `tree` for an instance.
    accounting
        For an instance: whether the algorithm pays along its path, or at its cheapest point.
    learning
        Draw a run folder's learning curve, and not its best lap.
    """
    from metalloc_gym.api import plotting
    from metalloc_gym.files.certificates import load_file
    from metalloc_gym.plots import saving

    with working():
        if learning:
            from adversaries.rl.learning_curve import learning_figure
            from adversaries.rl.run_folder import read_record

            config = read_record(file).config
            title = f"{config.algorithm}, {config.cost}s, n = {config.points}, seed {config.seed}"
            saving.save_figure(learning_figure(file, title), out)
        else:
            plotting.plot(load_file(file), out, algorithm, accounting=accounting)
    show(as_json, {"figure": str(out)}, {"figure": out})
