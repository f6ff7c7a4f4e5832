"""This module works out how a text trace is laid out, and which of its lines are no items."""

import re
from collections.abc import Collection

from metalloc_gym.files.columns import (
    MOST_ABOVE,
    Columns,
    find_columns,
    find_name,
    is_position,
    names_items,
    shown,
    take,
    with_corner,
)
from metalloc_gym.files.tables import (
    Row,
    Table,
    heading,
    is_number,
    notice,
    skip,
    split_table,
    without_titles,
)
from metalloc_gym.support.errors import InputError

_SAMPLE = 1000


def without_brackets(text: str) -> str:
    """A list as Python or JSON prints it becomes one line of items."""
    if re.match(r"\s*\[[^\[\],]*,", text) and "]" not in text:
        raise InputError("the list has no closing bracket, so it may be truncated")
    listed = re.fullmatch(r"\s*\[([^\[\]]*)\]\s*", text)
    if not listed or not re.search(r"[,\s]", listed[1]):
        return text
    if "..." in listed[1].replace(",", " ").split():
        raise InputError("the list was printed with ... in place of some items")
    items = re.sub(r"(?<![^\s,])'([^'\"]*)'(?![^\s,])", r'"\1"', listed[1].replace("\n", " "))
    return items + "\n"  # the bracket has shown that the line is whole


def split_trace(text: str, column: str | None, known: Collection[str]) -> Table:
    """Spaces are part of an item, unless the lines look like a table or --column asks for one."""
    try:
        spaced = split_table(text, True, known)
    except InputError:  # a quote inside an item, such as in: the "Loop
        if '"' not in text:
            raise
        return split_table(text, False, known)
    if spaced.delimiter or all(len(row.cells) == 1 for row in spaced.rows):
        return spaced
    last = spaced.rows[-1].cells
    if column is None and _is_one_line(spaced) and " ".join(last) not in known:
        return spaced
    if (cornered := with_corner(spaced, text)) is not spaced and cornered.width == 2:
        return spaced  # R's row names and one column
    whole = split_table(text, False, known)
    width, rows = spaced.width, [row.cells for row in spaced.rows[-_SAMPLE:]]
    even = [cells for cells in rows if len(cells) == width]
    regular = width > 1 and len(even) >= max(2, len(rows) - MOST_ABOVE, len(rows) * 0.6)
    numeric = sum(len(cells) > 1 and all(map(is_number, cells)) for cells in rows) > len(rows) / 2
    fields = numeric or (regular and _has_fields(even))
    if column is not None and not is_position(column):
        top = [*whole.rows[: MOST_ABOVE + 1], None if fields else whole.commented_header]
        return whole if any(row and find_name(row.cells, column) for row in top) else spaced
    if not fields and any(row.cells == [column] for row in whole.rows[:2]):
        return whole  # a column whose name is a number
    if column not in (None, "1"):
        return spaced
    if any(row.cells[0] in known for row in whole.rows[-_SAMPLE:]):
        return whole
    if fields or (regular and (column or known)):
        return spaced
    if regular and all(len(set(cells)) > 1 for cells in zip(*even, strict=True)):
        notice("Each line is read as one item, with its spaces. For a table, give --column.")
    return whole


def _has_fields(rows: list[list[str]]) -> bool:
    """Two columns of numbers, or a clock, or lines that never recur though a part of them does."""
    columns = list(zip(*rows, strict=True))
    numbers = [all(map(is_number, cells[1:])) for cells in columns]
    varied = [len(set(cells)) for cells in columns]
    if sum(numbers) > 1:
        return True
    if len(set(map(tuple, rows))) < len(rows) or not any(1 < n < len(rows) for n in varied):
        return False
    return len(rows) >= 10 or (numbers[0] and varied[0] == len(rows))


def _is_one_line(table: Table) -> bool:
    """It may be below a title."""
    *above, (_, cells) = table.rows
    if not above:
        return len(cells) > 2 or bool(table.delimiter) or all(map(is_number, cells))
    return (
        len(above) <= 2
        and all(2 * len(row.cells) < len(cells) and not is_number(row.cells[0]) for row in above)
        and (all(map(is_number, cells)) or len(set(cells)) < len(cells))
    )


def single_items(table: Table, known: Collection[str]) -> Columns:
    line, cells = table.rows[-1]
    if len(cells) > 1 and _is_one_line(table):
        for row in table.rows[:-1]:
            skip(row, "a title")
        if "" in cells:
            raise table.rows[-1].error(f"item {cells.index('') + 1} is empty")
        return Columns([Row(line, [cell]) for cell in cells], "all on one line")
    table = without_titles(table)
    first, *rest = rows = table.rows
    if len(first.cells) == 2 and not first.cells[0] and rest:  # row names, and one column
        return take(find_columns(table, ["2"], known))
    for row in rows:
        if len(row.cells) > 1:
            raise row.error(
                f"it has {len(row.cells)} columns: {shown(row)}. Give --column the name or the "
                "position, from 1, of the one to read. An item with a delimiter or a space in it "
                "goes in quotes"
            )
    return Columns(_without_marks(_below_headings(rows, known), known), "one a line")


def _is_mark(item: str, known: Collection[str]) -> bool:
    return (item == "*" or item.startswith("#")) and item not in known


def _without_marks(rows: list[Row], known: Collection[str]) -> list[Row]:
    """`*`, which divides a LIRS trace, and `#text` are no items among numbers or known names."""
    marks = [row for row in rows if _is_mark(row.cells[0], known)]
    if not marks or 2 * len(marks) >= len(rows):
        return rows
    kept = [row for row in rows if not _is_mark(row.cells[0], known)]
    for row in marks:
        if re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", row.cells[0]):
            raise row.error(f"{row.cells[0]} is a spreadsheet's error, and no item")
    prose = all(" " in row.cells[0] for row in marks) and not any(" " in r.cells[0] for r in kept)
    if known or prose or all(is_number(row.cells[0]) for row in kept):
        skip(marks[0], "a comment" + (f", like {len(marks) - 1:,} more" if marks[1:] else ""))
        return kept
    skip(marks[0], "an item, since a comment begins with # and a space")
    return rows


def _below_headings(rows: list[Row], known: Collection[str]) -> list[Row]:
    """Leading lines are headings if they cannot be items, or if they say so and never recur."""
    items = [row.cells[0] for row in rows]
    if known:
        fits = (item in known or is_number(item) for item in items)
        above = next((count for count, fit in enumerate(fits) if fit), len(items))
    else:
        above = next((count for count, item in enumerate(items) if is_number(item)), len(items))
        numbers = all(is_number(item) or _is_mark(item, ()) for item in items[above:])
        if above > MOST_ABOVE or not numbers or 2 * above > len(items):
            above = _worded_headings(rows, items)
    if above > MOST_ABOVE or above == len(items):
        return rows
    for row in rows[:above]:
        # A mistyped point is no heading.
        if is_number(row.cells[0]) or heading(row.cells[0]) in map(heading, known):
            return rows
    for row in rows[:above]:
        skip(row, "a heading")
    return rows[above:]


def _worded_headings(rows: list[Row], items: list[str]) -> int:
    for count in range(min(MOST_ABOVE, len(items) - 1), 0, -1):
        item = items[count - 1]
        # One blank line near the top, and none further down, sets a title off.
        set_off = rows[count].line > rows[count - 1].line + 1 and len(items) > 2 * count
        set_off &= rows[-1].line - rows[count].line == len(rows) - 1 - count
        named = names_items(item, items[count : count + 100])
        unlike = all(" " in other for other in items[:count]) and not any(
            " " in other for other in items[count:]
        )
        prose = unlike or (" " in item and set_off)
        titled = named or (prose and len(items) > count + 2) or item.startswith("# ")
        if titled and not set(items[:count]) & set(items[count:]):
            return count
    return 0
