"""This module defines `metalloc bracket`, which bounds the ratio from below and from above."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from metalloc_gym.cli.flags import FIELDS
from metalloc_gym.cli.output import Json, add_skipped, grade_fields, show, verify_command
from metalloc_gym.cli.progress_display import working
from metalloc_gym.loading.game_options import SearchSetting
from metalloc_gym.runtime.progress import many

if TYPE_CHECKING:
    from metalloc_gym.experiments.bracket import Bracket


def bracket(
    *,
    setting: Annotated[SearchSetting, FIELDS] = SearchSetting(),  # noqa: B008 (frozen)
    seed: int = 0,
    time_limit: float | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    as_json: Json = False,
) -> int:
    """Find a lower and an upper bound on the competitive ratio. Exits 1 if neither is found.

    Parameters
    ----------
    seed
        The seed of both searches.
    time_limit
        Seconds after which to stop, unless the sides meet before. 120 by default.
    out
        A folder for certificate.json, ceiling.json, and a picture of both. A better side that it
        holds for the same game is kept.
    overwrite
        Replace another game's answer in `--out`.
    """
    from metalloc_gym.cli.summary import described_episode
    from metalloc_gym.experiments.bracket import bracket_game
    from metalloc_gym.runtime.budget import Budget

    with working():
        game = setting.game()
        found = bracket_game(game, seed, Budget(time_limit), out, overwrite)
    fields, lines = dict[str, Any](), {"game": str(game)}
    if found.episode:
        fields["episode"], lines["best episode ratio"] = described_episode(game, found.episode)
    return show_bracket(found, out, as_json, fields, lines)


def show_bracket(
    found: "Bracket", out: Path | None, as_json: bool, fields: dict[str, Any], lines: dict[str, str]
) -> int:
    """Adds to `fields` and `lines`, and ends with the answer. Returns the exit status."""
    from metalloc_gym.experiments.bracket import PICTURE
    from metalloc_gym.files.overwriting import CEILING, CERTIFICATE

    lap, ceiling = found.certificate, found.ceiling
    fields |= {name: getattr(found, name) for name in ("lower", "upper", "reason")}
    fields |= grade_fields(ceiling) | ({"unbounded": True} if found.lower == math.inf else {})
    if menu := found.menu_ceiling:
        fields["menu_ceiling"] = {"upper": menu.ceiling, "tasks": menu.potential.tasks}
        fields["menu_ceiling"] |= grade_fields(menu)
    if ceiling and ceiling.potential.tasks:
        fields["tasks"] = ceiling.potential.tasks
    if lap:
        lines["lap"] = f"{many(len(lap.instance.requests), 'request')}, found by {lap.found_by}"
    if written := ceiling and ceiling.potential.written:
        fields["potential"] = lines["potential"] = written
    if found.reason:
        lines["missing"] = found.reason
    add_skipped(found.skipped_requests, fields, lines)
    if out and lap:
        lines["picture"] = str(out / PICTURE)
        lines["verify the lap"] = verify_command(out / CERTIFICATE, lap.algorithm)
    if out and (ceiling := ceiling or menu):
        lines["verify the ceiling"] = verify_command(out / CEILING, ceiling.algorithm)
    show(as_json, fields, lines)
    if not as_json:
        print(f"\n{found}")
    return 0 if lap or ceiling else 1
