"""The settings of Sphinx, with which `make docs` builds the site."""

import re
import sys
from pathlib import Path
from typing import Any

from metalloc_gym import __version__

sys.path.insert(0, str(Path(__file__).parent))  # for command_reference.py

project, release = "metalloc-gym", __version__
extensions = [
    "cyclopts.sphinx_ext",
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # so that formulas show without a network
]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types
napoleon_custom_sections = [("Attributes", "params_style")]  # one entry may name several
default_role = "literal"  # docstrings put code between single backticks
html_theme, html_title = "furo", project
html_show_copyright = False

_API = Path(__file__).with_name("api.md").read_text(encoding="utf-8")
_PUBLIC = set(re.findall(r"`(?:\w+\.)?(\w+)", _API))
_PUBLIC |= {"move", "velocity", "evict", "send", "choose"}  # what users' classes override


def setup(app: Any) -> None:
    """A member that api.md does not name is internal, and the reference leaves it out."""
    app.connect(
        "autodoc-skip-member", lambda _app, _what, name, *_: None if name in _PUBLIC else True
    )
