"""This module parses a name with parameters, such as `weighted-star,epsilon=0.25`."""

import inspect
import json
import typing
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import msgspec

from metalloc_gym.support.errors import InputError, unknown
from metalloc_gym.support.validation import plain

Made = TypeVar("Made")


class Spec(NamedTuple):
    name: str
    parameters: dict[str, Any]

    @classmethod
    def parse(cls, what: str, spec: "str | Mapping[str, Any] | Spec") -> "Spec":
        if isinstance(spec, Spec):
            return cls(spec.name, plain(spec.parameters))
        if isinstance(spec, Mapping) and isinstance(spec.get("name"), str):
            parameters = plain(dict(spec))
            return cls(parameters.pop("name"), parameters)
        if not isinstance(spec, str):
            raise InputError(f"{what} must be a name, or an object with a name, not {spec!r}")
        name, *settings = spec.split(",")
        parameters = {}
        for setting in settings:
            key, equals, value = (part.strip() for part in setting.partition("="))
            if not equals:
                raise InputError(f"{what} {spec!r}: write each parameter as key=value")
            parameters[key.replace("-", "_")] = _literal(value)
        return cls(name.strip(), parameters)

    def call(self, make: Callable[..., Made], *given: Any) -> Made:
        """`make(*given, **parameters)`, with the parameters checked against its signature."""
        return make(*given, **self.checked(make, len(given)))

    def checked(self, make: Callable[..., Any], skipped: int) -> dict[str, Any]:
        accepted = parameters_of(make, skipped)
        try:
            hints = typing.get_type_hints(make.__init__ if isinstance(make, type) else make)  # type: ignore[misc]
        except Exception:  # a user's annotation that only a type checker can resolve
            hints = {}
        checked = {}
        for key, value in plain(self.parameters).items():
            if key not in accepted:
                raise unknown(f"parameter of {self.name}:", key, accepted)
            try:
                checked[key] = msgspec.convert(value, hints.get(key, Any))
            except TypeError:  # an annotation that msgspec cannot check
                checked[key] = value
            except msgspec.ValidationError as error:
                raise InputError(f"{self.name}: {key} is {value!r}. {error}") from None
        for key, default in accepted.items():
            if default is inspect.Parameter.empty and key not in checked:
                raise InputError(f"{self.name} needs a value for {key}")
        return checked

    def to_json(self) -> dict[str, Any]:
        return {"name": self.name, **plain(self.parameters)}

    def __str__(self) -> str:
        settings = (
            f"{key}={value if isinstance(value, str) else json.dumps(value)}"
            for key, value in plain(self.parameters).items()
        )
        return ",".join([self.name, *settings])


def parameters_of(make: Callable[..., Any], skipped: int = 0) -> dict[str, Any]:
    """The parameters that `make` takes after the first `skipped`, with their defaults."""
    listed = list(inspect.signature(make).parameters.values())[skipped:]
    named = (each for each in listed if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
    return {parameter.name: parameter.default for parameter in named}


def _literal(text: str) -> Any:
    for read in (int, float):
        try:
            return read(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)
