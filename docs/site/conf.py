"""Sphinx's settings. `make site` builds the site from the root of the repository.

The pages keep their places, so a relative link works both in the repository and on the site.
"""

from typing import Any

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.logging import getLogger

import pyhetEB

CONTENTS = {
    "Start": ["Overview and installation </README>", "/vignettes/getting_started", "choosing"],
    "Your data": ["data", "designs", "standard-errors", "value-added", "panels", "dask"],
    "Using a fit": ["interface", "decisions", "extensions", "diagnostics", "plots"],
    "R and the shell": ["r", "rebayes", "command-line"],
    "Background": ["/vignettes/README", "method", "simulation", "performance", "development"],
    "Reference": ["reference/fitting", "reference/results", "reference/rebayes"],
}
VIGNETTES = [
    "low_performers",
    "standard_errors",
    "value_added",
    "extensions",
    "crosscheck",
    "misspecification",
    "application",
    "table1",
    "detection",
    "tweedie",
]

project = "pyhetEB"
release = pyhetEB.__version__
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "docs/reference/*.rst", "vignettes/*.md"]
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only, since quoted values in docstrings are there to be copied

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # most name private aliases, and the docstrings say what is accepted
autodoc_default_options = {"members": True, "inherited-members": "BaseException,tuple,dict"}
napoleon_google_docstring = False
napoleon_use_param = False  # keeps "mean, var, size" as one entry
napoleon_custom_sections = [("Attributes", "params_style")]
add_module_names = False  # most result classes live in private modules
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pyhetEB {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_extra_path = ["index.html"]
html_copy_source = False
html_show_search_summary = False  # a browser will not fetch them from a file:// address
html_show_copyright = False
copybutton_exclude = ".linenos, .gp, .go"


def _toctree(pages: list[str], caption: str = "") -> str:
    options = ":hidden:\n" + f":caption: {caption}\n" * bool(caption)
    return "\n```{toctree}\n" + options + "\n" + "\n".join(pages) + "\n```\n"


def _add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Add the navigation here, since a repository's viewer would show the directives as code."""
    if page == root_doc:
        source[0] += "".join(_toctree(pages, caption) for caption, pages in CONTENTS.items())
    elif page == "vignettes/README":
        source[0] += _toctree(VIGNETTES)


def _keep_colons(app: Sphinx, kind: str, name: str, thing: Any, _: Any, lines: list[str]) -> None:
    """Give a property an empty type, or napoleon takes all before its first colon for one."""
    if kind == "property" and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def _check_reference(app: Sphinx, env: BuildEnvironment) -> None:
    documented = env.domains.python_domain.objects
    for name in pyhetEB.__all__:
        if f"pyhetEB.{name}" not in documented:
            getLogger(__name__).warning(f"pyhetEB.{name} is missing from docs/reference/.")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("autodoc-process-docstring", _keep_colons, priority=400)
    app.connect("env-check-consistency", _check_reference)
