"""This module reads and writes ceilings: upper bounds with their potential functions."""

import dataclasses
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np
from msgspec import Struct

from metalloc_gym.files.certificates import (
    ExactRatio,
    Table,
    named_rules,
    parted_from_rules,
    proof_to_json,
    stored_document,
    whole_table,
)
from metalloc_gym.files.documents import format_document, shaped
from metalloc_gym.files.instances import ProblemFields, metric_from_json
from metalloc_gym.files.overwriting import CEILING
from metalloc_gym.files.text import PathLike, write_atomically
from metalloc_gym.game.rules import rules_of
from metalloc_gym.model.metrics.base import float_array
from metalloc_gym.model.requests import CostKind
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.support.validation import check_kind
from metalloc_gym.verification.finite.abstraction import Abstraction
from metalloc_gym.verification.finite.exact_ratio import ExactRatioProof
from metalloc_gym.verification.grades import Grade
from metalloc_gym.verification.upper.baseline.bezier_patches import SplineBasis
from metalloc_gym.verification.upper.baseline.potential import BaselinePotential
from metalloc_gym.verification.upper.ceiling import Ceiling
from metalloc_gym.verification.upper.feature_potential import SplinePotential, TermsPotential
from metalloc_gym.verification.upper.hinge_potential import HingePotential
from metalloc_gym.verification.upper.potential import Potential
from metalloc_gym.verification.upper.table_potential import TablePotential
from metalloc_gym.verification.upper.tree_potential import ResistorPotential


class PotentialFields(Struct, tag_field="kind", forbid_unknown_fields=True):
    """Each subclass stores one kind of potential."""

    holds: ClassVar[type[Potential]]

    def made(self) -> Potential:
        raise NotImplementedError

    @staticmethod
    def values_of(potential: Any) -> dict[str, Any]:
        return vars(potential)


class BaselineFields(PotentialFields, tag="baseline"):
    holds: ClassVar[type[Potential]] = BaselinePotential
    knots: list[float]
    shares: list[float]
    values: list[float]
    slopes: list[float]
    coupling: list[list[float]]

    def made(self) -> Potential:
        arrays = (
            float_array(name, getattr(self, name), 2 if name == "coupling" else 1)
            for name in self.__struct_fields__
        )
        return BaselinePotential(SplineBasis(*arrays))

    @staticmethod
    def values_of(potential: Any) -> dict[str, Any]:
        return vars(potential.patches)


class ResistorFields(PotentialFields, tag="resistors"):
    holds: ClassVar[type[Potential]] = ResistorPotential
    surplus: float
    leaves: float
    height: float

    def made(self) -> Potential:
        return ResistorPotential(self.surplus, self.leaves, self.height)


class TableFields(PotentialFields, tag="table"):
    holds: ClassVar[type[Potential]] = TablePotential
    ratio: ExactRatio
    table: Table
    tasks: tuple[float, ...] = ()
    abstraction: Abstraction | None = None
    scale: int = 1

    def made(self) -> Potential:
        facts = Fraction(*self.ratio), whole_table(self.table), self.tasks
        return TablePotential(
            ExactRatioProof(*facts, abstraction=self.abstraction, scale=self.scale)
        )

    @staticmethod
    def values_of(potential: Any) -> dict[str, Any]:
        return proof_to_json(potential.exact) | {"table": potential.exact.potential}


class HingeFields(PotentialFields, tag="hinges"):
    holds: ClassVar[type[Potential]] = HingePotential
    terms: list[list[float]]
    smt: bool = False
    unproved: str | None = None

    def made(self) -> Potential:
        return HingePotential(float_array("terms", self.terms, 2), self.smt, self.unproved)

    @staticmethod
    def values_of(potential: Any) -> dict[str, Any]:
        return {key: value for key, value in vars(potential).items() if key == "terms" or value}


class TermsFields(PotentialFields, tag="terms"):
    holds: ClassVar[type[Potential]] = TermsPotential
    weights: list[float]
    names: tuple[str, ...]

    def made(self) -> Potential:
        return TermsPotential(float_array("weights", self.weights, 1), self.names)


class SplineFields(PotentialFields, tag="splines"):
    holds: ClassVar[type[Potential]] = SplinePotential
    weights: list[float]
    intervals: int
    alike: bool

    def made(self) -> Potential:
        return SplinePotential(float_array("weights", self.weights, 1), self.intervals, self.alike)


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
    potential: (
        BaselineFields | ResistorFields | TableFields | HingeFields | TermsFields | SplineFields
    )


def load_ceiling(path: PathLike) -> Ceiling:
    """Read a ceiling: an upper bound on the competitive ratio, with its potential function.

    Parameters
    ----------
    path
        A ceiling's file, a bracket's folder, or `collection/NAME-ceiling`.

    Returns
    -------
    Ceiling
        The claim as it is stored. `verify` checks it.

    Examples
    --------
    >>> from metalloc_gym import load_ceiling
    >>> load_ceiling("collection/tree-4-ceiling").metric.n
    4
    """
    path, document = stored_document(path, CEILING)
    if "ceiling" not in document:
        raise InputError(f"{path} is not a ceiling: it has no key ceiling")
    with blaming(path):
        return ceiling_from_document(document)


def save_ceiling(ceiling: Ceiling, path: PathLike) -> None:
    """Write a ceiling, which is an upper bound on the competitive ratio, as JSON.

    Parameters
    ----------
    ceiling
        The bound with its potential function.
    path
        The file to write or replace.

    Returns
    -------
    None
        The ceiling is in `path`.

    Examples
    --------
    >>> from metalloc_gym import load_ceiling, save_ceiling
    >>> save_ceiling(load_ceiling("collection/tree-4-ceiling"), "upper.json")
    >>> load_ceiling("upper.json").metric.n
    4
    """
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
    write_atomically(
        path, format_document(fields | {"potential": _potential_to_json(ceiling.potential)})
    )


def ceiling_from_document(document: dict[str, Any]) -> Ceiling:
    rules, rest = parted_from_rules(document)
    fields = shaped(rest, CeilingFields)
    metric = metric_from_json(fields.metric)
    problem = fields.problem.made() if fields.problem else None
    with blaming("potential"):
        potential = fields.potential.made().assuming(fields.assumes)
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


def _potential_to_json(potential: Potential) -> dict[str, Any]:
    for fields in PotentialFields.__subclasses__():
        if type(potential) is fields.holds:
            return {"kind": fields.__struct_config__.tag, **fields.values_of(potential)}
    raise InputError(f"no file format holds a potential of the kind {type(potential).__name__}")
