"""This module writes the report's HTML. All text is escaped, and the page loads nothing else."""

import base64
import hashlib
from html import escape
from importlib.resources import files

from matplotlib.figure import Figure

from metalloc_gym.experiments.report.best_bounds import Answer
from metalloc_gym.experiments.results.text_tables import TextTable
from metalloc_gym.plots.saving import figure_bytes
from metalloc_gym.plots.viewer import html_widget
from metalloc_gym.runtime.progress import many


def document(opening: list[str], sections: dict[str, list[str]]) -> str:
    body = "".join(opening) + "".join(
        f"<h2>{escape(title)}</h2>\n{''.join(parts)}" for title, parts in sections.items() if parts
    )
    style = files(__package__).joinpath("page.css").read_text("utf-8") + html_widget.style()
    script = html_widget.script()
    # The browser runs this one script and no other, should a name ever slip through as markup.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    policy += f"; script-src 'sha256-{digest}'"
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f"<title>metalloc-gym report</title><style>{style}</style></head>\n"
        f"<body><h1>How bad can these algorithms be?</h1>\n"
        f"{body}<script>{script}</script></body></html>\n"
    )


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>\n'


def answer(found: Answer, anchor: str | None) -> str:
    """`anchor` is that of its lap further down, if it is drawn."""
    kind = "bracket unchecked" if found.subject.lacks_code else "bracket"
    words = paragraph(_sentence(found.bracket), kind)
    if best := found.best:
        length = len(best.claim.instance.requests)
        lap = f"A lap of {many(length, 'request')}"
        lap = f'<a href="#{anchor}">{lap}</a>' if anchor else lap
        words += f"<p>{lap}, found by: {escape(best.claim.found_by or 'not recorded')}.</p>\n"
    words += "".join(paragraph(f"Note: {note}.", "note") for note in dict.fromkeys(found.notes))
    commands = "".join(
        f"<p>Check {' and '.join(what)}: <code>{escape(command)}</code></p>\n"
        for command, what in found.commands.items()
    )
    return f'<div class="answer">{heading(found)}<div>{words}</div><div>{commands}</div></div>\n'


def heading(found: Answer, anchor: str | None = None) -> str:
    pairing, named = found.pairing, f' id="{anchor}"' if anchor else ""
    return (
        f"<h3{named}>{escape(pairing.algorithm)}<small>{escape(pairing.in_words())}</small></h3>\n"
    )


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def beside(parts: list[str]) -> str:
    """Side by side where there is room."""
    return f'<div class="beside">{"".join(parts)}</div>\n'


def image(figure: Figure, description: str) -> str:
    data = base64.b64encode(figure_bytes(figure, "png")).decode()
    width = round(85 * figure.get_figwidth())
    return (
        f'<figure><img alt="{escape(description)}" width="{width}" '
        f'src="data:image/png;base64,{data}"></figure>\n'
    )


def table(text: TextTable) -> str:
    rows = [[f"<th>{escape(name)}</th>" for name in text.header]]
    return rows_as_table(rows + [[f"<td>{escape(cell)}</td>" for cell in row] for row in text.rows])


def rows_as_table(rows: list[list[str]], title: str = "") -> str:
    """The rows are markup already. The first is the header."""
    header, *body = (f"<tr>{''.join(row)}</tr>\n" for row in rows)
    caption = f"<caption>{escape(title)}</caption>" if title else ""
    return (
        f'<div class="wide"><table>{caption}<thead>{header}</thead>'
        f"<tbody>{''.join(body)}</tbody></table></div>\n"
    )
