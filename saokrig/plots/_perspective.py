"""A function of two variables beside its surrogate, in perspective."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from saokrig._arrays import Array
from saokrig.plots._plane import Plane
from saokrig.plots._style import RED, new_figure
from saokrig.problem.space import as_points
from saokrig.problem.variables import BoundsLike


def plot_surrogate(
    fun: Callable[..., object],
    model: Any,
    bounds: BoundsLike,
    *,
    samples: ArrayLike = (),
    resolution: int = 61,
    axes: Sequence[Any] | None = None,
) -> tuple[Any, Any]:
    """Draw a function's surface and its model's on one scale, and return the two axes.

    Args:
        fun: The function. It is called at resolution^2 points, so it must be cheap.
        model: A fitted regressor: anything with `predict`.
        bounds: The box, with two free variables.
        samples: The points that the model was fitted to, which are marked on it.
        resolution: The grid's points a side.
        axes: Two axes made with ``projection="3d"``; by default those of a new pyplot figure.
    """
    plane = Plane(bounds, resolution)
    marked = as_points(samples, "samples", len(plane.free))
    if axes is not None and [getattr(ax, "name", None) for ax in np.ravel(axes)] != ["3d", "3d"]:
        raise ValueError('axes must be two axes made with projection="3d".')
    predicted = plane.on_grid(model.predict(plane.points))  # first: it may refuse, and is free
    truth = plane.evaluate(fun)[0][0]
    if axes is None:
        axes = new_figure((10, 4.6)).subplots(1, 2, subplot_kw={"projection": "3d"})
    left, right = np.ravel(axes)

    low, high = np.nanmin([truth, predicted]), np.nanmax([truth, predicted])
    low, high = (low, high) if low < high else (low - 1, high + 1)
    x, y = np.moveaxis(_along_axes(plane, plane.points).reshape(*truth.shape, 2), -1, 0)
    names = [f"log10 {n}" if log else n for n, log in zip(plane.names, plane.logged, strict=True)]
    look = {"cmap": "viridis", "vmin": low, "vmax": high, "linewidth": 0, "antialiased": False}
    for ax, values, title in ((left, truth, "function"), (right, predicted, "surrogate")):
        ax.plot_surface(x, y, values, rcount=len(x), ccount=len(x), rasterized=True, **look)
        ax.set(title=title, xlabel=names[0], ylabel=names[1], zlabel="f", zlim=(low, high))
        ax.set_box_aspect(None, zoom=0.88)  # or the labels are cut off
        for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
            axis.set_major_locator(MaxNLocator(4))
    if len(marked):
        right.computed_zorder = False  # or the surface hides the points that lie on it
        dots = {"color": RED, "edgecolors": "white", "linewidths": 0.4, "depthshade": False}
        right.scatter(*_along_axes(plane, marked).T, model.predict(marked), s=14, **dots)
    return left, right


def _along_axes(plane: Plane, X: Array) -> Array:
    """Axes in perspective have no log scale, so they show the logarithm."""
    values = X[:, plane.free]
    values[:, plane.logged] = np.log10(values[:, plane.logged])
    return values
