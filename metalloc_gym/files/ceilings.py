"""The ceiling file: a game, a number, its grade and its potential."""

import dataclasses
from fractions import Fraction
from typing import Any

import numpy as np
from msgspec import Struct

from metalloc_gym.files.certificates import (
    ExactRatio,
    Table,
    from_document,
    named_rules,
    parted_from_rules,
    stored_document,
    whole_table,
)
from metalloc_gym.files.documents import format_document, shaped
from metalloc_gym.files.instances import ProblemFields, metric_from_json
from metalloc_gym.files.overwriting import CEILING, CERTIFICATE
from metalloc_gym.files.text import PathLike, write_atomically
from metalloc_gym.game.rules import rules_of
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics.base import float_array
from metalloc_gym.model.requests import CostKind
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.support.validation import check_kind
from metalloc_gym.verification.finite.exact_ratio import Exactness
from metalloc_gym.verification.grades import Grade
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.upper.baseline.potential import BaselinePotential
from metalloc_gym.verification.upper.baseline.spline_basis import Patches
from metalloc_gym.verification.upper.ceiling import Ceiling
from metalloc_gym.verification.upper.hinge_potential import RidgePotential
from metalloc_gym.verification.upper.potential import Potential
from metalloc_gym.verification.upper.resistor_potential import ResistorPotential
from metalloc_gym.verification.upper.table_potential import FinitePotential


class PotentialFields(Struct, tag_field="kind", forbid_unknown_fields=True):
    pass


class BaselineFields(PotentialFields, tag="baseline"):
    knots: list[float]
    shares: list[float]
    values: list[float]
    slopes: list[float]
    coupling: list[list[float]]


class ResistorFields(PotentialFields, tag="resistors"):
    surplus: float
    leaves: float
    height: float


class TableFields(PotentialFields, tag="table"):
    ratio: ExactRatio
    table: Table
    tasks: tuple[float, ...] = ()


class HingeFields(PotentialFields, tag="hinges"):
    terms: list[list[float]]


class CeilingFields(Struct, forbid_unknown_fields=True, kw_only=True):
    format: int
    algorithm: dict[str, Any] | str
    ceiling: float
    grade: Grade
    assumes: str | None = None
    cost: CostKind
    metric: dict[str, Any]
    start: list[float] | None = None
    problem: ProblemFields | None = None
    potential: BaselineFields | ResistorFields | TableFields | HingeFields


def load_ceiling(path: PathLike) -> Ceiling:
    """Read a ceiling's file, that in a bracket's folder, or `collection/NAME-ceiling`."""
    path, document = stored_document(path, CEILING)
    if "ceiling" not in document:
        raise InputError(f"{path} is not a ceiling: it has no key ceiling")
    with blaming(path):
        return _ceiling_from(document)


def load_any(path: PathLike) -> Instance | Certificate | Ceiling:
    path, document = stored_document(path, CERTIFICATE)
    with blaming(path):
        return _ceiling_from(document) if "ceiling" in document else from_document(document)


def save_ceiling(ceiling: Ceiling, path: PathLike) -> None:
    check_kind("ceiling", ceiling, Ceiling)
    fields = {
        "algorithm": ceiling.algorithm.to_json(),
        "ceiling": ceiling.ceiling,
        "grade": ceiling.grade,
        **({"assumes": ceiling.assumes} if ceiling.assumes else {}),
        "cost": ceiling.cost,
        **named_rules(ceiling),
        "metric": ceiling.metric.to_json(),
    }
    if not np.array_equal(ceiling.start, ceiling.metric.allocation(None)):
        fields["start"] = ceiling.start.tolist()
    if ceiling.classic:
        fields["problem"] = dataclasses.asdict(ceiling.classic)
    write_atomically(path, format_document(fields | {"potential": _to_json(ceiling.potential)}))


def _ceiling_from(document: dict[str, Any]) -> Ceiling:
    rules, rest = parted_from_rules(document)
    fields = shaped(rest, CeilingFields)
    metric = metric_from_json(fields.metric)
    problem = fields.problem.made() if fields.problem else None
    with blaming("potential"):
        potential = _potential_from(fields.potential, fields.assumes)
    return Ceiling(
        metric,
        Spec.parse("algorithm", fields.algorithm),
        fields.cost,
        metric.allocation(fields.start),
        fields.ceiling,
        fields.grade,
        potential,
        **rules | rules_of(problem),
    )


def _potential_from(fields: PotentialFields, assumes: str | None) -> Potential:
    if isinstance(fields, ResistorFields):
        return ResistorPotential(fields.surplus, fields.leaves, fields.height)
    if isinstance(fields, TableFields):
        ratio, table = Fraction(*fields.ratio), whole_table(fields.table)
        return FinitePotential(Exactness(ratio, table, fields.tasks, assumes=assumes))
    if isinstance(fields, HingeFields):
        return RidgePotential(float_array("terms", fields.terms, 2))
    arrays = (
        float_array(name, getattr(fields, name), 2 if name == "coupling" else 1)
        for name in BaselineFields.__struct_fields__
    )
    return BaselinePotential(Patches(*arrays))


def _to_json(potential: Potential) -> dict[str, Any]:
    if type(potential) is BaselinePotential:
        return {"kind": "baseline", **vars(potential.patches)}
    if type(potential) is FinitePotential:
        exact = potential.exact
        tasks = {"tasks": exact.tasks} if exact.tasks else {}
        ratio = exact.ratio.as_integer_ratio()
        return {"kind": "table", "ratio": ratio, **tasks, "table": exact.potential}
    kinds: dict[type, str] = {RidgePotential: "hinges", ResistorPotential: "resistors"}
    if (kind := kinds.get(type(potential))) is None:
        raise InputError(f"no file format holds a potential of the kind {type(potential).__name__}")
    return {"kind": kind, **vars(potential)}
