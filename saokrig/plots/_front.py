"""The trade-off between several objectives."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array, Mask
from saokrig.plots._style import BLACK, BLUE, ORANGE, RED, SKY, literal, new_figure
from saokrig.plots._ticks import space_ticks
from saokrig.problem import Category, History
from saokrig.run import Stated

_VIEW = {2: 1.0, 3: 0.3}  # in spans of the front: how far beyond it the axes may reach
_LABEL_WIDTH = 24


def plot_front(result: OptimizeResult, *, ax: Axes | None = None) -> Axes:
    """Draw the Pareto front of two or three objectives among all evaluations, and return the axes.

    Evaluations that failed, or that lie far from the front, are only counted in the legend.

    Args:
        result: That of `minimize_pareto`.
        ax: The axes to draw on, which are 3-D for three objectives; by default a new figure's.
    """
    history, (names, signs) = _history(result), _objectives(result)
    if len(names) > 3:
        raise ValueError(f"There are {len(names)} objectives: use plot_parallel.")
    if ax is None:
        ax = new_figure().add_subplot(projection="3d" if len(names) == 3 else None)
    if (ax.name == "3d") != (len(names) == 3):
        raise ValueError('Three objectives need axes with projection="3d", and two need 2-D axes.')
    F, front = history.F, result.F
    reach = _VIEW[len(names)] * np.ptp(front, axis=0) if len(front) > 1 else np.inf
    shown = ~history.failed
    if len(front):
        shown &= ((front.min(axis=0) - reach <= F) & (front.max(axis=0) + reach >= F)).all(axis=1)
    for label, rows, marker, colour in _kinds(result):
        if rows.any():
            hidden = (rows & ~shown & ~history.failed).sum()
            label = f"{label}: {rows.sum()}" + f" ({hidden} off the scale)" * bool(hidden)
            ax.plot(*(signs * F[rows & shown]).T, marker, color=colour, markersize=5, label=label)
    if len(front):
        ax.plot(*(signs * front).T, "o", color=BLUE, markersize=5, label=f"front: {len(front)}")
        ends: dict[str, Any] = {
            "mfc": "none",
            "mec": BLACK,
            "markersize": 10,
            "label": "best of an objective",
        }
        ax.plot(*(signs * front[result.best]).T, "s", **ends)
        chosen = signs * front[[result.compromise]]
        ax.plot(*chosen.T, "*", color=BLACK, markersize=13, label="compromise")
    labels = zip(("xlabel", "ylabel", "zlabel"), names, strict=False)
    ax.set(**{key: literal(name, _LABEL_WIDTH) for key, name in labels})
    ax.grid(alpha=0.3)
    if len(names) == 3:
        _face(ax, signs, signs * np.vstack([F[shown], front]))
    else:
        space_ticks(ax.xaxis)
    _add_legend(ax)
    return ax


def plot_parallel(
    result: OptimizeResult, *, variables: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw each evaluation as a line across parallel axes, and return the axes.

    The line of a failed evaluation ends after the variables. An objective's axis covers its range
    on the Pareto front, so the line of a much worse design leaves the picture.

    Args:
        result: That of `minimize_pareto`.
        variables: Whether the variables get axes too, before the objectives.
        ax: The axes to draw on; by default those of a new pyplot figure.
    """
    history, (names, signs) = _history(result), _objectives(result)
    varied = np.flatnonzero(np.ptp(history.X, axis=0) > 0) if variables else np.empty(0, int)
    stated = Stated(history).variables()
    labels = [*(stated[i].label for i in varied), *names]
    F = np.where(history.failed[:, None], np.nan, history.F)
    F[result.rows] = result.F
    values = np.c_[history.X[:, varied], signs * F]
    spanned = signs * (result.F if len(result.F) > 1 else F[~history.failed])
    low = np.r_[history.X[:, varied].min(axis=0), spanned.min(axis=0)]
    high = np.r_[history.X[:, varied].max(axis=0), spanned.max(axis=0)]
    heights = (values - low) / np.where(high > low, high - low, np.inf) + 0.5 * (high == low)
    ax = new_figure((max(6.4, 1.0 * len(labels)), 4.8)).subplots() if ax is None else ax
    for label, rows, _, colour in _kinds(result):
        style = {"linestyle": {"infeasible": "--", "failed": ":"}.get(label, "-"), "alpha": 0.6}
        _draw_lines(
            ax,
            heights[rows],
            f"{label}: {rows.sum()}",
            colour,
            linewidth=1.6 if label == "failed" else 0.7,
            **style,
        )
    _draw_lines(ax, heights[result.rows], f"front: {len(result.F)}", BLUE, linewidth=1, alpha=0.8)
    if len(result.F):
        _draw_lines(ax, heights[result.rows[[result.compromise]]], "compromise", BLACK, linewidth=3)
    text: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 9, "zorder": 5}
    for i, ends in enumerate(zip(low, high, strict=True)):
        ax.plot([i, i], [0, 1], color=BLACK, linewidth=1)
        variable = history._variables[varied[i]] if history._variables and i < len(varied) else None
        if isinstance(variable, Category):
            for k in range(int(ends[0]), int(ends[1]) + 1):
                height, word = (
                    (k - ends[0]) / (ends[1] - ends[0]),
                    literal(str(variable.labels[k]), 14),
                )
                ax.text(i, height, word, bbox={"color": "white", "pad": 1}, **text)
            continue
        for height, value in zip((-0.05, 1.05), ends, strict=True):
            ax.text(i, height, f"{value:.4g}", bbox={"color": "white", "pad": 1}, **text)
    ax.set(xlim=(-0.3, len(labels) - 0.7), ylim=(-0.1, 1.1), yticks=[], frame_on=False)
    ax.set_xticks(range(len(labels)), [_on_two_lines(label) for label in labels])
    for tick in ax.get_xticklabels()[len(varied) :]:
        tick.set_fontweight("bold")
    _add_legend(ax)
    return ax


def plot_hypervolume(result: OptimizeResult, *, ax: Axes) -> Axes:
    """Draw how the front has grown."""
    ax.step(np.arange(1, len(result.history) + 1), result.hypervolume, where="post", color=BLUE)
    ax.set(xlabel="evaluation", ylabel="hypervolume (0 to 1, higher is better)")
    ax.set_ylim(bottom=0)
    space_ticks(ax.xaxis, integer=True)
    ax.grid(alpha=0.3)
    return ax


def _history(result: OptimizeResult) -> History:
    if not (isinstance(result, OptimizeResult) and "F" in result):
        raise TypeError("result must come from minimize_pareto.")
    history: History = result.history
    if history.failed.all():
        raise ValueError("Every evaluation has failed, so there is nothing to draw.")
    return history


def _objectives(result: OptimizeResult) -> tuple[list[str], Array]:
    """Return their labels and their signs."""
    aims = Stated(result.history).objectives()
    return [aim.label for aim in aims], np.array([aim.sign for aim in aims])


def _kinds(result: OptimizeResult) -> list[tuple[str, Mask, str, str]]:
    """Return the evaluations that are not on the front, by kind, with a marker and a colour."""
    history = result.history
    others = history.feasible & ~np.isin(np.arange(len(history)), result.rows)
    return [
        ("other feasible", others, ".", SKY),
        ("infeasible", ~history.feasible & ~history.failed, "x", ORANGE),
        ("failed", history.failed, "|", RED),
    ]


def _face(ax: Any, signs: Array, points: Array) -> None:
    """Turn the view so that it faces the front from above, and does not look along its edge."""
    east, north, _ = signs * signs[2]
    ax.view_init(elev=28, azim=np.degrees(np.arctan2(north, east)) + 10)
    ax.auto_scale_xyz(*points.T, had_data=False)  # a kind with no point in view would add 0 to 1
    ax.locator_params(nbins=5)


def _on_two_lines(label: str) -> str:
    """Put any unit below the name."""
    return "\n".join(literal(part, 14) for part in re.split(r" (?=\([^(]*\)$)", label))


def _draw_lines(ax: Axes, heights: Array, label: str, colour: str, **style: Any) -> None:
    if len(heights):
        lines = [np.c_[np.arange(len(line)), line] for line in heights]
        ax.add_collection(LineCollection(lines, color=colour, label=label, **style))


def _add_legend(ax: Axes) -> None:
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.12)}
    ax.legend(ncols=3, frameon=False, fontsize=9, **place)
