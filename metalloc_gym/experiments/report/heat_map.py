"""This module draws the cross table as a heat map of each attack's share of the upper bound."""

import math
from html import escape

from matplotlib import colormaps, colors

from metalloc_gym.experiments.report import html_page
from metalloc_gym.experiments.results.cells import Cell, Pairing
from metalloc_gym.experiments.results.text_tables import player_of
from metalloc_gym.verification.upper.ceiling import rounded_up

_BOUNDED, _OPEN = "YlOrRd", "Blues"


def heat_map(cells: list[Cell]) -> str:
    """A table for each game, with a row for each adversary and a column for each algorithm."""
    games: dict[str, list[Cell]] = {}
    played = [cell.pairing for cell in cells if cell.pairing.cost]
    for cell in sorted(cells, key=lambda cell: cell.pairing.points or 0):
        games.setdefault(_game_of(cell.pairing, played).in_words(), []).append(cell)
    tables = "".join(_table(title, game) for title, game in games.items())
    keys = _key(_BOUNDED, "share of the ceiling or bound. Unbounded counts as 100%")
    if any(0 < _median(cell) < math.inf and not _top(cell) for cell in cells):
        keys += _key(_OPEN, "where there is neither: share of the column's best")
    return f'{keys}<div class="beside">{tables}</div>'


def _game_of(pairing: Pairing, played: list[Pairing]) -> Pairing:
    """A pair that does not apply has no cost, and joins its adversary's other cells."""

    def place(each: Pairing) -> tuple[object, ...]:
        return each.adversary, each.metric, each.points

    alike = (each for each in played if not pairing.cost and place(each) == place(pairing))
    return next(alike, pairing)


def _table(title: str, cells: list[Cell]) -> str:
    best: dict[str, float] = {}
    players: dict[tuple[str, str], dict[str, Cell]] = {}
    for cell in cells:
        name = cell.pairing.algorithm
        best[name] = max(best.get(name, 0), _median(cell))
        players.setdefault((player_of(cell), cell.origin), {})[name] = cell
    rows = [["<th>adversary</th>", *(f"<th>{escape(name)}</th>" for name in best)]]
    for (player, origin), row in players.items():
        label = f"<th>{escape(player)}<small>{escape(origin)}</small></th>"
        rows.append([label, *(_cell(row.get(name), most) for name, most in best.items())])
    return html_page.rows_as_table(rows, title)


def _median(cell: Cell) -> float:
    return spread.median if (spread := cell.spread("sustained_ratio")) else 0


def _top(cell: Cell) -> float | None:
    return cell.ceiling.ceiling if cell.ceiling else cell.bound


def _cell(cell: Cell | None, best: float) -> str:
    if cell is None:
        return "<td></td>"
    style, top = "color:#666", _top(cell)
    below = f"bound {rounded_up(top):g}" if top else ""
    if cell.ceiling:
        below = f"ceiling {cell.ceiling}"
    if (median := _median(cell)) == math.inf:
        style = _painted(_BOUNDED, 1)
    elif median:
        style = _painted(_BOUNDED if top else _OPEN, median / (top or best))
    elif episode := cell.spread("episode_ratio"):
        below = f"episode ratio {episode}"
    return (
        f'<td class="ratio" style="{style}" title="{escape(cell.reason or "")}">'
        f"{escape(cell.headline)}<small>{escape(below)}</small></td>"
    )


def _painted(scale: str, share: float) -> str:
    background = colors.to_hex(colormaps[scale](0.85 * min(share, 1)))
    return f"background:{background};color:{'white' if share > 0.75 else 'black'}"


def _key(scale: str, meaning: str) -> str:
    shares = (0, 0.25, 0.5, 0.75, 1)
    steps = "".join(f'<b style="{_painted(scale, share)}">{share:.0%}</b>' for share in shares)
    return f'<p class="shades"><span>{steps}</span> {escape(meaning)}</p>\n'
