"""`metalloc attack`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from metalloc_gym.cli.output import NO_LAP, Json, command_line, number, ratio_fields, show, working
from metalloc_gym.setting import Setting


def attack(
    *,
    adversary: str,
    setting: Annotated[Setting, Parameter(name="*")] = Setting(),  # noqa: B008 (frozen)
    seed: int = 0,
    steps: int | None = None,
    out: Path | None = None,
    as_json: Json = False,
) -> int:
    """Attack an algorithm with an adversary that needs no training. Exits 1 if no lap closes.

    Parameters
    ----------
    adversary
        The adversary, with any parameters, such as `lower-bound` or `random`.
    seed
        The seed of the adversary's random choices.
    steps
        How many requests the adversary may play. The default suits the adversary and the size.
    out
        Where to write the certificate.
    """
    from adversaries import attack as attacks
    from metalloc_gym.files.certificates import save_certificate
    from metalloc_gym.files.text import check_writable

    with working():
        game = setting.game()
        if out:
            check_writable(out)
        certificate = attacks.attack(game, adversary, seed=seed, steps=steps)
    ratio = certificate.ratio if certificate else None
    lines = {
        "attacked": str(game),
        "sustained ratio": f"{number(ratio)} (verified)" if certificate else f"none: {NO_LAP}",
        "proven bound": number(game.bound) if game.bound else "none",
    }
    if certificate and out:
        save_certificate(certificate, out)
        lines["verify it"] = command_line("metalloc", "verify", out)
    written = str(out) if certificate and out else None
    show(
        as_json, {**ratio_fields(ratio, NO_LAP), "bound": game.bound, "certificate": written}, lines
    )
    return 0 if certificate else 1
