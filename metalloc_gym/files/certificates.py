"""This module reads and writes certificates, whose files are instance files with more keys."""

import math
import os
from fractions import Fraction
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta, Struct, to_builtins
from msgspec.structs import astuple

from metalloc_gym.files.documents import format_document, read_document, shaped
from metalloc_gym.files.instances import (
    InstanceFields,
    RequestFields,
    instance_from_fields,
    instance_to_json,
    requests_from_fields,
    requests_to_json,
)
from metalloc_gym.files.overwriting import CERTIFICATE
from metalloc_gym.files.text import PathLike, write_atomically
from metalloc_gym.game.rules import USUAL_RULES, Rules, rules_of
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics.base import float_array
from metalloc_gym.shipped import collection_file, in_collection
from metalloc_gym.support.array_types import Ints
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.verification.finite.abstraction import Abstraction
from metalloc_gym.verification.finite.exact_ratio import LARGEST_POTENTIAL, ExactRatioProof
from metalloc_gym.verification.lower.certificate import Certificate

# The other two are stored as an instance stores its problem.
_RULES_BY_NAME = USUAL_RULES.keys() - {"problem", "servers"}
ExactRatio = tuple[int, Annotated[int, Meta(ge=1)]]
Table = list[list[Annotated[int, Meta(ge=0, le=LARGEST_POTENTIAL)]]]


class ExactFields(Struct, forbid_unknown_fields=True):
    ratio: ExactRatio
    tasks: tuple[float, ...] = ()
    assumes: str | None = None
    abstraction: Abstraction | None = None
    scale: int = 1


class CertificateFields(InstanceFields, kw_only=True):
    algorithm: dict[str, Any] | str
    ratio: float | Literal["unbounded"] | None
    warmup_laps: int
    laps: int
    offline: list[list[float]]
    prefix: list[RequestFields] = []  # noqa: RUF012 (msgspec copies it)
    found_by: str | None = None
    exact: ExactFields | None = None
    potential: Table | None = None


def stored_document(path: PathLike, in_folder: str) -> tuple[PathLike, dict[str, Any]]:
    """The file that `path` stands for, and what it holds."""
    if in_collection(path):
        path = collection_file(str(path))
    elif os.path.isdir(path):
        path = os.path.join(path, in_folder)
    return path, read_document(path)


def load_file(path: PathLike) -> Instance | Certificate:
    """An instance, a certificate, a run folder's best certificate, or `collection/NAME`."""
    path, document = stored_document(path, CERTIFICATE)
    with blaming(path):
        return from_document(document)


def load_instance(path: PathLike) -> Instance:
    """Read an instance from a JSON file.

    Parameters
    ----------
    path
        An instance's file. Of a certificate, one round of its request cycle is read.

    Returns
    -------
    Instance
        The metric, the start and the requests.

    Examples
    --------
    >>> from metalloc_gym import load_instance
    >>> load_instance("collection/tree-4").metric.n
    4
    """
    found = load_file(path)
    return found if isinstance(found, Instance) else found.instance


def load_certificate(path: PathLike) -> Certificate:
    """Read a certificate: a request cycle that claims a lower bound on the competitive ratio.

    Parameters
    ----------
    path
        A certificate's file, the folder of a run or a bracket, or `collection/NAME`.

    Returns
    -------
    Certificate
        The claim as it is stored. `verify` checks it.

    Examples
    --------
    >>> from metalloc_gym import load_certificate
    >>> round(load_certificate("collection/tree-4").ratio, 2)
    10.0
    """
    found = load_file(path)
    if isinstance(found, Instance):
        raise not_a_certificate(path)
    return found


def not_a_certificate(path: PathLike) -> InputError:
    return InputError(
        f"{path} is an instance, not a certificate: it has no algorithm, offline or ratio"
    )


def save_certificate(certificate: Certificate, path: PathLike) -> None:
    """Write a certificate of a lower bound on the competitive ratio as JSON.

    Parameters
    ----------
    certificate
        The request cycle with its offline schedule.
    path
        The file to write or replace.

    Returns
    -------
    None
        The certificate is in `path`.

    Examples
    --------
    >>> from metalloc_gym import load_certificate, save_certificate
    >>> save_certificate(load_certificate("collection/tree-4"), "lower.json")
    >>> load_certificate("lower.json").metric.n
    4
    """
    write_atomically(path, format_certificate(certificate))


def from_document(document: dict[str, Any]) -> Instance | Certificate:
    if "ceiling" in document:
        raise InputError(
            "this is a ceiling, and has no requests. Give a certificate or an instance"
        )
    if not document.keys() & {"algorithm", "offline", "ratio"}:
        return instance_from_fields(shaped(document, InstanceFields))
    rules, rest = parted_from_rules(document)
    fields = shaped(rest, CertificateFields)
    offline = float_array("offline", fields.offline, dimensions=2)
    for row, point in np.argwhere(~np.isfinite(offline))[:1]:
        raise InputError(f"offline[{row}][{point}] is {offline[row, point]}, not a finite number")
    with blaming("prefix"):
        prefix = requests_from_fields(fields.prefix)
    return Certificate(
        instance := instance_from_fields(fields),
        Spec.parse("algorithm", fields.algorithm),
        fields.warmup_laps,
        fields.laps,
        offline,
        fields.ratio if isinstance(fields.ratio, float) else math.inf,
        prefix,
        fields.found_by,
        _exactness(fields),
        **rules | rules_of(instance.problem),
    )


def _exactness(fields: CertificateFields) -> ExactRatioProof | None:
    if fields.exact is None and fields.potential is None:
        return None
    if fields.exact is None or fields.potential is None:
        raise InputError("`exact` goes with a `potential`")
    ratio, table = Fraction(*fields.exact.ratio), whole_table(fields.potential)
    _, tasks, *rest = astuple(fields.exact)
    return ExactRatioProof(ratio, table, tasks, False, *rest)


def proof_to_json(exact: ExactRatioProof) -> dict[str, Any]:
    """All but its table and what it assumes. Defaults are left out."""
    fields: dict[str, Any] = {"ratio": exact.ratio.as_integer_ratio()}
    fields |= {"tasks": exact.tasks} if exact.tasks else {}
    if exact.abstraction:
        usual, own = to_builtins(Abstraction()), to_builtins(exact.abstraction)
        fields["abstraction"] = {key: value for key, value in own.items() if value != usual[key]}
    return fields | ({"scale": exact.scale} if exact.scale > 1 else {})


def whole_table(rows: Table) -> Ints:
    if len(set(map(len, rows))) != 1:
        raise InputError("the `potential` needs rows that are all of one length")
    return np.array(rows, np.int64)


def parted_from_rules(document: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The rules of a document, and its other keys."""
    named = _RULES_BY_NAME & document.keys()
    rules = shaped({key: document[key] for key in named}, Rules).rules
    return rules, {key: document[key] for key in document if key not in named}


def named_rules(rules: Rules) -> dict[str, Any]:
    return {key: rule for key, rule in rules.unusual_rules.items() if key in _RULES_BY_NAME}


def format_certificate(certificate: Certificate) -> str:
    fields: dict[str, Any] = {
        "algorithm": certificate.algorithm.to_json(),
        "ratio": "unbounded" if certificate.ratio == math.inf else certificate.ratio,
        **named_rules(certificate),
    }
    if certificate.found_by is not None:
        fields["found_by"] = certificate.found_by
    fields |= {"warmup_laps": certificate.warmup_laps, "laps": certificate.laps}
    fields |= instance_to_json(certificate.instance) | {"offline": certificate.offline.tolist()}
    if certificate.prefix:
        fields["prefix"] = requests_to_json(certificate.prefix)
    if exact := certificate.exact:
        fields["exact"] = proof_to_json(exact) | (
            {"assumes": exact.assumes} if exact.assumes else {}
        )
        fields["potential"] = exact.potential.tolist()
    return format_document(fields)
