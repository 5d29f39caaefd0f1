"""Colours, line styles and text."""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart, without its faint yellow.
BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#8C8C8C"
_COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
_SOLID, _DASHED, _DOTTED, _DASH_DOT = (), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2)
_LONG, _DASH_DOTS = (8, 2), (4, 1.2, 1, 1.2, 1, 1.2)
_DASHES = (_SOLID, _DASHED, _DASH_DOT, _DOTTED, _LONG, _DASH_DOTS)

_BUILT_IN: dict[str, tuple[str, tuple[float, ...]]] = {
    "auto": (BLACK, _SOLID),
    "sao-krig": (BLUE, _DASHED),
    "sao-pr": (RED, _DASH_DOT),
    "mm-krig": (GREEN, _DOTTED),
    "alm": (GREEN, _SOLID),
    "slp": (BLUE, _DOTTED),
    "homotopy": (PURPLE, _SOLID),
    "kkt": (ORANGE, _DASH_DOT),
    "cobyqa": (ORANGE, _LONG),
    "slsqp": (PURPLE, _DASH_DOTS),
    "differential-evolution": (SKY, _SOLID),
    "pymoo-ga": (GREY, _DASHED),
    "pymoo-de": (SKY, _DOTTED),
    "pymoo-cma-es": (RED, _SOLID),
    "pymoo-nsga2": (ORANGE, _DASHED),
}


def line_styles(solvers: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return each solver's line style. That of a built-in solver is the same in every figure."""
    chosen = {name: _BUILT_IN[name] for name in solvers if name in _BUILT_IN}
    for name in (name for name in solvers if name not in chosen):
        uses = Counter(key for style in chosen.values() for key in (style, *style))
        chosen[name] = min(
            product(_COLOURS, _DASHES), key=lambda s: (uses[s], uses[s[0]], uses[s[1]])
        )
    return {
        name: {"color": colour, "linestyle": (0, dashes) if dashes else "-", "linewidth": 1.8}
        for name, (colour, dashes) in chosen.items()
    }


def literal(text: str, width: int | None = None) -> str:
    """Escape a user's text so that matplotlib finds no formula in it, and cut it to `width`."""
    if width and len(text) > width:  # long names tend to differ at their ends
        text = f"{text[: width // 2]}…{text[1 - width // 2 :]}"
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def share_legend(figure: Figure, **settings: Any) -> None:
    """Replace the legends of a figure's panels by one legend, which has each entry once."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        if (own := ax.get_legend()) is not None:
            labels = (text.get_text() for text in own.get_texts())
            entries |= dict(zip(labels, own.legend_handles, strict=True))
            own.remove()
    look: dict[str, Any] = {"loc": "outside lower center", "frameon": False, **settings}
    # Labels are set afterwards, since matplotlib drops one that begins with an underscore.
    legend = figure.legend(entries.values(), [" "] * len(entries), **look)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)


def new_figure(size: tuple[float, float] | None = None) -> Figure:
    """Return a figure of pyplot, for a caller who gave no axes."""
    from matplotlib import pyplot  # picks a backend, which a caller with axes may not want

    return pyplot.figure(figsize=size, layout="constrained")
