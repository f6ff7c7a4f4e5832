"""This module defines `metalloc verify`, which checks a stored lower or upper bound."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metalloc_gym.cli.output import Json, exact_fields, number, show
from metalloc_gym.cli.progress_display import working

if TYPE_CHECKING:
    from metalloc_gym.verification.lower.certificate import Certificate
    from metalloc_gym.verification.lower.verifier import Verdict


def verify(file: Path, /, *, algorithm: str | None = None, as_json: Json = False) -> int:
    """Check a certificate or a ceiling. Exits 1 if its claim does not hold.

    Parameters
    ----------
    file
        A certificate, a ceiling, a run folder, or `collection/NAME`.
    algorithm
        Check the claim against this algorithm. One of your own must always be named here.
    """
    from metalloc_gym.api import verifying
    from metalloc_gym.files.claims import load_claim
    from metalloc_gym.verification.lower.certificate import Certificate
    from metalloc_gym.verification.lower.verifier import Verdict

    claim = load_claim(file)
    with working():
        verdict: Any = verifying.verify(claim, algorithm)
    claim = claim.as_verified(verdict) if verdict.valid else claim
    fields = dataclasses.asdict(verdict)
    if not fields.get("assumes"):
        fields.pop("assumes", None)
    lines = {"valid" if verdict.valid else "REJECTED": verdict.reason}
    if isinstance(claim, Certificate) and isinstance(verdict, Verdict):
        _add_lap(claim, verdict, fields, lines)
    elif verdict.valid:
        lines[claim.kind] = str(claim)
    show(as_json, fields, lines)
    return 0 if verdict.valid else 1


def _add_lap(
    lap: "Certificate", verdict: "Verdict", fields: dict[str, Any], lines: dict[str, str]
) -> None:
    import numpy as np

    from metalloc_gym.verification.grades import graded

    del fields["exact"], fields["grade"]
    if verdict.spread is None:
        del fields["spread"]
    if verdict.ratio is None or verdict.offline is None:
        return
    lines["sustained ratio"] = number(verdict.ratio)
    if verdict.exact and (exact := lap.exact):
        fields |= exact_fields(exact)
        lines["exact ratio"] = f"{exact.ratio} ({graded(exact.grade, exact.assumes)})"
    if problem := lap.classic:
        scale, paid = problem.scale(lap.metric), np.array([verdict.service, verdict.movement])
        cost, offline = scale * float(lap.score(paid)), scale * verdict.offline
        fields["own_units"] = {"unit": problem.unit, "cost": cost, "offline": offline}
        lines[f"{problem.unit} a lap"] = f"{number(cost)}, against {number(offline)} offline"
    else:
        lines |= {
            f"{part} a lap": number(fields[part]) for part in ("service", "movement", "offline")
        }
