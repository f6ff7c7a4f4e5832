"""This module defines `metalloc polish`, which improves and then simplifies a certificate's lap."""

from pathlib import Path
from typing import Literal

from metalloc_gym.cli.output import Json, add_skipped, number
from metalloc_gym.cli.progress_display import working


def polish(
    file: Path,
    /,
    *,
    out: Path,
    algorithm: str | None = None,
    steps: int | None = None,
    keep: float = 0.99,
    seed: int = 0,
    time_limit: float | None = None,
    problem: Literal["paging", "k-server", "mts"] | None = None,
    servers: int | None = None,
    as_json: Json = False,
) -> int:
    """Improve a certificate by annealing and gradient, then shrink it and round its numbers.

    Parameters
    ----------
    file
        A certificate, a run folder, or `collection/NAME`.
    out
        Where to write the polished certificate.
    algorithm
        The certificate's algorithm, if that is one of your own.
    steps
        How many requests the search may play: 2,000,000 by default. With 0, it only shrinks.
    keep
        The share of the best ratio that shrinking must keep.
    seed
        The seed of the search.
    time_limit
        Seconds after which to stop, with the best verified lap so far.
    problem
        Move the lap into this problem first. By default it keeps to its own.
    servers
        The number of servers in that problem.
    """
    from adversaries.attack_runner import keeping
    from adversaries.base import Finding
    from adversaries.search.polishing import polish as polishing
    from metalloc_gym.candidates.incumbent import Incumbent
    from metalloc_gym.cli.summary import Summary
    from metalloc_gym.files.certificates import load_certificate, save_certificate
    from metalloc_gym.files.overwriting import check_out
    from metalloc_gym.loading.games import game_of
    from metalloc_gym.online.ode.skipping import counting
    from metalloc_gym.runtime.budget import Budget

    with working():
        before = polishing.held_to(load_certificate(file), algorithm, problem, servers)
        check_out(out, file)
        game = game_of(before, algorithm)
        budget = Budget(time_limit)
        with keeping(incumbent := Incumbent(game), out), counting() as tally:
            after = polishing.polish_lap(incumbent, before, budget, steps, keep, seed)
            save_certificate(after, out)
            summary = Summary(game, Finding(after), budget)
    lengths = [len(lap.instance.requests) for lap in (before, after)]
    summary.fields |= {
        "requests": lengths[1],
        "before": {"ratio": before.ratio, "requests": lengths[0]},
    }
    summary.lines["requests a lap"] = str(lengths[1])
    summary.lines["before"] = f"{number(before.ratio)}, with {lengths[0]} requests"
    add_skipped(tally.total, summary.fields, summary.lines)
    summary.add_certificate(out)
    return summary.show(as_json)
