"""Plots that compare solvers with each other, and with published counts."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from saokrig._arrays import Array
from saokrig._checks import as_amount, check_choice
from saokrig.plots._style import BLUE, RED, line_styles, literal, new_figure
from saokrig.plots._ticks import space_ticks

_FLOOR = 1e-8  # the smallest error that is drawn, since a log scale has no zero


class _Study(Protocol):
    """What these plots need of `studies.Study`, which they must not import."""

    problems: tuple[str, ...]
    solvers: tuple[str, ...]

    def select(self, problem: str, solver: str) -> Sequence[Any]: ...
    def errors(self, problem: str, solver: str) -> Array: ...
    def _dimension(self, problem: str) -> int: ...
    def _error_name(self, problem: str) -> str: ...


def plot_comparison(study: _Study, problem: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each solver's error against the number of evaluations, and return the axes.

    The error is that of the best feasible design so far. A line is its median over the seeds, and
    a band spans the quartiles. A run with no feasible design yet has an infinite error. A dot
    marks where a solver stopped before the budget: at least half of its runs have ended there,
    and the median does not fall any further.

    Args:
        study: From `compare` or `load_study`.
        problem: The problem's label. It is not needed if there is only one problem.
        ax: The axes to draw on; by default those of a new pyplot figure.
    """
    problem = study.problems[0] if problem is None and len(study.problems) == 1 else problem
    check_choice("problem", problem, study.problems)
    assert problem is not None
    ax = new_figure().subplots() if ax is None else ax
    quartiles = {
        solver: _quartiles(study.errors(problem, solver))
        for solver in study.solvers
        if study.select(problem, solver)
    }
    shown = np.concatenate([[], *(q[np.isfinite(q)] for q in quartiles.values())])
    low, high = (shown.min() / 2, shown.max() * 2) if len(shown) else (_FLOOR, 1.0)
    high = max(high, 1e3 * low)
    styles, lines = line_styles(study.solvers), {}
    for solver, (lower, median, upper) in quartiles.items():
        style, runs = styles[solver], study.select(problem, solver)
        calls = np.arange(1, len(median) + 1)
        band = {"step": "post", "color": style["color"], "alpha": 0.13, "linewidth": 0}
        ax.fill_between(calls, lower, np.minimum(upper, high), **band)
        (line,) = ax.step(calls, median, where="post", **style)
        usual_length = int(np.ceil(np.median([len(run.history) for run in runs])))
        stop = max(usual_length, 1 + int(np.argmax(median == median[-1])))
        if usual_length and stop < len(median):
            ax.plot(stop, median[-1], "o", color=style["color"], markersize=6)
        notes = ["mostly no feasible point"] * bool(np.isinf(median[-1])) + _crash_note(runs)
        lines[_label(solver, notes)] = line
        ax.set_xlim(0, len(median))
    ax.set(yscale="log", ylim=(low, high), title=literal(problem))
    ax.set(xlabel="evaluations", ylabel=study._error_name(problem))
    space_ticks(ax.xaxis, integer=True)
    return _finish(ax, lines)


def plot_data_profile(study: _Study, tol: float = 1e-2, *, ax: Axes | None = None) -> Axes:
    """Draw the share of all runs that each solver has solved, and return the axes.

    A run is solved once its error is at most `tol`. For d variables, evaluations are counted in
    units of d + 1, so that problems of different sizes can be combined (Moré and Wild 2009).
    The other arguments are those of `plot_comparison`.
    """
    tol = as_amount("tol", tol)
    ax = new_figure().subplots() if ax is None else ax
    styles, lines = line_styles(study.solvers), {}
    for solver in study.solvers:
        costs, reach = [], 0.0
        for problem in study.problems:
            solved, unit = study.errors(problem, solver) <= tol, study._dimension(problem) + 1
            costs += list(np.where(solved[:, -1], (1 + solved.argmax(axis=1)) / unit, np.inf))
            reach = max(reach, solved.shape[1] / unit)
        if costs:
            steps = np.unique(np.minimum([0, *costs, reach], reach))
            shares = np.searchsorted(np.sort(costs), steps, side="right") / len(costs)
            runs = [run for problem in study.problems for run in study.select(problem, solver)]
            label = _label(solver, _crash_note(runs))
            (lines[label],) = ax.step(steps, shares, where="post", **styles[solver])
            ax.set_xlim(0, reach)
    ax.set_xlabel("evaluations / (number of variables + 1)")
    ax.set_ylabel(f"runs within {tol:g} of the optimum")
    ax.set_ylim(-0.02, 1.02)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _finish(ax, lines)


def _quartiles(errors: Array) -> Array:
    """Return the three quartiles of each column, infinite where one depends on an infinity."""
    ranked = np.sort(np.maximum(errors, _FLOOR), axis=0)
    places = (len(ranked) - 1) * np.array([0.25, 0.5, 0.75])
    below, above = ranked[np.floor(places).astype(int)], ranked[np.ceil(places).astype(int)]
    with np.errstate(invalid="ignore"):
        between = below + (places % 1)[:, None] * (above - below)
    return np.where(np.isinf(above), np.inf, between)


def _crash_note(runs: Sequence[Any]) -> list[str]:
    crashed = sum(run.error is not None for run in runs)
    return [f"{crashed} of {len(runs)} crashed"] * bool(crashed)


def _label(solver: str, notes: Sequence[str]) -> str:
    return literal(solver) + f" ({', '.join(notes)})" * bool(notes)


def _finish(ax: Axes, lines: dict[str, Line2D]) -> Axes:
    ax.grid(alpha=0.25)
    for label, line in lines.items():
        line.set_label(label)
    if lines:
        # Set afterwards, since matplotlib drops a label that begins with an underscore.
        legend = ax.legend(lines.values(), [" "] * len(lines), **_below(list(lines)))
        for text, label in zip(legend.get_texts(), lines, strict=True):
            text.set_text(label)
    return ax


def _below(labels: Sequence[str]) -> dict[str, Any]:
    """Return the settings of a legend under the axes, where it hides no curve."""
    columns = min(max(70 // (8 + max(map(len, labels))), 1), 5)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14)}
    return place | {"ncols": columns, "frameon": False, "handlelength": 3, "columnspacing": 1.2}


def plot_counts(
    labels: Sequence[str], series: Mapping[str, Sequence[tuple[int, int | None]]], ax: Axes
) -> None:
    """Draw a row for each label. Each series has our count and any published one for each row."""
    for (name, counts), colour, shift in zip(series.items(), (BLUE, RED), (-0.2, 0.2), strict=True):
        (ours, published), rows = np.array(counts, dtype=float).T, np.arange(len(labels)) + shift
        ax.barh(rows, ours, 0.36, color=colour, alpha=0.8, label=name)
        mark = {"markerfacecolor": colour, "markeredgecolor": "black", "markersize": 5}
        ax.plot(published, rows, "D", label=f"{name}, published", **mark)  # type: ignore[arg-type]
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlabel="evaluations", ylim=(len(labels) - 0.5, -0.5), axisbelow=True)
    ax.grid(axis="x", alpha=0.3)
    ax.figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
