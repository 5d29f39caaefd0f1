"""Sphinx's settings, for `make docs`. The sidebar follows the lists in README.md."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

from saokrig import __version__

project, release, author = "saokrig", __version__, "the saokrig authors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]
root_doc = "README"
html_theme, html_title, html_show_copyright = "furo", "saokrig", False
html_math_renderer = "mathml"  # which a browser draws offline, unlike MathJax
highlight_language, default_role = "none", "code"
smartquotes = False  # it would turn the -- of a flag into a dash

myst_heading_anchors = 3
myst_fence_as_directive = ["math"]

# Base classes from other libraries, whose methods are left out.
_OTHERS = [
    "BaseEstimator",
    "_MetadataRequester",
    "QMCEngine",
    "Driver",
    "SurrogateModel",
    "Algorithm",
]
_OTHERS += ["Problem", "float", "int", "object"]
autodoc_default_options = {"members": True, "inherited-members": ",".join(_OTHERS)}
autodoc_typehints = "none"  # most are private aliases, and the docstrings say the same in words
autodoc_member_order = "bysource"
napoleon_use_param, napoleon_attr_annotations = False, False
napoleon_custom_sections = [("Attributes", "params_style")]  # which lets names share an entry


def _with_sidebar(app: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        for title, text in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.MULTILINE):
            pages = "\n".join(dict.fromkeys(re.findall(r"^\| \[.*?\]\((\S+)\.md\)", text, re.M)))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{pages}\n```\n"


def _as_mathml(page: HTML5Translator, formula: nodes.Element) -> None:
    page.body.append(f"<p>{convert(formula.astext(), display='block')}</p>")
    raise nodes.SkipNode


def _is_routing(app: Sphinx, kind: str, name: str, *_: object) -> bool | None:
    """Leave out the methods that scikit-learn adds to every estimator."""
    return name.endswith(("_request", "_routing")) or None


def _signature(app: Sphinx, kind: str, name: str, member: object, *_: object) -> object:
    """Leave out the constructor of a class that users only receive."""
    text = member.__doc__ or ""
    return ("", None) if kind == "class" and "Attributes:" in text and "Args:" not in text else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", _signature)
    app.connect("autodoc-skip-member", _is_routing)
    app.add_html_math_renderer("mathml", (_as_mathml, None), (_as_mathml, None))
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _with_sidebar)
