"""This module saves a figure in the format that its file's name asks for."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from metalloc_gym.files.text import PathLike, check_writable, write_atomically
from metalloc_gym.support.validation import check_choice

FORMATS = ("png", "svg", "pdf")


def figure_format(path: PathLike, formats: tuple[str, ...] = FORMATS) -> str:
    """Call this before long work, too."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    check_choice("figure format", suffix, formats)
    check_writable(path)
    return suffix


def figure_bytes(figure: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix, dpi=120)
    return buffer.getvalue()


def save_figure(figure: Figure, path: PathLike) -> None:
    write_atomically(path, figure_bytes(figure, figure_format(path)))
