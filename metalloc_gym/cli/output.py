"""This module prints the results of commands, as text, tables or JSON.

Results go to standard output. Everything else goes to standard error.
"""

import codecs
import io
import json
import math
import os
import shlex
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

if TYPE_CHECKING:
    from metalloc_gym.verification.finite.exact_ratio import ExactRatioProof

Json = Annotated[bool, Parameter(name="--json", help="Print one JSON value instead of text.")]

_SPELLED = "metalloc-spelled"
_SIGNS = {
    "−": "-",
    "·": "*",
    "×": "x",
    "≤": "<=",
    "≥": ">=",
    "′": "'",
    "∞": "inf",
    "₊": "+",
    "§": "section ",
    "²": "^2",
    "½": "1/2",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
}


def spell_out_symbols() -> None:
    """Where the output's encoding lacks ε or ≤, as a pipe's does on Windows, use ASCII."""
    for stream in (sys.stdout, sys.stderr):
        if (
            isinstance(stream, io.TextIOWrapper)
            and "utf" not in codecs.lookup(stream.encoding).name
        ):
            stream.reconfigure(errors=_SPELLED)


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    symbol = error.object[error.start]
    name = unicodedata.name(symbol, "")
    if name.startswith("GREEK") and symbol.isalpha():
        letter = name.split()[-1].replace("LAMDA", "LAMBDA")
        return letter.title() if symbol.isupper() else letter.lower(), error.start + 1
    simpler = _SIGNS.get(symbol) or unicodedata.normalize("NFKC", symbol)
    return simpler.encode("ascii", "backslashreplace").decode(), error.start + 1


codecs.register_error(_SPELLED, _spelled)


def spelled(text: str) -> str:
    """`text` as standard output will show it."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, _SPELLED).decode(encoding)


def show(as_json: bool, value: Any, lines: Mapping[str, object]) -> None:
    """Print `value` as strict JSON, or else `lines` with their labels aligned."""
    if as_json:
        print_json(value)
        return
    width = max(map(len, lines))
    for label, text in lines.items():
        print(f"{label:<{width}}  {text}")


def print_json(value: Any) -> None:
    print(json.dumps(_finite(value), allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console(width=None if sys.stdout.isatty() else 200)

    def text(cell: object) -> Text:
        # Spelled out before the columns are measured.
        return Text(spelled(str(cell)))

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in header:
        table.add_column(text(name), overflow="fold")
    for row in rows:
        table.add_row(*map(text, row))
    console.print(table)


def number(value: float | None) -> str:
    if value is None:
        return "undefined"
    return "unbounded" if value == math.inf else f"{value:.6g}"


def ratio_fields(ratio: float | None, if_undefined: str) -> dict[str, Any]:
    """`ratio`, with the `reason` that JSON's null needs beside it."""
    if ratio is None:
        return {"ratio": None, "reason": if_undefined}
    return {"ratio": ratio, "reason": "unbounded" if ratio == math.inf else None}


def command_line(program: str, *arguments: object) -> str:
    """A command that works as pasted, also where the virtual environment is not active."""
    from shutil import which

    ours = os.path.join(os.path.dirname(sys.executable), program)
    if os.path.exists(ours) and which(program) != ours:
        program = min(ours, os.path.relpath(ours), key=len)
    return shlex.join([program, *map(str, arguments)])


def verify_command(path: object, algorithm: object) -> str:
    from metalloc_gym.loading.user_code import verify_arguments

    return command_line("metalloc", *verify_arguments(path, algorithm))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def exact_fields(exact: "ExactRatioProof") -> dict[str, Any]:
    fields = {"exact": str(exact.ratio), **grade_fields(exact)}
    return fields | ({"tasks": list(exact.tasks)} if exact.tasks else {})


def grade_fields(graded: Any) -> dict[str, Any]:
    """`grade`, which is null without an upper bound, and what a conditional one `assumes`."""
    assumes = {"assumes": graded.assumes} if graded and graded.assumes else {}
    return {"grade": graded.grade if graded else None, **assumes}


def add_skipped(count: int, fields: dict[str, Any], lines: dict[str, str]) -> None:
    """Say how often the integrator gave up during a search, if it ever did."""
    if count:
        fields["skipped_requests"] = count
        lines["skipped requests"] = (
            f"{count:,}, on which the velocity field was too rough or stiff to integrate"
        )
