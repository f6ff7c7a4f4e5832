"""This module lets a function spell out the fields of a dataclass as its keyword parameters.

The signature is for editors and `help`. The dataclass gets only the options that the caller
passed, so it stays the one source of their defaults.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar, cast

from metalloc_gym.support.validation import check_choice

Function = TypeVar("Function", bound=Callable[..., Any])
_GIVEN: ContextVar[dict[str, Any]] = ContextVar("given options")


def takes_options(options: type) -> Callable[[Function], Function]:
    """Refuse a mistyped keyword with a suggestion, and note which fields of `options` are given."""
    names = {field.name for field in dataclasses.fields(options)}

    def decorate(function: Function) -> Function:
        accepted = [name for name in inspect.signature(function).parameters if name != "self"]

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            for keyword in keywords:
                check_choice("keyword", keyword, [*accepted, *sorted(names.difference(accepted))])
            token = _GIVEN.set({name: value for name, value in keywords.items() if name in names})
            try:
                return function(*arguments, **{k: v for k, v in keywords.items() if k in accepted})
            finally:
                _GIVEN.reset(token)

        return cast(Function, call)

    return decorate


def given_options() -> dict[str, Any]:
    """The options that were passed to the running function, even those that repeat a default."""
    return _GIVEN.get()
