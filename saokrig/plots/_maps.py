"""Two variables: a run over its contours, and a function beside its surrogate."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from saokrig._arrays import Array
from saokrig._checks import as_count, check_limit
from saokrig.evaluation import Evaluator
from saokrig.plots._style import BLACK, BLUE, ORANGE, PURPLE, RED, SKY, literal, new_figure
from saokrig.plots._ticks import short_number, space_ticks
from saokrig.problem import BoundsLike, History, Space, as_points, best_row
from saokrig.run import Stated

_MOST_GRID_POINTS = 1000  # a side
_EARLY_TO_LATE = LinearSegmentedColormap.from_list("regions", [SKY, BLUE, "#00304D"])
_LOW_TO_HIGH = LinearSegmentedColormap.from_list("heights", ["#FFFFFF", "#B0B0B0"])
_MOST_FITTED = 500
_LABEL_WIDTH = 40


class Plane:
    """A grid over a box with two free variables.

    Attributes:
        points: The grid's points, one in each row, with any fixed variables.
        x, y: The two free variables on the grid, each (side, side).
        names, limits, logged: Those of the two.
    """

    def __init__(self, bounds: BoundsLike, side: int) -> None:
        space, side = Space(bounds), as_count("resolution", side, least=2)
        check_limit(side, _MOST_GRID_POINTS, "grid points along a side")
        if space.d != 2:
            raise ValueError(
                f"This plot needs two free variables, not {space.d}. "
                "To hold a variable fixed, give it equal bounds."
            )
        self._space, self.free, self.logged = space, space.free, space.logged
        self.names = [literal(name) for name in np.array(space.names)[space.free]]
        self.limits = np.c_[space.lower, space.upper][space.free]
        ticks = np.linspace(0, 1, side)
        self.points = space.to_user(np.reshape(np.meshgrid(ticks, ticks), (2, -1)).T)
        self.x, self.y = self.points[:, space.free].T.reshape(2, side, side)

    def evaluate(self, fun: Callable[..., object]) -> tuple[Array, int]:
        """Return f, each g and each h on the grid, NaN where `fun` fails; and how many g."""
        evaluate = Evaluator(self._space.adapted(fun), (), ())
        outcomes, errors = zip(*map(evaluate, self.points), strict=True)
        working = next((outcome for outcome in outcomes if outcome.cause is None), None)
        if working is None:
            raise ValueError(f"fun fails everywhere: {outcomes[0].cause}.") from errors[0]
        Y = np.array([outcome.row(list(working.g), list(working.h)) for outcome in outcomes])
        Y[~np.isfinite(Y).all(axis=1)] = np.nan
        return Y.T.reshape(-1, *self.x.shape), len(working.g)

    def on_grid(self, values: Array) -> Array:
        """Return one value a point in the shape of the grid."""
        return np.reshape(values, self.x.shape)

    def scaled(self, X: Array) -> Array:
        """Return points in the unit square, as the axes space them."""
        return self._space.place(X)


def plot_regions(
    history: History,
    bounds: BoundsLike,
    *,
    fun: Callable[..., object] | None = None,
    resolution: int = 121,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a run's evaluations and trust regions over the contours of f, and return the axes.

    Later trust regions are darker. An area that violates an inequality constraint is hatched,
    and an equality constraint is a dashed line.

    Args:
        history: A result's `history`.
        bounds: The run's bounds, with two free variables. Narrower ones zoom in.
        fun: The function, if it is cheap enough to call at resolution^2 points. Without it,
            the contours are those of kriging models of the history.
        resolution: The number of grid points along each side.
        label: The objective's name on the colour bar, as for `plot_convergence`.
        ax: The axes to draw on; by default those of a new pyplot figure.
    """
    plane = Plane(bounds, resolution)
    if len(plane.free) != history.X.shape[1]:
        raise ValueError(
            f"bounds has {len(plane.free)} variables, but the history has {history.X.shape[1]}."
        )
    ax = new_figure((6.6, 6)).subplots() if ax is None else ax
    keys: list[Patch] = []
    stated = Stated(history)
    if fun is not None or not history.failed.all():
        grids, n_g = _modelled(plane, history) if fun is None else plane.evaluate(fun)
        aim = stated.objectives()[0]
        _draw_contours(ax, plane, aim.sign * grids[0], literal(label or aim.label, _LABEL_WIDTH))
        keys += _draw_constraints(ax, plane, grids[1 : 1 + n_g], grids[1 + n_g :])
        if fun is None:
            remark = f"contours estimated from {(~history.failed).sum()} evaluations"
            note = ax.text(0.98, 0.98, remark, transform=ax.transAxes, ha="right", va="top")
            note.set(fontsize=7, backgroundcolor="#FFFFFFCC")
    outlines = [r.outline for r in history.region if r is not None and r.outline is not None]
    for age, outline in zip(np.linspace(0, 1, len(outlines)), outlines, strict=True):
        ax.plot(*outline[:, plane.free].T, color=_EARLY_TO_LATE(age), linewidth=1.1, alpha=0.9)
    if outlines:
        keys.append(Patch(edgecolor=BLUE, fill=False, label="trust region (later: darker)"))
    _draw_samples(ax, history, plane)

    scales = ["log" if logged else "linear" for logged in plane.logged]
    names = _axis_names(plane, stated)
    ax.set(xscale=scales[0], yscale=scales[1], xlabel=names[0], ylabel=names[1])
    ax.set(xlim=plane.limits[0], ylim=plane.limits[1], box_aspect=1)
    space_ticks(ax.xaxis)
    space_ticks(ax.yaxis)
    handles = [*ax.get_legend_handles_labels()[0], *keys]
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.12),
        ncols=3,
        frameon=False,
        columnspacing=1,
        handletextpad=0.4,
    )
    return ax


def _axis_names(plane: Plane, stated: Stated) -> list[str]:
    """Return the run's own names and units, unless the bounds give other names."""
    variables = stated.variables()
    return [
        literal(variables[i].label) if given in (f"x{i}", variables[i].name) else given
        for i, given in zip(np.flatnonzero(plane.free), plane.names, strict=True)
    ]


def _modelled(plane: Plane, history: History) -> tuple[Array, int]:
    """Return what `Plane.evaluate` would, from kriging."""
    from saokrig.surrogates import Kriging  # scikit-learn is slow to load

    rows = np.flatnonzero(~history.failed)
    rows = rows[:: -(-len(rows) // _MOST_FITTED)]
    sites, targets = (plane.scaled(X) for X in (history.X[rows], plane.points))
    outputs = np.c_[history.f, history.g, history.h][rows].T
    grids = [plane.on_grid(Kriging().fit(sites, y).predict(targets)) for y in outputs]
    return np.array(grids), len(history.g_names)


def _draw_contours(ax: Axes, plane: Plane, f: Array, label: str) -> None:
    """Shade the objective by its value, and put the scale beside the axes."""
    if not np.nanmin(f) < np.nanmax(f):
        return
    levels = _levels(f)
    norm = BoundaryNorm(levels, _LOW_TO_HIGH.N, extend="both")
    filled = ax.contourf(plane.x, plane.y, f, levels, extend="both", cmap=_LOW_TO_HIGH, norm=norm)
    ax.contour(plane.x, plane.y, f, levels, colors="#999999", linewidths=0.4, linestyles="-")
    bar = ax.figure.colorbar(filled, cax=ax.inset_axes((1.04, 0, 0.045, 1)), label=label)
    bar.set_ticks(list(levels), labels=list(map(short_number, levels)), fontsize=9)


def _levels(f: Array) -> Array:
    """Return round levels with about equal areas between them, so that low values show too."""
    exact = np.unique(np.nanquantile(f, [0.005, 0.03, *np.linspace(0.1, 0.95, 7)]))
    if len(exact) < 2:
        exact = np.array([np.nanmin(f), np.nanmax(f)])
    gaps = np.minimum(np.diff(exact, prepend=-np.inf), np.diff(exact, append=np.inf))
    units = 10.0 ** np.floor(np.log10(0.9 * gaps))  # less than a gap, so no two levels meet
    return np.asarray(np.round(exact / units) * units)


def _draw_constraints(ax: Axes, plane: Plane, G: Array, H: Array) -> list[Patch]:
    """Draw the constraints, and return their entries of the legend."""
    for h in H:
        if np.nanmin(h) < 0 < np.nanmax(h):
            ax.contour(plane.x, plane.y, h, [0], colors=BLACK, linestyles="--")
    worst = G.max(axis=0, initial=-np.inf)
    if not (worst > 0).any():
        return []
    area = ax.contourf(plane.x, plane.y, worst, [0, np.nanmax(worst)], colors="none", hatches=["/"])
    area.set(edgecolor=PURPLE, linewidth=1)
    return [Patch(edgecolor=PURPLE, fill=False, hatch="///", label="infeasible area")]


def _draw_samples(ax: Axes, history: History, plane: Plane) -> None:
    order, X = np.arange(len(history)), history.X[:, plane.free]
    leader = "best" if history.feasible.any() else "least infeasible"
    in_view = ((plane.limits[:, 0] <= X) & (X <= plane.limits[:, 1])).all(axis=1)
    for label, rows, marker, colour, size in (
        ("evaluation", history.feasible, "o", BLACK, 3),
        ("infeasible", ~history.feasible & ~history.failed, "x", ORANGE, 5),
        ("failed", history.failed, "+", RED, 6),
        ("first", order == 0, "s", "none", 8),
        (leader, order == best_row(history), "*", RED if history.feasible.any() else "white", 13),
    ):
        if len(points := X[rows & in_view]):
            edge = colour if marker in "x+" else BLACK
            (line,) = ax.plot(*points.T, marker, ms=size, label=label, zorder=3, clip_on=False)
            line.set(mfc=colour, mec=edge, mew=1 if marker in "x+s" else 0.4)


def plot_surrogate(
    fun: Callable[..., object],
    model: Any,
    bounds: BoundsLike,
    *,
    samples: ArrayLike = (),
    resolution: int = 61,
    label: str = "f",
    axes: Sequence[Any] | None = None,
) -> tuple[Any, Any]:
    """Draw a function's surface and its model's on one scale, and return the two axes.

    Args:
        fun: The function. It is called at resolution^2 points, so it must be cheap.
        model: A fitted regressor: anything with `predict`.
        bounds: The ranges to draw, with two free variables.
        samples: The points that the model was fitted to, which are marked on it.
        resolution: The number of grid points along each side.
        label: The function's name on the vertical axis.
        axes: Two axes made with ``projection="3d"``; by default those of a new pyplot figure.
    """
    plane = Plane(bounds, resolution)
    marked = as_points(samples, "samples", len(plane.free))
    if axes is not None and [getattr(ax, "name", None) for ax in np.ravel(axes)] != ["3d", "3d"]:
        raise ValueError('axes must be two axes made with projection="3d".')
    predicted = plane.on_grid(model.predict(plane.points))  # first, since it may raise
    truth = plane.evaluate(fun)[0][0]
    if axes is None:
        axes = new_figure((10, 4.6)).subplots(1, 2, subplot_kw={"projection": "3d"})
    left, right = np.ravel(axes)

    low, high = np.nanmin([truth, predicted]), np.nanmax([truth, predicted])
    low, high = (low, high) if low < high else (low - 1, high + 1)
    x, y = np.moveaxis(_along_axes(plane, plane.points).reshape(*truth.shape, 2), -1, 0)
    names = [f"log10 {n}" if log else n for n, log in zip(plane.names, plane.logged, strict=True)]
    look = {"cmap": "viridis", "vmin": low, "vmax": high, "linewidth": 0, "antialiased": False}
    for ax, values, title in ((left, truth, "function"), (right, predicted, "surrogate model")):
        ax.plot_surface(x, y, values, rcount=len(x), ccount=len(x), rasterized=True, **look)
        ax.set(title=title, xlabel=names[0], ylabel=names[1], zlim=(low, high))
        ax.set_zlabel(literal(label, _LABEL_WIDTH), labelpad=10)
        ax.zaxis.set_major_formatter(FuncFormatter(lambda value, _: short_number(value)))
        ax.set_box_aspect(None, zoom=0.88)  # or the labels are cut off
        for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], prune="both"))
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
