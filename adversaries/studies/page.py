"""The pieces of the report's HTML. All text is escaped here, and the page loads nothing else."""

import base64
import math
from html import escape

from matplotlib import colormaps, colors
from matplotlib.figure import Figure

from adversaries.studies.cells import Cell
from adversaries.studies.tables import TextTable, player_of
from metalloc_gym.plots.saving import figure_bytes

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: white;
  max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; font-size: 13px; margin: .5rem 0 }
th, td { border: 1px solid #ddd; padding: .3rem .55rem; text-align: left }
td.ratio { text-align: center; min-width: 5rem }
small { display: block; opacity: .75; font-weight: normal }
figure { display: inline-block; margin: .5rem 1rem .5rem 0; vertical-align: top }
img { max-width: 100%; max-height: 36rem } figcaption { font-size: 12px; color: #666 }
.wide { overflow-x: auto }
"""
_INTRODUCTION = (
    "A sustained ratio is that of a lap, repeated for ever, which the verifier accepted. It is "
    "numerical evidence for a lower bound on the competitive ratio. An episode ratio is that of "
    "one finite run, and is no such evidence. Over seeds: median (least to most)."
)


def document(sections: dict[str, list[str]]) -> str:
    body = "".join(
        f"<h2>{escape(title)}</h2>\n{''.join(parts)}" for title, parts in sections.items() if parts
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        f"<title>metalloc-gym report</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>How bad can these algorithms be?</h1>\n"
        f"{paragraph(_INTRODUCTION)}{body}</body></html>\n"
    )


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>\n"


def image(figure: Figure, description: str, caption: str = "") -> str:
    data = base64.b64encode(figure_bytes(figure, "png")).decode()
    width = round(80 * figure.get_figwidth())
    return (
        f'<figure><img alt="{escape(description)}" width="{width}" '
        f'src="data:image/png;base64,{data}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>\n"
    )


def table(text: TextTable) -> str:
    rows = [[f"<th>{escape(name)}</th>" for name in text.header]]
    return _table(rows + [[f"<td>{escape(cell)}</td>" for cell in row] for row in text.rows])


def heat_map(cells: list[Cell]) -> str:
    """A row for each adversary in each game, and a column for each algorithm. Darker is worse."""
    algorithms = list(dict.fromkeys(cell.pairing.algorithm for cell in cells))
    games: dict[tuple[str, str], dict[str, Cell]] = {}
    for cell in sorted(cells, key=lambda cell: cell.pairing.cost is None):
        game, size = cell.pairing.game, f"n = {cell.pairing.points}"
        # A pair that does not apply has no cost, and joins its adversary's other cells.
        joined = (
            key
            for key in games
            if key[0] == player_of(cell) and key[1].startswith(f"{size}, {game}")
        )
        key = player_of(cell), f"{size}, {game}"
        games.setdefault(next(joined, key) if cell.pairing.cost is None else key, {})[
            cell.pairing.algorithm
        ] = cell
    medians = [spread.median for cell in cells if (spread := cell.spread("sustained_ratio"))]
    highest = max([median for median in medians if median < math.inf] + [2.0])
    rows = [["<th>adversary</th>", *(f"<th>{escape(name)}</th>" for name in algorithms)]]
    for (player, game), row in games.items():
        label = f"<th>{escape(player)}<small>{escape(game)}</small></th>"
        rows.append([label, *(_heat_cell(row.get(name), highest) for name in algorithms)])
    return _table(rows)


def _heat_cell(cell: Cell | None, highest: float) -> str:
    if cell is None:
        return "<td></td>"
    style, below = "color:#777", f"bound {cell.bound:.4g}" if cell.bound else ""
    if spread := cell.spread("sustained_ratio"):
        heat = min(0.85 * math.log(max(spread.median, 1)) / math.log(highest), 1.0)
        background = colors.to_hex(colormaps["YlOrRd"](heat))
        style = f"background:{background};color:{'white' if heat > 0.6 else 'black'}"
    elif episode := cell.spread("episode_ratio"):
        below = f"episode ratio {episode}"
    return (
        f'<td class="ratio" style="{style}" title="{escape(cell.reason or "")}">'
        f"{escape(cell.headline)}<small>{escape(below)}</small></td>"
    )


def _table(rows: list[list[str]]) -> str:
    lines = "".join(f"<tr>{''.join(row)}</tr>\n" for row in rows)
    return f'<div class="wide"><table>\n{lines}</table></div>\n'
