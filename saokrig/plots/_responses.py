"""A dynamic problem's responses over time, against their limits."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from saokrig.gradient import DynamicProblem
from saokrig.plots._style import BLUE, GREY, RED, literal, new_figure

_COSTS = {"peak": "cost (its peak)", "integral": "cost (its integral)", "final": "cost (its end)"}
_MOST_ROWS, _TITLE_WIDTH = 4, 40


def plot_responses(
    problem: DynamicProblem, x: ArrayLike, *, before: ArrayLike | None = None, axes: Any = None
) -> Any:
    """Draw each cost and limit over time in its own panel, and return the array of axes.

    This integrates the ODE once for each design. If the cost is a peak or a final value, a dot
    marks it.

    Args:
        problem: A `DynamicProblem`.
        x: The design, such as a result's `x`.
        before: An earlier design to compare it with, such as the start.
        axes: One for each cost and then each limit; by default those of a new pyplot figure.
    """
    if not isinstance(problem, DynamicProblem):
        raise TypeError(f"problem must be a DynamicProblem, not {problem!r}.")
    names = list(problem._equations.responses)
    if axes is not None and np.size(axes) != len(names):
        raise ValueError(
            f"axes must hold {len(names)} axes, one for each response, not {np.size(axes)}."
        )
    designs = [("design" if before is None else "after", BLUE, problem.histories(x))]
    if before is not None:
        designs.insert(0, ("before", GREY, problem.histories(before)))
    is_ours = axes is None
    axes = _new_axes(len(names)) if is_ours else np.ravel(axes)
    for ax, name in zip(axes, names, strict=True):
        for label, colour, (times, responses) in designs:
            values, width = responses[name], 1.6 if colour == BLUE else 1.0
            ax.plot(times, values, color=colour, linewidth=width, label=label)
            if name in ("peak", "final"):
                i = np.abs(values).argmax() if name == "peak" else -1
                ax.plot(times[i], values[i], "o", color=colour, markersize=5, clip_on=False)
        _draw_limits(ax, problem, name)
    if is_ours:
        found = {line.get_label(): line for ax in axes for line in ax.lines}
        lines = [line for label, line in found.items() if not label.startswith("_")]
        axes[0].figure.legend(handles=lines, loc="outside lower center", ncols=3, frameon=False)
    return axes


def _draw_limits(ax: Axes, problem: DynamicProblem, name: str) -> None:
    for side in problem._equations.sides:
        if side.name == name != "peak":
            level = side.sign * side.level
            ax.axhline(level, color=RED, linestyle="--", linewidth=1.2, label="limit")
    ax.set_title(_COSTS.get(name) or literal(name, _TITLE_WIDTH), loc="left", fontsize="medium")
    ax.set_xlim(problem.t_span)
    ax.grid(alpha=0.3)


def _new_axes(count: int) -> Any:
    """Return panels in columns, each above one axis of time."""
    columns = math.ceil(count / _MOST_ROWS)
    rows = math.ceil(count / columns)
    figure = new_figure((max(4.5 * columns, 6.5), 1.8 * rows + 1))
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for ax in axes[count:]:
        ax.remove()
    for ax in axes[max(count - columns, 0) : count]:
        ax.set_xlabel("time")
    return axes[:count]
