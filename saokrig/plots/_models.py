"""A fitted model: its predictions against the data, its slices and its Sobol indices."""

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from saokrig._arrays import Array
from saokrig.plots._files import blank_figure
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
from saokrig.problem import BoundsLike, Space
from saokrig.surrogates import Z_95, View, by_name

_SCATTER_SIZE = (5.6, 6)
_RESOLUTION = 101
_LABEL_WIDTH = 17  # characters that fit under a panel, beside a power of ten
if TYPE_CHECKING:
    from saokrig.surrogates import SobolIndices, Validation

_MOST_BARS = 30
_BAR_LABEL_WIDTH = 30


def plot_predictions(
    model: Any,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    *,
    output: int | str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw predicted against actual values, with 95% intervals, and return the axes.

    The intervals include the noise. An interval that misses the actual value is orange.

    Args:
        model: A fitted `Kriging` or `PolynomialRegression`.
        X, y: Test points and their actual values, for all outputs or for this one. Without them,
            each sample of the model is predicted from the other samples (leave-one-out). That can
            make the model look better than it is: see `validate`.
        output: The position or name of an output, if the model has several.
        ax: The axes to draw on; by default those of a new pyplot figure.
    """
    view = View(model, output)
    if (X is None) != (y is None):
        raise ValueError("Give both X and y for test data, or neither for leave-one-out.")
    if X is None or y is None:
        actual, (mean, std) = view.y, view.model.leave_one_out()
    else:
        mean, std = view.model.predict(X, return_std=True)
        actual, std = _responses(view, y, len(mean)), view.with_noise(mean, std)
    ax = new_figure(_SCATTER_SIZE).subplots() if ax is None else ax
    missed = view.surprises(mean, std, actual) > Z_95
    reach = np.abs(np.array(view.interval(mean, std)) - mean)
    size = np.clip(40 / np.sqrt(len(actual)), 1.5, 4.5)
    for label, rows, marker, colour, bars in (
        ("within its 95% interval", ~missed, "o", BLUE, SKY),
        ("outside it", missed, "D", ORANGE, ORANGE),
    ):
        if rows.any():
            look = {"ms": size, "color": colour, "ecolor": bars, "elinewidth": 0.8, "label": label}
            ax.errorbar(actual[rows], mean[rows], reach[:, rows], fmt=marker, **look)
    low, high = np.min([actual, mean]), np.max([actual, mean])
    margin = 0.08 * (high - low) or 0.05 * abs(high) or 1.0
    limits = low - margin, high + margin
    if _spans_decades(view, low, high):
        ax.set(xscale="log", yscale="log")
        limits = _log_limits(low, high)
    ax.plot(limits, limits, color=GREY, linewidth=0.8, zorder=1)
    name, how = literal(view.name), "leave-one-out" if y is None else "test data"
    ax.set(xlabel=f"actual {name}", ylabel=f"predicted {name} ({how})")
    ax.set(xlim=limits, ylim=limits, box_aspect=1)
    space_ticks(ax.xaxis)
    space_ticks(ax.yaxis)
    ax.grid(alpha=0.25)
    _add_legend(ax)
    return ax


def _spans_decades(view: View, low: float, high: float) -> bool:
    """Return whether the output varies enough to need a log axis."""
    return view.is_logged and 0 < 30 * low <= high


def _log_limits(low: float, high: float) -> tuple[float, float]:
    margin = (high / low) ** 0.08
    return low / margin, high * margin


def _draw_refits(ax: Axes, actual: Array, mean: Array) -> None:
    """Add the predictions of the models that `validate` fitted again."""
    ax.plot(actual, mean, "x", color=GREY, markersize=4, zorder=1.5, label="refitted on 90%")
    low, high = ax.get_ylim()
    margin = 0.04 * (high - low)
    least, most = mean.min() - margin, mean.max() + margin
    if ax.get_yscale() == "log":  # a refit without logarithms may predict any sign
        least, most = mean[mean > 0].min(initial=high) / 1.2, 1.2 * mean.max()
    ax.set_ylim(min(low, least), max(high, most))
    _add_legend(ax)


def _add_legend(ax: Axes) -> None:
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.12)}
    ax.legend(ncols=3, frameon=False, columnspacing=0.8, handletextpad=0.1, fontsize=9, **place)


def _responses(view: View, y: Any, count: int) -> Array:
    """Return the test data's values of the output."""
    is_named = hasattr(view.model, "output_names_")
    values = np.array(by_name(y, [view.name], "y", column=True, strict=is_named), dtype=float)
    if values.shape not in ((count,), (count, 1), (count, view.n_outputs)):
        raise ValueError(f"y must have a row for each of {count} points, not shape {values.shape}.")
    values = values.ravel() if values.size == count else values[:, view.index]
    if not np.isfinite(values).all():
        raise ValueError("y must be finite: leave out the evaluations that failed.")
    return values


def plot_slices(
    model: Any,
    x: ArrayLike | None = None,
    *,
    bounds: BoundsLike | None = None,
    output: int | str | None = None,
    axes: Any = None,
) -> Any:
    """Draw a model's mean and 95% band along each free variable, and return the array of axes.

    All panels share one scale. Ticks along the bottom mark the samples, and the background is grey
    outside their range. The band does not include the noise.

    Args:
        model: A fitted `Kriging` or `PolynomialRegression`.
        x: The point at which the other variables are held; by default the middle of the ranges.
        bounds: The ranges to draw, in the model's order; by default those of its data. Equal
            bounds leave a variable without a panel.
        output: The position or name of an output, if the model has several.
        axes: One for each free variable; by default those of a new pyplot figure.
    """
    view = View(model, output)
    space = view.space(bounds)
    if not space.d:
        raise ValueError("All the variables are fixed, so there is no slice to draw.")
    point = space.to_user(np.full(space.d, 0.5)) if x is None else _point(x, space)
    is_ours = axes is None
    axes = np.ravel(_slice_axes(new_figure(), space.d) if is_ours else axes)
    if len(axes) != space.d:
        raise ValueError(
            f"axes must hold {space.d} axes, one for each free variable, not {len(axes)}."
        )
    for ax, i, logged in zip(axes, np.flatnonzero(space.free), space.logged, strict=True):
        if i in space.labels:
            _draw_labels(ax, view, space, point, int(i))
        else:
            _draw_slice(ax, view, space, point, int(i), logged)
    low, high = min(ax.dataLim.y0 for ax in axes), max(ax.dataLim.y1 for ax in axes)
    margin = max(0.08 * (high - low), 1e-6 * abs(high)) or 1.0
    for ax in axes:
        if _spans_decades(view, low, high):
            ax.set(yscale="log", ylim=_log_limits(low, high))
        else:
            ax.set_ylim(low - margin, high + margin)
        if (place := ax.get_subplotspec()) is None or place.is_first_col():
            ax.set_ylabel(_label(view.name))
    if is_ours:
        _add_slice_legend(axes)
    return axes


def _slice_axes(figure: Figure, d: int) -> Any:
    """Size the figure for d panels, and return their axes in a flat array."""
    columns = d if d <= 3 else math.ceil(math.sqrt(d))
    rows = math.ceil(d / columns)
    figure.set_size_inches(max(2.5 * columns + 0.8, 6.5), 2 * rows + (1.8 if rows == 1 else 0.8))
    axes = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for ax in axes[d:]:
        ax.remove()
    return axes[:d]


def _add_slice_legend(axes: Any) -> None:
    """Put one legend below all the panels."""
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in axes)
    keys = {label: handle for panel in pairs for handle, label in panel}
    look = {"ncols": 5, "frameon": False, "columnspacing": 1, "handlelength": 1.4, "fontsize": 9}
    axes[0].figure.legend(keys.values(), keys, loc="outside lower center", **look)


def _label(name: str) -> str:
    return "\n".join(map(literal, textwrap.wrap(name, _LABEL_WIDTH, max_lines=3, placeholder="…")))


def _point(x: Any, space: Space) -> Array:
    """Return the user's point. A mapping or a Series goes by name, if it has the names."""
    return space.point(x if space.labels else by_name(x, space.names, "x", strict=False), "x")


def _draw_labels(ax: Axes, view: View, space: Space, point: Array, i: int) -> None:
    T = np.tile(point, (len(space.labels[i]), 1))
    T[:, i] = places = np.arange(len(T))
    mean, std = view.model.predict(T, return_std=True)
    ax.vlines(places, *view.interval(mean, std), color=SKY, alpha=0.35, linewidth=8)
    ax.plot(places, mean, "_", color=BLUE, markersize=12, mew=1.5)
    ax.plot(point[i], mean[int(point[i])], "o", color=RED, markersize=4, label="values held fixed")
    name_ticks(ax.xaxis, space.labels[i])
    ax.set(xlim=(-0.5, len(T) - 0.5), xlabel=_label(space.names[i]))
    ax.grid(alpha=0.25)


def _draw_slice(ax: Axes, view: View, space: Space, point: Array, i: int, logged: bool) -> None:
    low, high = min(space.lower[i], point[i]), max(space.upper[i], point[i])
    logged = logged and low > 0
    T = np.tile(point, (_RESOLUTION, 1))
    T[:, i] = values = (np.geomspace if logged else np.linspace)(low, high, _RESOLUTION)
    mean, std = view.model.predict(T, return_std=True)
    ax.plot(values, mean, color=BLUE, label="prediction")
    band = view.interval(mean, std)
    ax.fill_between(values, *band, color=SKY, alpha=0.35, linewidth=0, label="95% band")
    ax.plot(
        point[i],
        view.model.predict([point]),
        "o",
        color=RED,
        markersize=4,
        label="values held fixed",
    )
    sampled, foot = np.unique(view.X[:, i]), ax.get_xaxis_transform()
    ticks: dict[str, Any] = {"color": BLACK, "markersize": 5, "mew": 0.5, "label": "samples"}
    ax.plot(sampled, np.full(len(sampled), 0.02), "|", transform=foot, **ticks)
    for start, end in ((low, sampled[0]), (sampled[-1], high)):
        if start < end:
            ax.axvspan(start, end, color=GREY, alpha=0.2, linewidth=0, label="beyond the data")
    if logged and high >= 100 * low:  # over less, a log axis has too few labels
        ax.set_xscale("log")
    ax.set(xlim=(low, high), xlabel=_label(space.names[i]))
    space_ticks(ax.xaxis)
    ax.grid(alpha=0.25)


def plot_sobol(indices: "SobolIndices", *, ax: Axes | None = None) -> Axes:
    """Draw the Sobol indices of the 30 most important variables, and return the axes.

    Args:
        indices: From `sobol_indices`.
        ax: The axes to draw on; by default those of a new pyplot figure.
    """
    if not hasattr(indices, "names"):
        raise TypeError(f"indices must come from saokrig's sobol_indices, not {indices!r:.60}.")
    ax = new_figure(_sobol_size(indices)).subplots() if ax is None else ax
    shown = indices._ranking[:_MOST_BARS]
    places = np.arange(len(shown))
    ax.barh(places - 0.19, indices.first_order[shown], 0.38, color=BLUE, label="alone")
    ax.barh(
        places + 0.19, indices.total_order[shown], 0.38, color=ORANGE, label="with interactions"
    )
    ax.set_yticks(places, [literal(indices.names[i], _BAR_LABEL_WIDTH) for i in shown])
    ax.set(xlim=(0, 1.05 * indices.total_order.max() or 1), ylim=(len(shown) - 0.3, -0.7))
    ax.set_xlabel(f"share of the variance of {literal(indices.output, _BAR_LABEL_WIDTH)}")
    if len(shown) < len(indices.names):
        ax.set_ylabel(f"the first {len(shown)} of {len(indices.names)} variables")
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_axisbelow(True)
    ax.grid(axis="x", alpha=0.25)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, borderpad=0)
    return ax


def _sobol_size(indices: "SobolIndices") -> tuple[float, float]:
    """Return the inches of a figure in which each bar's name has room."""
    return 7, 2 + 0.25 * min(len(indices.names), _MOST_BARS)


def model_figures(
    model: Any, output: int, verdict: "Validation", indices: "SobolIndices"
) -> list[Figure]:
    """Return all three figures of one output, each with the model's grade as its title."""
    sizes = _SCATTER_SIZE, (7, 4.5), _sobol_size(indices)
    scatter, slices, bars = figures = [blank_figure(size) for size in sizes]
    ax = plot_predictions(model, output=output, ax=scatter.subplots())
    if refits := verdict._evidence.refitted:
        _draw_refits(ax, refits.actual, refits.mean)
    axes = _slice_axes(slices, int((np.ptp(model.X_train_, axis=0) > 0).sum()))
    _add_slice_legend(plot_slices(model, output=output, axes=axes))
    plot_sobol(indices, ax=bars.subplots())
    for figure in figures:
        figure.suptitle(f"{literal(indices.output, 36)}: the model is {verdict.grade}")
    return figures
