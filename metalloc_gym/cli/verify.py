"""`metalloc verify`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

from metalloc_gym.cli.output import Json, exact_fields, number, show
from metalloc_gym.cli.progress_display import working

if TYPE_CHECKING:
    from metalloc_gym.verification.lower.certificate import Certificate
    from metalloc_gym.verification.upper.ceiling import Ceiling


def verify(file: Path, /, *, algorithm: str | None = None, as_json: Json = False) -> int:
    """Check a certificate or a ceiling. Exits 1 if its claim does not hold.

    Parameters
    ----------
    file
        A certificate, a ceiling, a run folder, or `collection/NAME`.
    algorithm
        Check the claim against this algorithm. One from outside must always be named here.
    """
    from metalloc_gym.files.ceilings import load_any
    from metalloc_gym.files.certificates import not_a_certificate
    from metalloc_gym.model.instance import Instance
    from metalloc_gym.verification.lower.certificate import Certificate

    if isinstance(claim := load_any(file), Instance):
        raise not_a_certificate(file)
    if isinstance(claim, Certificate):
        return _verify_lap(claim, algorithm, as_json)
    return _verify_ceiling(claim, algorithm, as_json)


def _verify_ceiling(ceiling: "Ceiling", algorithm: str | None, as_json: bool) -> int:
    from metalloc_gym.api import verifying

    with working():
        verdict = verifying.verify(ceiling, algorithm)
    lines = {"valid" if verdict.valid else "REJECTED": verdict.reason}
    if verdict.grade:
        lines["ceiling"] = ceiling.shown(verdict.grade, verdict.assumes)
    fields = dataclasses.asdict(verdict)
    if not verdict.assumes:
        del fields["assumes"]
    show(as_json, fields, lines)
    return 0 if verdict.valid else 1


def _verify_lap(lap: "Certificate", algorithm: str | None, as_json: bool) -> int:
    import numpy as np

    from metalloc_gym.api import verifying
    from metalloc_gym.verification.grades import graded
    from metalloc_gym.verification.lower.verifier import as_verified

    with working():
        verdict = verifying.verify(lap, algorithm)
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
    del fields["exact"], fields["grade"], fields["assumes"]
    if verdict.exact and (exact := as_verified(lap, verdict).exact):
        fields |= exact_fields(exact)
        lines["exact ratio"] = f"{exact.ratio} ({graded(exact.grade, exact.assumes)})"
    if lap.classic and verdict.offline is not None:
        scale, unit = lap.classic.scale(lap.instance.metric), lap.classic.unit
        cost = scale * float(lap.score(np.array([verdict.service, verdict.movement])))
        offline = scale * verdict.offline
        fields["own_units"] = {"unit": unit, "cost": cost, "offline": offline}
        lines = {name: text for name, text in lines.items() if not name.endswith("a lap")}
        lines[f"{unit} a lap"] = f"{number(cost)}, against {number(offline)} offline"
    show(as_json, fields, lines)
    return 0 if verdict.valid else 1
