"""How Sphinx builds the manual. `make docs` runs it."""

import re

from pygments.lexers import PythonLexer, TextLexer
from sphinx.application import Sphinx

import firesale

project = "firesale"
release = firesale.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx_argparse_cli",
    "sphinx-mathjax-offline",  # copies MathJax into the site, which then needs no network
]

# Only Markdown that a repository's web view shows too.
myst_enable_extensions = ["dollarmath", "html_image"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3

default_role = "code"  # of `names` in docstrings
autodoc_typehints = "none"  # the docstrings give the types
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "firesale"
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_js_files = ["manual.js"]


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the sidebar from the lists in index.md, which thus stays plain Markdown."""
    if page != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.splitlines()[0]
        pages = "\n".join(re.findall(r"^- \[.*?\]\((.*?)\.md\)", section, re.MULTILINE))
        source[0] = source[0].replace(
            f"\n## {caption}\n",
            f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n\n## {caption}\n",
        )


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.add_lexer("snakemake", PythonLexer)
    app.add_lexer("csv", TextLexer)
