"""This module exposes a dataclass's fields as flags, and adds the checks that cyclopts lacks."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from cyclopts import App, Parameter

from metalloc_gym.support.errors import InputError

FIELDS = Parameter(name="*", consume_multiple=True)
_WHOLE = int, int | None, int | Literal["any"], int | Literal["any"] | None
Words = Annotated[list[str], Parameter(parse=False)]


def given(fields: object, words: list[str]) -> dict[str, Any]:
    """The fields that the command line names. A flag overrules a file even at its default."""
    flags = {word.partition("=")[0].replace("_", "-") for word in words}
    return {k: v for k, v in vars(fields).items() if f"--{k.replace('_', '-')}" in flags}


def check_whole_numbers(app: App, words: Sequence[str]) -> None:
    """cyclopts would round `--points 4.7`. `--steps 1e6` is whole, and stays welcome."""
    _, apps, rest = app.parse_commands(words)
    for word, following in zip(rest, [*rest[1:], ""], strict=False):
        flag, equals, attached = word.partition("=")
        text = attached if equals else following
        if flag.startswith("--") and _is_fraction(text) and apps[-1].default_command:
            for argument in apps[-1].assemble_argument_collection():
                if flag.replace("_", "-") in argument.names and argument.hint in _WHOLE:
                    raise InputError(f"{flag} must be a whole number, not {text}")


def _is_fraction(text: str) -> bool:
    try:
        return not float(text).is_integer()
    except ValueError:
        return False
