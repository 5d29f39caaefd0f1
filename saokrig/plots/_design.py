"""A sampling plan, two variables at a time."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from saokrig._checks import check_limit
from saokrig.plots._style import BLUE, literal, new_figure
from saokrig.plots._ticks import name_ticks, space_ticks
from saokrig.problem import BoundsLike, Space

_MOST_VARIABLES = 12
_MOST_RULED_LEVELS = 25


def plot_design(X: ArrayLike, bounds: BoundsLike, *, axes: Any = None) -> Any:
    """Draw a sampling plan in each pair of free variables, and return the array of axes.

    With up to 25 points, faint lines show the intervals of a Latin hypercube.

    Args:
        X: The points, one in each row.
        bounds: Their bounds, which give the names and scales. At most 12 variables may be free.
        axes: For d variables, a (d - 1, d - 1) array of axes, whose upper triangle is hidden;
            by default those of a new pyplot figure.
    """
    space = Space(bounds)
    points, side = space.points(X, "X")[:, space.free], grid_side(space)
    if axes is None:
        axes = design_axes(new_figure(), side)
    if np.size(axes) != side**2:
        raise ValueError(f"axes must be a ({side}, {side}) array, not of size {np.size(axes)}.")
    axes = np.reshape(axes, (side, side))
    count = len(points) if len(points) <= _MOST_RULED_LEVELS else 1
    edges = space.to_user(np.linspace(np.zeros(space.d), 1, count + 1))[:, space.free].T
    names = [literal(name) for name in np.array(space.names)[space.free]]
    scales = ["log" if logged else "linear" for logged in space.logged]
    labels = {
        k: space.labels[i]
        for k, i in enumerate(np.flatnonzero(space.free).tolist())
        if i in space.labels
    }
    for k, own in labels.items():
        edges[k] = np.rint(np.linspace(0, len(own), count + 1)) - 0.5
    if space.d == 1:  # the only variable is drawn against the point's number
        points = np.c_[points, np.arange(1, len(points) + 1)]
        edges = np.vstack([edges, np.linspace(0.5, len(points) + 0.5, count + 1)])
        names, scales = [*names, "point"], [*scales, "linear"]
    size = np.clip(60 / np.sqrt(max(len(points), 1) * side), 1, 6)
    for row, i in product(range(side), repeat=2):
        ax, j = axes[row, i], row + 1
        if i >= j:
            ax.set_visible(False)
            continue
        ax.set(xscale=scales[i], yscale=scales[j], xlabel=names[i], ylabel=names[j])
        ax.vlines(edges[i], *edges[j, [0, -1]], color="#E3E3E3", linewidth=0.5, zorder=0)
        ax.hlines(edges[j], *edges[i, [0, -1]], color="#E3E3E3", linewidth=0.5, zorder=0)
        ax.plot(*points[:, [i, j]].T, "o", color=BLUE, ms=size, mew=0, clip_on=False)
        ax.set(xlim=edges[i, [0, -1]], ylim=edges[j, [0, -1]])
        for axis, k in ((ax.xaxis, i), (ax.yaxis, j)):
            if k in labels:
                name_ticks(axis, labels[k])
            else:
                space_ticks(axis)
        ax.label_outer()
    return axes


def grid_side(space: Space) -> int:
    """Return the number of rows of axes, or refuse a sampling plan that cannot be drawn."""
    if not space.d:
        raise ValueError("All the variables are fixed, so there is nothing to plot.")
    check_limit(space.d, _MOST_VARIABLES, "variables for a scatter plot")
    return max(space.d - 1, 1)


def design_axes(figure: Figure, side: int) -> Any:
    """Size the figure for a grid of this side, and return its axes."""
    inches = min(3.4 + 1.3 * side, 15)
    figure.set_size_inches(inches, inches)
    return figure.subplots(side, side, squeeze=False)
