"""Sphinx's settings for `make docs`."""

import importlib
import re
import sys
from typing import Any

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import adaptivelr

# Users know this module as an attribute of the package, but Sphinx must import it by that name.
sys.modules["adaptivelr.metrics"] = adaptivelr.metrics

project = "adaptivelr"
release = adaptivelr.__version__
extensions = ["myst_parser", "sphinx.ext.autosummary", "sphinx.ext.napoleon", "sphinx_copybutton"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]

myst_heading_anchors = 4

default_role = "literal"
autosummary_ignore_module_all = False
autosummary_imported_members = True
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # The docstrings give the types, with their shapes.
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "sphinx_rtd_theme"
html_theme_options = {"navigation_depth": 3}
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
copybutton_exclude = ".gp, .go"

PACKAGE_OF = {
    name: package
    for package in ("adaptivelr", "controllers", "plants")
    for name in importlib.import_module(package).__all__
}


def link_public_names(app: Sphinx, page: nodes.document) -> None:
    """Let a public name in backticks, as in `fit_arx` or `fit_arx(u, y)`, lead to its docstring."""
    for code in list(page.findall(nodes.literal)):
        found = re.fullmatch(r"((\w+)[\w.]*)(\(.*\))?", code.astext())
        if found and found[2] in PACKAGE_OF and isinstance(code.parent, nodes.paragraph):
            target = f"{PACKAGE_OF[found[2]]}.{found[1]}"
            link = pending_xref(
                "", code.deepcopy(), refdomain="py", reftype="obj", reftarget=target
            )
            code.parent.replace(code, link)


def keep_summary_whole(app: Sphinx, *event: Any) -> None:
    """Sphinx would end a docstring's summary at the dots of an equation."""
    lines = event[-1]
    lines[:1] = [line.replace(" ... ", " … ") for line in lines[:1]]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", keep_summary_whole)
    app.connect("doctree-read", link_public_names)
