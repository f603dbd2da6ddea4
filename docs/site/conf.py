"""Builds the README, the manual and the notebooks as a site. `make docs` runs it."""

import emgm_pp

project, release = "emgm_pp", emgm_pp.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "index"
include_patterns = [
    "index.rst",
    "CONTRIBUTING.md",
    "docs/*.md",
    "docs/site/*.rst",
    "notebooks/*.ipynb",
]
default_role = "code"

html_theme, html_show_copyright = "furo", False
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
nb_execution_mode = "off"  # they keep their outputs, and the tests run them
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_use_ivar = True
