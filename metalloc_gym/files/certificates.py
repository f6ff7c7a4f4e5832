"""The certificate file, which is an instance file with more keys."""

import math
import os
from typing import Any, Literal

import numpy as np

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
from metalloc_gym.game.rules import USUAL_RULES, Rules
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics.base import float_array
from metalloc_gym.referee.certificate import Certificate
from metalloc_gym.shipped import collection_file, in_collection
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.support.specs import Spec


class CertificateFields(InstanceFields, kw_only=True):
    algorithm: dict[str, Any] | str
    ratio: float | Literal["unbounded"] | None
    warmup_laps: int
    laps: int
    offline: list[list[float]]
    prefix: list[RequestFields] = []  # noqa: RUF012 (msgspec copies it)
    found_by: str | None = None


def load_file(path: PathLike) -> Instance | Certificate:
    """An instance, a certificate, a run folder's best certificate, or `collection/NAME`."""
    if in_collection(path):
        path = collection_file(str(path))
    elif os.path.isdir(path):
        path = os.path.join(path, CERTIFICATE)
    document = read_document(path)
    with blaming(path):
        return from_document(document)


def load_instance(path: PathLike) -> Instance:
    """Read an instance file. Of a certificate, read one lap."""
    found = load_file(path)
    return found if isinstance(found, Instance) else found.instance


def load_certificate(path: PathLike) -> Certificate:
    found = load_file(path)
    if isinstance(found, Instance):
        raise InputError(
            f"{path} is an instance, not a certificate: it has no algorithm, offline or ratio"
        )
    return found


def save_certificate(certificate: Certificate, path: PathLike) -> None:
    write_atomically(path, format_certificate(certificate))


def from_document(document: dict[str, Any]) -> Instance | Certificate:
    if not document.keys() & {"algorithm", "offline", "ratio"}:
        return instance_from_fields(shaped(document, InstanceFields))
    rules = shaped({key: document[key] for key in USUAL_RULES if key in document}, Rules).rules
    fields = shaped({key: document[key] for key in document if key not in rules}, CertificateFields)
    offline = float_array("offline", fields.offline, dimensions=2)
    for row, point in np.argwhere(~np.isfinite(offline))[:1]:
        raise InputError(f"offline[{row}][{point}] is {offline[row, point]}, not a finite number")
    with blaming("prefix"):
        prefix = requests_from_fields(fields.prefix)
    return Certificate(
        instance_from_fields(fields),
        Spec.parse("algorithm", fields.algorithm),
        fields.warmup_laps,
        fields.laps,
        offline,
        fields.ratio if isinstance(fields.ratio, float) else math.inf,
        prefix,
        fields.found_by,
        **rules,
    )


def format_certificate(certificate: Certificate) -> str:
    fields: dict[str, Any] = {
        "algorithm": certificate.algorithm.to_json(),
        "ratio": "unbounded" if certificate.ratio == math.inf else certificate.ratio,
        **certificate.unusual_rules,
    }
    if certificate.found_by is not None:
        fields["found_by"] = certificate.found_by
    fields |= {"warmup_laps": certificate.warmup_laps, "laps": certificate.laps}
    fields |= instance_to_json(certificate.instance) | {"offline": certificate.offline.tolist()}
    if certificate.prefix:
        fields["prefix"] = requests_to_json(certificate.prefix)
    return format_document(fields)
