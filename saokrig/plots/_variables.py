"""The objective against each variable."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from saokrig._arrays import Array
from saokrig.plots._convergence import draw_evaluations, leave_out_outliers
from saokrig.plots._style import BLACK, GREY, literal
from saokrig.problem.history import History
from saokrig.problem.space import Space

_MOST_PANELS = 30


def draw_variables(figure: Figure, history: History, space: Space, x: Array, f: float) -> None:
    """Give each free variable a panel that shows its bounds, and the answer (x, f) if any."""
    shown = np.flatnonzero(space.free)[:_MOST_PANELS]
    columns = min(len(shown), math.ceil(math.sqrt(1.2 * len(shown))))
    rows = math.ceil(len(shown) / columns)
    figure.set_size_inches(max(2.8 * columns + 0.6, 7.5), 2.3 * rows + 0.8)
    axes = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for ax, i, logged in zip(axes.flat, shown, space.logged, strict=False):
        ends = space.lower[i], space.upper[i]
        if logged and ends[1] >= 100 * ends[0]:  # over less, a log axis has too few labels
            ax.set_xscale("log")
        ax.vlines(ends, 0, 1, color=GREY, lw=0.8, linestyle=":", transform=ax.get_xaxis_transform())
        draw_evaluations(ax, history, history.X[:, i], history.f)
        if np.isfinite(f):
            ax.plot(x[i], f, "*", color=BLACK, markersize=10, label="answer")
        ax.set_xlabel(literal(space.names[i]))
    for ax in axes.flat[len(shown) :]:
        ax.set_visible(False)
    for ax in axes[:, 0]:
        ax.set_ylabel("f")
    leave_out_outliers(axes[0, 0], history.f[~history.failed], keep=f)
    if (above := ~history.failed & (history.f > axes[0, 0].get_ylim()[1])).any():
        style: dict[str, Any] = {"color": GREY, "markersize": 4, "label": "above the scale"}
        for ax, i in zip(axes.flat, shown, strict=False):
            at_top = np.full(above.sum(), 0.98)
            ax.plot(history.X[above, i], at_top, "^", transform=ax.get_xaxis_transform(), **style)
    handles, labels = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)
    if len(shown) < space.d:
        figure.suptitle(f"The first {len(shown)} of {space.d} variables")
