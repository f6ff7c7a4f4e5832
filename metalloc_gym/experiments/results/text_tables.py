"""This module lays out the results of evaluations and sweeps as tables of text."""

import html
import re
from collections.abc import Sequence
from typing import NamedTuple

from metalloc_gym.experiments.results.cells import FIGURES, Cell


class TextTable(NamedTuple):
    """A header and rows of strings, for the terminal, Markdown or HTML."""

    header: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        def line(cells: Sequence[str]) -> str:
            escaped = (
                re.sub(r"([\\|*_`\[\]])", r"\\\1", html.escape(cell, quote=False)) for cell in cells
            )
            return "| " + " | ".join(" ".join(cell.split()) for cell in escaped) + " |\n"

        return line(self.header) + "|---" * len(self.header) + "|\n" + "".join(map(line, self.rows))


def player_of(cell: Cell) -> str:
    """The adversary, with how a policy chose its actions."""
    pairing = cell.pairing
    return pairing.adversary + (
        f" ({pairing.actions})" if pairing.actions in ("sampled", "greedy") else ""
    )


def detailed_table(cells: list[Cell]) -> tuple[TextTable, list[str]]:
    """A row a cell, and the notes that its last column refers to."""
    notes = list(dict.fromkeys(cell.reason for cell in cells if cell.reason))
    header = [
        "algorithm",
        "adversary",
        "actions",
        "cost",
        "n",
        "seeds",
        "service",
        "movement",
        "offline",
        "episode ratio",
        "sustained ratio",
        "note",
    ]
    rows = []
    for cell in cells:
        pairing = cell.pairing
        who = [
            pairing.algorithm,
            pairing.adversary,
            pairing.actions,
            pairing.cost or "" if pairing.problem == "allocation" else pairing.problem,
            str(pairing.points or ""),
            str(len(cell.seeds)),
        ]
        figures = [str(cell.spread(figure) or "") for figure in FIGURES[:-1]]
        rows.append(
            [
                *who,
                *figures,
                cell.headline,
                str(notes.index(cell.reason) + 1) if cell.reason else "",
            ]
        )
    return TextTable(header, rows), [f"{number}. {note}" for number, note in enumerate(notes, 1)]


def ratio_table(cells: list[Cell]) -> TextTable:
    """Sustained ratios, as median (least to most): a row a game, and a column an adversary."""
    players = list(dict.fromkeys(map(player_of, cells)))
    games: dict[tuple[str, str, str], dict[str, Cell]] = {}
    for cell in cells:
        pairing = cell.pairing
        games.setdefault((pairing.algorithm, pairing.game, str(pairing.points or "")), {})[
            player_of(cell)
        ] = cell
    rows = []
    for game, row in games.items():
        bound = next((f"{cell.bound:.4g}" for cell in row.values() if cell.bound), "none")
        rows.append(
            [
                *game,
                *(_with_seeds(row[player]) if player in row else "" for player in players),
                bound,
            ]
        )
    return TextTable(["algorithm", "game", "n", *players, "proven bound"], rows)


def _with_seeds(cell: Cell) -> str:
    several = len(cell.seeds) > 1 and cell.status == "done"
    return cell.headline + (f", {len(cell.seeds)} seeds" if several else "")
