"""This module draws a certificate's request cycle, or a run on an instance, to a file."""

from metalloc_gym.analysis.trajectory import Trajectory
from metalloc_gym.files.text import PathLike, write_atomically
from metalloc_gym.game.rules import Accounting
from metalloc_gym.loading.algorithms import AlgorithmLike
from metalloc_gym.loading.games import game_of
from metalloc_gym.model.instance import Instance
from metalloc_gym.plots.animation import animation
from metalloc_gym.plots.laps import trace_figure
from metalloc_gym.plots.saving import FORMATS, figure_format, save_figure
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import check_kind
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.verifier import verify_lap


def plot(
    subject: Certificate | Instance,
    out: PathLike,
    algorithm: AlgorithmLike | None = None,
    *,
    accounting: Accounting | None = None,
) -> None:
    """Draw the allocation and the costs along a certificate's request cycle, or along a run.

    Parameters
    ----------
    subject
        A certificate, which is verified first, or an instance to play.
    out
        The file to write: .png, .svg or .pdf, or .gif for an animation.
    algorithm
        A name with any parameters, a subclass of `OnlineAlgorithm`, or an object of one. By default
        the certificate's own, or `tree` on an instance.
    accounting
        How the algorithm pays on an instance: `continuous` by default. A certificate has its own.

    Returns
    -------
    None
        The picture is in `out`.

    Examples
    --------
    >>> from metalloc_gym import load_certificate, plot
    >>> plot(load_certificate("collection/tree-4"), "cycle.png")
    """
    check_kind("subject", subject, Instance, Certificate)
    suffix = figure_format(out, (*FORMATS, "gif"))
    game = game_of(subject, algorithm, accounting=accounting or "continuous")
    if accounting not in (None, game.accounting):
        raise InputError(f"the certificate is for {game.accounting} accounting")
    if isinstance(subject, Certificate) and not (verdict := verify_lap(game, subject)).valid:
        raise InputError(
            f"the certificate is not valid, so its ratio is not drawn: {verdict.reason}"
        )
    if suffix == "gif":
        write_atomically(out, animation(Trajectory.of(game, subject)))
    else:
        save_figure(trace_figure(Trajectory.of(game, subject)), out)
