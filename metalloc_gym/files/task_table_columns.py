"""This module tells the states of a task table from the columns that date or label its rows.

Text that reads as a date or a clock is never a cost. A column of numbers is a time only if its
name and its values both say so. Where they disagree, the metric decides, or `--column` must.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

from metalloc_gym.files.tables import Row, is_number, is_word, notice, read_numbers
from metalloc_gym.files.text import PLAIN_NUMBER
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.metrics.base import points_by_name
from metalloc_gym.support.errors import InputError

_TIME = re.compile(
    r"(date|time|datetime|timestamp|timestep|timeslot|stamp|hour|hr|minute|second|sec|week|weekday"
    r"|month|year|yr|epoch|index|idx|when|unnamed|unixtime|(hour|day|time)of(day|week|month|year))s?"
)
# States have these names too.
_MAYBE_TIME = re.compile(
    r"(day|step|period|slot|round|tick|interval|quarter|iteration|iter|task|row|id)s?"
    r"|t|ts|dt|h|i|n|min|ms|no|nr|utc|dow|doy|seq"
)
_QUALIFIER = re.compile(
    r"of|the|in|at|utc|gmt|local|unix|start|end|beginning|ending|number|num|no|id|[mnu]?s|h|min|\d+"
)
_SIBLINGS = {"day": {"night"}, "t": {"s", "u"}, "h": {"g", "l"}, "i": {"j"}, "n": {"m", "s"}}
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_STAMP = re.compile(
    rf"\d{{1,2}}:\d\d|\d{{1,4}}([-/.])\d\d?\1\d|\d{{4}}[-/]?[WQT]\d|\d{{4}}[-/]\d\d|\d/\d{{4}}"
    rf"|\b{_MONTH}\b|\b(mon|tue|wed|thu|fri|sat|sun)([a-z]*day)?\b|^(\d\d? ?)?[ap]m$|^(utc|gmt)$",
    re.IGNORECASE,
)
_AMOUNT = re.compile(r"[$€£¥] ?[\d.,]+|[\d.,]+ ?([$€£¥%]|EUR|USD|GBP)")
_PERIODS = (7, 12, 24, 28, 29, 30, 31, 52, 60, 365, 366, 2400)
_ENOUGH_ROWS = 4  # for costs to be unlikely to rise in every one
_HINT = "Give --column the names or positions of the states"
_REMEDY = "If that is wrong, list the states with --column."

_Role = Literal["state", "label", "likely state", "unclear"]


class _Header(NamedTuple):
    names: Sequence[str | None]  # None in a table without a header
    folded: set[str]
    has_time: bool

    @classmethod
    def of(cls, names: Sequence[str | None]) -> "_Header":
        folded = {name.casefold() for name in names if name}
        return cls(names, folded, any(_time_name(name)[0] for name in names if name))


def is_time_heading(name: str, below: list[str]) -> bool:
    """It shows that its row is a header, even where the states beside it are numbered."""
    if not below or name in ("", "#") or not is_word(name) or _STAMP.search(name):
        return False
    return all(map(is_time_stamp, below)) or (any(_time_name(name)) and all(map(is_number, below)))


def is_clock(cells: list[str]) -> bool:
    if all(map(PLAIN_NUMBER.fullmatch, cells)):
        return _is_even(list(map(float, cells)))
    return all(map(is_time_stamp, cells))


def state_columns(
    header: Row | None, rows: list[Row], delimiter: str | None, metric: Metric | None
) -> list[int]:
    """`header` and `rows` have one width. `metric` is given if its points are known beforehand."""
    width = len(rows[0].cells)
    names: Sequence[str | None] = header.cells if header else [None] * width
    points = points_by_name(metric).keys() if metric and (metric.names or metric.aliases) else set()
    names_points = not points.isdisjoint(names)
    around = _Header.of(names)
    roles: list[_Role] = []
    for column, name in enumerate(names):
        cells = [Row(line, [cells[column]]) for line, cells in rows if cells[column]]
        if name in points and any(is_number(row.cells[0]) for row in cells):
            roles.append("state")
        elif name is not None and names_points and any(_time_name(name)):
            roles.append("label")
        else:
            roles.append(_role(column, around, cells, delimiter))
    if metric and metric.n == roles.count("state") < width - roles.count("label"):
        roles = ["state" if role == "state" else "label" for role in roles]
    elif metric and metric.n == width - roles.count("label"):
        roles = ["label" if role == "label" else "state" for role in roles]
    _report(roles, header, rows)
    return [column for column, role in enumerate(roles) if role != "label"]


def _report(roles: list[_Role], header: Row | None, rows: list[Row]) -> None:
    def called(column: int) -> str:
        name = header.cells[column] if header else ""
        return f"column {column + 1}" + (f" ({name!r:.40})" if name else "")

    if "unclear" in roles:
        column = roles.index("unclear")
        values = ", ".join(row.cells[column] for row in rows[:_ENOUGH_ROWS])
        others = [str(other + 1) for other, role in enumerate(roles) if role.endswith("state")]
        raise InputError(
            f"{called(column)} may be a time or a state, since only one of its name and its values "
            f"({values:.60}) suggests a time. {_HINT}"
            + (f", such as --column {','.join(others)}" if 1 < len(others) < 10 else "")
        )
    labels = ", ".join(called(column) for column, role in enumerate(roles) if role == "label")
    if labels and len(roles) - roles.count("label") < 2:
        raise InputError(
            f"without the time or label in {labels:.200}, fewer than 2 states are left. {_HINT}"
        )
    if labels:
        notice(f"Read as a time or a label, and not as a state: {labels:.200}. {_REMEDY}")
    if "likely state" in roles:
        column = roles.index("likely state")
        notice(f"Read as a state, though it may be a time: {called(column)}. {_REMEDY}")


def _role(column: int, header: _Header, rows: list[Row], delimiter: str | None) -> _Role:
    names = header.names
    name, cells = names[column], [row.cells[0] for row in rows]
    sure, maybe = (False, False) if name is None else _time_name(name)
    if column == 0 and name == "":
        return "label"  # the row names of pandas and R
    if not cells or not all(map(is_number, cells)):
        text = all(is_word(cell) and not _AMOUNT.fullmatch(cell) for cell in cells)
        if sure or maybe or (column == 0 and cells):
            return "label" if text or (sure and any(map(is_time_stamp, cells))) else "state"
        notes = name is not None and text and not any(map(str.isdigit, "".join(cells)))
        return "label" if cells and (notes or all(map(is_time_stamp, cells))) else "state"
    if not (sure or maybe or column in (0, len(names) - 1)):
        return "state"
    try:
        values = [value for (value,) in read_numbers(rows, delimiter)]
    except InputError:  # the other columns may yet show the decimal mark
        return "unclear" if sure else "state"
    if sure or maybe:
        return _named_role(column, header, values)
    counts = _is_even(values) and (values[1] - values[0] == 1 or values[0] > 1e9)
    if len(names) < 3 or not counts:
        return "state"
    return "unclear" if name is None and len(values) >= _ENOUGH_ROWS else "likely state"


def _named_role(column: int, header: _Header, values: list[float]) -> _Role:
    """The role of a column of numbers whose name may be that of a time."""
    names, name = header.names, header.names[column] or ""
    steps = [b - a for a, b in pairwise(values)]
    if _SIBLINGS.get(name.casefold(), set()) & header.folded:
        return "likely state"
    # Beside an hour, a day is one of the calendar.
    if _time_name(name)[0] or (name.casefold() == "day" and header.has_time):
        ordered = min(steps, default=0) >= 0 or max(steps) <= 0
        if ordered or _is_even([value for value, _ in groupby(values)]):
            return "label"
        return "unclear" if len(names) > 2 else "likely state"
    if len(names) < 3:
        return "likely state"
    if _is_even(values):
        return "label"
    if len(values) >= _ENOUGH_ROWS and values[0] < values[-1] and min(steps) >= 0:
        return "label" if column == 0 else "unclear"
    return "unclear" if column == 0 and steps == [1] else "likely state"


def _time_name(name: str) -> tuple[bool, bool]:
    """Whether it surely names a time, as `Hour (UTC)` does, or may, as `t` and `peak hour` do."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).casefold())
    if not words:
        return name in ("", "#"), False
    if any(_TIME.fullmatch(word) for word in words) and all(
        _TIME.fullmatch(word) or _MAYBE_TIME.fullmatch(word) or _QUALIFIER.fullmatch(word)
        for word in words
    ):
        # `hour 1` and `hour 2` are states.
        return not words[-1].isdigit() or words[0] == "unnamed", False
    last = words[0] if all(map(_QUALIFIER.fullmatch, words[1:])) else words[-1]
    named = _TIME.fullmatch(last) or (_MAYBE_TIME.fullmatch(last) and len(last) >= len(words))
    return False, bool(named) and not words[-1].isdigit()


def is_time_stamp(cell: str) -> bool:
    return not is_number(cell) and bool(_STAMP.search(cell[:200]))


def _is_even(values: list[float]) -> bool:
    """It advances by one step, as a clock does, which may start again or skip now and then."""
    steps = [round(b - a, 9) for a, b in pairwise(values)]
    rises = Counter(step for step in steps if step > 0)
    if len(steps) < 2 or not rises:
        return False
    step, count = rises.most_common(1)[0]
    if 3 * count >= 2 * len(steps) and (step, step) in pairwise(steps):
        return True
    return any(
        3 * step <= period and all(other in (step, step - period) for other in steps)
        for period in _PERIODS
    )
