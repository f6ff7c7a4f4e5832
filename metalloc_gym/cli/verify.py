"""`metalloc verify`."""

import dataclasses
from pathlib import Path

from metalloc_gym.cli.output import Json, number, show
from metalloc_gym.cli.working import working


def verify(file: Path, /, *, algorithm: str | None = None, as_json: Json = False) -> int:
    """Check a certificate. Exits 1 if it is infeasible, not closed, or its claim is off.

    Parameters
    ----------
    file
        A certificate, a run folder, or `collection/NAME`.
    algorithm
        Check the claim against this algorithm. One from outside must always be named here.
    """
    from metalloc_gym.api import checking
    from metalloc_gym.files.certificates import load_certificate

    with working():
        verdict = checking.verify(load_certificate(file), algorithm)
    lines = {"valid" if verdict.valid else "REJECTED": verdict.reason}
    if verdict.ratio is not None:
        lines |= {
            "sustained ratio": number(verdict.ratio),
            "service a lap": number(verdict.service),
            "movement a lap": number(verdict.movement),
            "offline a lap": number(verdict.offline),
        }
    fields = dataclasses.asdict(verdict)
    if verdict.spread is None:
        del fields["spread"]
    show(as_json, fields, lines)
    return 0 if verdict.valid else 1
