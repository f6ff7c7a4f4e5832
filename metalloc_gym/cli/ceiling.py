"""This module defines `metalloc ceiling`, which searches for an upper bound and its potential."""

from pathlib import Path
from typing import Annotated

from metalloc_gym.cli.flags import FIELDS
from metalloc_gym.cli.output import Json, grade_fields, show, verify_command
from metalloc_gym.cli.progress_display import working
from metalloc_gym.loading.game_options import SearchSetting


def ceiling(
    *,
    setting: Annotated[SearchSetting, FIELDS] = SearchSetting(),  # noqa: B008 (frozen)
    seed: int = 0,
    time_limit: float | None = None,
    out: Path | None = None,
    as_json: Json = False,
) -> int:
    """Find a ceiling: an upper bound on the competitive ratio. Exits 1 if none is found.

    Parameters
    ----------
    seed
        The seed of the search for the potential.
    time_limit
        Seconds after which to stop, with the lowest verified ceiling so far. 240 by default.
    out
        Where to write the ceiling. A lower one replaces it as soon as that is verified.
    """
    from metalloc_gym.candidates.incumbent import Incumbent
    from metalloc_gym.experiments.ceiling import find_ceiling
    from metalloc_gym.files.ceilings import save_ceiling
    from metalloc_gym.files.overwriting import check_out
    from metalloc_gym.runtime.budget import Budget
    from metalloc_gym.verification.upper.ceiling import Ceiling

    def keep(better: object) -> None:
        if out and isinstance(better, Ceiling):
            save_ceiling(better, out)

    with working():
        game = setting.game()
        if out:
            check_out(out, setting.metric)
        missing = find_ceiling(incumbent := Incumbent(game, keep), Budget(time_limit), seed)
    found, reason = incumbent.ceiling, None if incumbent.ceiling else missing
    lines = {"game": str(game), "ceiling": str(found) if found else f"none: {reason}"}
    if found:
        lines["checked"] = found.potential.claim(game)
    if written := found and found.potential.written:
        lines["potential"] = written
    if found and out:
        lines["verify it"] = verify_command(out, found.algorithm)
    fields: dict[str, object] = {
        "ceiling": found and found.ceiling,
        **grade_fields(found),
        "reason": reason,
        "file": str(out) if found and out else None,
    }
    fields |= {"potential": written} if written else {}
    if found and found.potential.tasks:
        fields["tasks"] = found.potential.tasks
    show(as_json, fields, lines)
    return 0 if found else 1
