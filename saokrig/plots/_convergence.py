"""The evaluations of one run: in their order, and against each variable."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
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
    new_figure,
)
from saokrig.plots._ticks import name_ticks, space_ticks
from saokrig.problem import History, Space
from saokrig.run import Limit, Stated

_KNOWN_TO = 1e-10  # the relative accuracy of a known optimum
_MOST_PANELS, _MOST_LIMITS = 30, 12
_LABEL_WIDTH = 30
_EARLY = 7  # the first evaluations, which show how much f varies within the bounds


def plot_convergence(
    history: History,
    *,
    f_opt: float | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each evaluation and the best feasible value so far, and return the axes.

    Values that would flatten the line are left off the scale, and marked at the edge.

    Args:
        history: A result's `history`.
        f_opt: A known optimum, with the sign of `history.f`. The plot then shows the distance to
            it, on a log scale.
        label: The objective's name on the axis, such as "mass (kg)". By default, a run of a study
            file has the name and unit from that file.
        ax: The axes to draw on; by default those of a new pyplot figure.
    """
    if len(history.f_names) > 1:
        raise ValueError("This run has several objectives: use plot_front or plot_parallel.")
    ax = new_figure().subplots() if ax is None else ax
    count = np.arange(1.0, len(history) + 1)
    values, (aim,) = history.f, Stated(history).objectives()
    sign, label = aim.sign, literal(label or aim.label, 2 * _LABEL_WIDTH)
    best = np.fmin.accumulate(np.where(history.feasible, values, np.nan))
    if f_opt is not None:
        floor = _KNOWN_TO * (abs(f_opt) or 1.0)
        values, best = np.maximum(np.abs(values - f_opt), floor), np.maximum(best - f_opt, floor)
        gap = "\n" if len(label) > _LABEL_WIDTH // 2 else " "
        sign, label = 1.0, f"{label}:{gap}distance from the optimum"
        ax.set_yscale("log")

    draw_evaluations(ax, history, count, sign * values)
    ax.step(count, sign * best, where="post", color=BLUE, lw=2, label="best feasible so far")
    if f_opt is None:
        _leave_out_outliers([ax], count[:, None], history, sign, margin=1.5)
    ax.set(xlabel="evaluation", ylabel=label)
    _finish(ax)
    return ax


def plot_iterates(result: OptimizeResult, *, f_opt: float, label: str, ax: Axes) -> Axes:
    """Draw the steps of a gradient-based solver, which need not be feasible."""
    steps = result.iterates or [result]
    count, f, maxcv = (np.array([step[key] for step in steps]) for key in ("nfev", "fun", "maxcv"))
    distance = np.maximum(np.abs(f - f_opt), _KNOWN_TO * (abs(f_opt) or 1.0))
    ax.semilogy(
        count, distance, "o-", color=BLUE, ms=4, label=f"{label}: distance from the optimum"
    )
    if (violated := maxcv > _KNOWN_TO).any():
        ax.plot(count[violated], maxcv[violated], "x", color=ORANGE, label="constraint violation")
    ax.set(xlabel="evaluation", ylabel="value after each step")
    _finish(ax)
    return ax


def _finish(ax: Axes) -> None:
    space_ticks(ax.xaxis, integer=True)
    ax.grid(alpha=0.3)
    columns = 4 if len(ax.get_legend_handles_labels()[1]) <= 4 else 3
    look: dict[str, Any] = {"frameon": False, "columnspacing": 1, "handletextpad": 0.4}
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=columns, **look)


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


def _leave_out_outliers(
    axes: Sequence[Axes],
    places: Array,
    history: History,
    sign: float,
    *,
    margin: float,
    keep: float = math.nan,
) -> None:
    """Limit the shared axis of f to the run's progress, and mark the other values at its edges.

    The axis reaches `margin` times the progress from the best value, and it includes `keep`.
    `places` has a column for each of the axes.
    """
    if not len(f := history.f[~history.failed]):
        return
    counted = history.f[history.feasible] if history.feasible.any() else f
    best = counted.min()
    distances = np.abs(f - best)
    progress = min(counted[0] - best, 3 * np.median(distances[:_EARLY]))  # a start may be absurd
    reach = margin * np.nanmax([progress, np.median(distances), abs(keep - best)])
    near = f[distances <= reach]
    if not 0 < 2 * np.ptp(near) < np.ptp(f):
        return
    low, high = near.min() - 0.12 * np.ptp(near), near.max() + 0.12 * np.ptp(near)
    axes[0].set_ylim(*sorted([sign * low, sign * high]))
    for ax, at in zip(axes, places.T, strict=True):
        _mark_at_edge(ax, at[~history.failed & (history.f > high)], top=sign > 0)
        _mark_at_edge(ax, at[~history.failed & (history.f < low)], top=sign < 0)


def _mark_at_edge(ax: Axes, places: Array, *, top: bool) -> None:
    if len(places):
        heights, edge = np.full(len(places), 0.98 if top else 0.02), ax.get_xaxis_transform()
        style: dict[str, Any] = {
            "color": GREY,
            "markersize": 4,
        }
        is_named = any(line.get_label() == "off the scale" for line in ax.lines)
        style["label"] = None if is_named else "off the scale"
        ax.plot(places, heights, "^" if top else "v", transform=edge, **style)


def panels(figure: Figure, count: int, most_columns: int, height: float, **shared: Any) -> Any:
    """Size a figure for `count` panels, and return their axes in a flat array."""
    rows = math.ceil(count / min(most_columns, max(math.ceil(math.sqrt(1.2 * count)), 3)))
    columns = math.ceil(count / rows)
    figure.set_size_inches(max(2.5 * columns + 0.6, 7.5), height * rows + 0.8)
    axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
    for ax in axes[count:]:
        ax.remove()
    return axes[:count]


def add_common_legend(figure: Figure) -> None:
    """Put one legend below all the panels."""
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in figure.axes)
    keys = {label: handle for panel in pairs for handle, label in panel}
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=6, frameon=False)


def draw_variables(figure: Figure, history: History, space: Space, x: Array, f: float) -> None:
    """Give each free variable a panel that shows its bounds, and the answer (x, f) if any."""
    shown, stated = np.flatnonzero(space.free)[:_MOST_PANELS], Stated(history)
    (aim,), variables = stated.objectives(), stated.variables()
    axes = panels(figure, len(shown), 5, 2.1, sharey=True)
    for ax, i, logged in zip(axes, shown, space.logged, strict=False):
        ends = space.lower[i], space.upper[i]
        if logged and ends[1] >= 100 * ends[0]:  # over less, a log axis has too few labels
            ax.set_xscale("log")
        if i in space.labels:
            name_ticks(ax.xaxis, space.labels[i])
        else:
            ax.vlines(ends, 0, 1, color=GREY, lw=0.8, ls=":", transform=ax.get_xaxis_transform())
        draw_evaluations(ax, history, history.X[:, i], aim.values)
        if np.isfinite(f):
            ax.plot(x[i], aim.sign * f, "*", color=BLACK, markersize=10, label="answer")
        if i not in space.labels:
            space_ticks(ax.xaxis)
        ax.set_xlabel(literal(variables[i].label, _LABEL_WIDTH))
        if ax.get_subplotspec().is_first_col():
            ax.set_ylabel(literal(aim.label, _LABEL_WIDTH))
    _leave_out_outliers(axes, history.X[:, shown], history, aim.sign, margin=4, keep=f)
    add_common_legend(figure)
    if len(shown) < space.d:
        figure.suptitle(f"The first {len(shown)} of {space.d} variables")


def draw_limits(figure: Figure, history: History, limits: Sequence[Limit]) -> None:
    """Give each of the first limits a panel that shows its output over the run."""
    count, shown = np.arange(1.0, len(history) + 1), limits[:_MOST_LIMITS]
    for ax, limit in zip(panels(figure, len(shown), 3, 2.0), shown, strict=True):
        values = np.where(history.failed, np.nan, limit.output.values)
        draw_evaluations(ax, history, count, values)
        ax.axhline(limit.bound, color=BLACK, linestyle="--", linewidth=1, label="limit", zorder=1)
        gaps = np.abs(values[np.isfinite(values)] - limit.bound)
        if len(gaps) and 0 < (reach := 3 * np.quantile(gaps, 0.8)) < gaps.max() / 3:
            near = np.r_[limit.bound, values[np.abs(values - limit.bound) <= reach]]
            ax.set_ylim(near.min() - 0.1 * np.ptp(near), near.max() + 0.1 * np.ptp(near))
            _mark_at_edge(ax, count[values > ax.get_ylim()[1]], top=True)
            _mark_at_edge(ax, count[values < ax.get_ylim()[0]], top=False)
        ax.set_title(literal(str(limit), _LABEL_WIDTH), loc="right", fontsize="medium")
        space_ticks(ax.xaxis, integer=True)
        ax.set_xlabel("evaluation")
        ax.grid(alpha=0.3)
    add_common_legend(figure)
    if len(shown) < len(limits):
        figure.suptitle(f"{len(shown)} of the {len(limits)} limits, with the active ones first")
