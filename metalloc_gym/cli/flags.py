"""A dataclass as the flags of a command."""

from typing import Annotated, Any

from cyclopts import Parameter

FIELDS = Parameter(name="*", consume_multiple=True)
Words = Annotated[list[str], Parameter(parse=False)]


def given(fields: object, words: list[str]) -> dict[str, Any]:
    """Those that the command line names. A flag that repeats a default still overrules a file."""
    flags = {word.partition("=")[0].replace("_", "-") for word in words}
    return {k: v for k, v in vars(fields).items() if f"--{k.replace('_', '-')}" in flags}
