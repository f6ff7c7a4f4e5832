"""The settings of Sphinx, with which `make docs` builds the site."""

from metalloc_gym import __version__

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
napoleon_use_ivar = True
html_theme, html_title = "furo", project
html_show_copyright = False
