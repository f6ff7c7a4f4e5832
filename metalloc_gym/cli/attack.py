"""This module defines `metalloc attack`, which searches for a verified lower bound on the ratio."""

from pathlib import Path
from typing import Annotated

from metalloc_gym.cli.flags import FIELDS
from metalloc_gym.cli.output import Json, add_skipped
from metalloc_gym.cli.progress_display import working
from metalloc_gym.loading.game_options import SearchSetting


def attack(
    *,
    adversary: str = "best",
    setting: Annotated[SearchSetting, FIELDS] = SearchSetting(),  # noqa: B008 (frozen)
    seed: int = 0,
    steps: int | None = None,
    time_limit: float | None = None,
    out: Path | None = None,
    as_json: Json = False,
) -> int:
    """Attack an algorithm, by default with all that we have. Exits 1 if no lap closes.

    Parameters
    ----------
    adversary
        The adversary, with any parameters, such as `annealing` or `my_file.py:MyClass`.
    seed
        The seed of the adversary's random choices.
    steps
        How many requests the adversary may play. The default suits the adversary and the size.
    time_limit
        Seconds after which to stop, with the best verified lap so far. `best` takes 60 without it.
    out
        Where to write the certificate.
    """
    from adversaries import attack_runner, registry
    from metalloc_gym.candidates.incumbent import Incumbent
    from metalloc_gym.cli.summary import Summary
    from metalloc_gym.files.certificates import save_certificate
    from metalloc_gym.files.overwriting import check_out
    from metalloc_gym.online.ode.skipping import counting
    from metalloc_gym.runtime.budget import Budget

    with working():
        attacker = registry.make_adversary(adversary)
        game = registry.game_for(attacker, setting)
        if out:
            check_out(out, setting.metric)
        budget = Budget(time_limit)
        with attack_runner.keeping(incumbent := Incumbent(game), out), counting() as tally:
            found = attack_runner.find(attacker, incumbent, budget, seed, steps)
            if found.certificate and out:
                save_certificate(found.certificate, out)
            summary = Summary(game, found, budget)
    add_skipped(tally.total, summary.fields, summary.lines)
    summary.add_certificate(out)
    return summary.show(as_json)
