"""Sphinx's settings, for `make docs`. The sidebar follows the lists in README.md."""

import re

from sphinx.application import Sphinx

from saokrig import __version__

project, release, author = "saokrig", __version__, "the saokrig authors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]
root_doc = "README"
html_theme, html_title, html_show_copyright = "furo", "saokrig", False
highlight_language, default_role = "none", "code"
smartquotes = False  # it would turn the -- of a flag into a dash

myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]

autodoc_default_options = {"members": True, "inherited-members": "BaseEstimator,float,int,object"}
autodoc_typehints = "none"  # most are private aliases, and the docstrings say the same in words
autodoc_member_order = "bysource"
napoleon_use_ivar, napoleon_use_param = True, False


def _with_sidebar(app: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        for title, text in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.MULTILINE):
            pages = "\n".join(dict.fromkeys(re.findall(r"^\| \[.*?\]\((\S+)\.md\)", text, re.M)))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{pages}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", _with_sidebar)
