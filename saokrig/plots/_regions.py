"""A run in two variables: contours, samples and successive trust regions."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch

from saokrig._arrays import Array
from saokrig.plots._plane import Plane
from saokrig.plots._style import BLACK, BLUE, GREY, ORANGE, RED, SKY, new_figure
from saokrig.problem.history import History, best_row
from saokrig.problem.variables import BoundsLike

_EARLY_TO_LATE = LinearSegmentedColormap.from_list("regions", [SKY, BLUE, "#00304D"])
_MOST_FITTED = 500


def plot_regions(
    history: History,
    bounds: BoundsLike,
    *,
    fun: Callable[..., object] | None = None,
    resolution: int = 121,
    ax: Axes | None = None,
) -> Axes:
    """Draw the contours of f, a run's samples and its trust regions, and return the axes.

    Regions darken from first to last. Where an inequality is violated, the ground is grey;
    an equality is a dashed line.

    Args:
        history: A result's `history`.
        bounds: The run's bounds, with two free variables. Narrower ones zoom in.
        fun: The function, if it is cheap enough to call at resolution^2 points. Without it,
            the contours are those of kriging models of the history.
        resolution: The grid's points a side.
        ax: The axes to draw on; by default those of a new pyplot figure.
    """
    plane = Plane(bounds, resolution)
    if len(plane.free) != history.X.shape[1]:
        raise ValueError(
            f"bounds has {len(plane.free)} variables, but the history {history.X.shape[1]}."
        )
    ax = new_figure((6, 6)).subplots() if ax is None else ax
    keys: list[Patch] = []
    if fun is not None or not history.failed.all():
        grids, n_g = _modelled(plane, history) if fun is None else plane.evaluate(fun)
        keys += _draw_ground(ax, plane, grids[0], grids[1 : 1 + n_g], grids[1 + n_g :])
        if fun is None:
            remark = f"contours guessed by kriging, n = {(~history.failed).sum()}"
            note = ax.text(0.98, 0.98, remark, transform=ax.transAxes, ha="right", va="top")
            note.set(fontsize=7, backgroundcolor="#FFFFFFCC")
    outlines = [r.outline for r in history.region if r is not None and r.outline is not None]
    for age, outline in zip(np.linspace(0, 1, len(outlines)), outlines, strict=True):
        ax.plot(*outline[:, plane.free].T, color=_EARLY_TO_LATE(age), linewidth=1.1, alpha=0.9)
    if outlines:
        keys.append(Patch(edgecolor=BLUE, fill=False, label="trust region (later: darker)"))
    _draw_samples(ax, history, plane)

    scales = ["log" if logged else "linear" for logged in plane.logged]
    ax.set(xscale=scales[0], yscale=scales[1], xlabel=plane.names[0], ylabel=plane.names[1])
    ax.set(xlim=plane.limits[0], ylim=plane.limits[1], box_aspect=1)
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


def _modelled(plane: Plane, history: History) -> tuple[Array, int]:
    """Return what `Plane.evaluate` would, from kriging."""
    from saokrig.surrogates import Kriging  # scikit-learn is slow to load

    rows = np.flatnonzero(~history.failed)
    rows = rows[:: -(-len(rows) // _MOST_FITTED)]
    sites, targets = (plane.scaled(X) for X in (history.X[rows], plane.points))
    outputs = np.c_[history.f, history.g, history.h][rows].T
    grids = [plane.on_grid(Kriging().fit(sites, y).predict(targets)) for y in outputs]
    return np.array(grids), len(history.g_names)


def _draw_ground(ax: Axes, plane: Plane, f: Array, G: Array, H: Array) -> list[Patch]:
    """Draw the contours and the constraints, and return their entries of the legend."""
    # Equal areas between levels show a valley's floor, however high its walls are.
    levels = np.unique(np.nanquantile(f, [0.005, 0.02, *np.linspace(0.06, 0.97, 11)]))
    if np.nanmin(f) < np.nanmax(f):
        ax.contour(plane.x, plane.y, f, levels, colors="#B5B5B5", linewidths=0.6, linestyles="-")
    for h in H:
        if np.nanmin(h) < 0 < np.nanmax(h):
            ax.contour(plane.x, plane.y, h, [0], colors=BLACK, linestyles="--")
    worst = G.max(axis=0, initial=-np.inf)
    if not (worst > 0).any():
        return []
    ax.contourf(plane.x, plane.y, worst, [0, np.nanmax(worst)], colors=GREY, alpha=0.2)
    return [Patch(color=GREY, alpha=0.2, label="g > 0")]


def _draw_samples(ax: Axes, history: History, plane: Plane) -> None:
    order, X = np.arange(len(history)), history.X[:, plane.free]
    leader = "best" if history.feasible.any() else "least infeasible"
    in_view = ((plane.limits[:, 0] <= X) & (X <= plane.limits[:, 1])).all(axis=1)
    for label, rows, marker, colour, size in (
        ("sample", history.feasible, "o", BLACK, 3),
        ("infeasible", ~history.feasible & ~history.failed, "x", ORANGE, 4),
        ("failed", history.failed, "+", RED, 6),
        ("first", order == 0, "s", "none", 8),
        (leader, order == best_row(history), "*", RED if history.feasible.any() else "white", 13),
    ):
        if len(points := X[rows & in_view]):
            edge = colour if marker in "x+" else BLACK
            (line,) = ax.plot(*points.T, marker, ms=size, label=label, zorder=3, clip_on=False)
            line.set(mfc=colour, mec=edge, mew=1 if marker in "x+s" else 0.4)
