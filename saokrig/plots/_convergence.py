"""The evaluations of one run: in their order, and against each variable."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array
from saokrig.plots._style import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    RED,
    SKY,
    literal,
    name_ticks,
    new_figure,
)
from saokrig.problem import History, Space

_KNOWN_TO = 1e-10  # the accuracy of optima, below which the tolerance also lets a point dip
_MOST_PANELS = 30


def plot_convergence(
    history: History, *, f_opt: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each evaluation and the best feasible value so far, and return the axes.

    Args:
        history: A result's `history`.
        f_opt: A known optimum. The plot then shows the distance to it, on a log scale.
        ax: The axes to draw on; by default those of a new pyplot figure.
    """
    if len(history.f_names) > 1:
        raise ValueError("This run has several objectives: use plot_front or plot_parallel.")
    ax = new_figure().subplots() if ax is None else ax
    count = np.arange(1.0, len(history) + 1)
    values = history.f
    best = np.fmin.accumulate(np.where(history.feasible, values, np.nan))
    if f_opt is not None:
        floor = _KNOWN_TO * (abs(f_opt) or 1.0)
        values, best = np.maximum(np.abs(values - f_opt), floor), np.maximum(best - f_opt, floor)
        ax.set_yscale("log")

    draw_evaluations(ax, history, count, values)
    ax.step(count, best, where="post", color=BLUE, linewidth=2, label="best feasible so far")
    if f_opt is None:
        leave_out_outliers(ax, values[~history.failed], keep=np.fmin.reduce(np.r_[np.nan, best]))
    ax.set(xlabel="evaluation", ylabel="f" if f_opt is None else "distance of f from the optimum")
    _finish(ax)
    return ax


def plot_iterates(result: OptimizeResult, *, f_opt: float, ax: Axes) -> Axes:
    """Draw the steps of a gradient-based solver, which need not be feasible."""
    steps = result.iterates or [result]
    count, f, maxcv = (np.array([step[key] for step in steps]) for key in ("nfev", "fun", "maxcv"))
    distance = np.maximum(np.abs(f - f_opt), _KNOWN_TO * (abs(f_opt) or 1.0))
    ax.semilogy(count, distance, "o-", color=BLUE, ms=4, label="distance of f from the optimum")
    if (violated := maxcv > _KNOWN_TO).any():
        ax.plot(count[violated], maxcv[violated], "x", color=ORANGE, label="violation")
    ax.set(xlabel="evaluation", ylabel="at each step")
    _finish(ax)
    return ax


def _finish(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(alpha=0.3)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=4, frameon=False)


def draw_evaluations(ax: Axes, history: History, places: Array, values: Array) -> None:
    """Mark each evaluation by its kind. Failures have no value, and go along the top."""
    infeasible = ~history.feasible & ~history.failed
    for label, rows, marker, colour in (
        ("feasible", history.feasible, ".", SKY),
        ("infeasible", infeasible, "x", ORANGE),
    ):
        if rows.any():
            ax.plot(places[rows], values[rows], marker, color=colour, markersize=5, label=label)
    if history.failed.any():
        at_top = np.full(history.failed.sum(), 0.98)
        transform = ax.get_xaxis_transform()
        ax.plot(places[history.failed], at_top, "|", color=RED, transform=transform, label="failed")


def leave_out_outliers(ax: Axes, values: Array, *, keep: float) -> None:
    """Cut the axis where a few huge values would flatten all the others, but above `keep`."""
    if len(values):
        low, usual = values.min(), np.fmax(np.quantile(values, 0.8, method="lower"), keep)
        if 0 < 10 * (usual - low) < values.max() - low:
            ax.set_ylim(low - 0.15 * (usual - low), low + 3 * (usual - low))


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
        if i in space.labels:
            name_ticks(ax.xaxis, space.labels[i])
        else:
            ax.vlines(ends, 0, 1, color=GREY, lw=0.8, ls=":", transform=ax.get_xaxis_transform())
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
