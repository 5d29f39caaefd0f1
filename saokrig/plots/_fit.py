"""A calibrated simulation against its measurements."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array
from saokrig.plots._style import BLACK, BLUE, GREY, literal, new_figure
from saokrig.plots._ticks import space_ticks
from saokrig.problem import SOLE, Series, as_floats
from saokrig.run import Stated

_MOST_COLUMNS, _LABEL_WIDTH = 3, 30
_MOST_BARS = 200  # with more measurements, error bars would merge


def plot_fit(
    result: OptimizeResult,
    along: Any = None,
    *,
    xlabel: str | None = None,
    ylabel: str | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw each fitted curve through its measurements, above its residuals, and return the figure.

    If the residuals follow a pattern, the simulation lacks an effect that the measurements have.

    Args:
        result: That of `calibrate`, or of a study file that has a `fit`.
        along: Where the measurements were taken, such as their times: an array, or arrays by name.
            By default they are drawn in their order, or along a study file's own axis.
        xlabel, ylabel: The names on the axes, such as "time (s)". By default they are the names of
            `along` and of each curve, if those have names.
        figure: An empty figure to draw in; by default a new pyplot figure.
    """
    if not (isinstance(result, OptimizeResult) and "measurements" in result):
        raise TypeError(
            "result must come from a calibration with at least one successful evaluation."
        )
    series, outputs = result.measurements.series, result.outputs
    outputs = outputs if isinstance(outputs, Mapping) else {SOLE: outputs}
    places = [_places(each, along) for each in series]
    stated = Stated(result.history)
    columns = min(len(series), _MOST_COLUMNS)
    rows = math.ceil(len(series) / columns)
    figure = figure or new_figure()
    figure.set_size_inches(max(4.5 * columns, 6.5), 4.5 * rows)
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 1.2] * rows)
    for i, (each, (at, label)) in enumerate(zip(series, places, strict=True)):
        top = figure.add_subplot(grid[2 * (i // columns), i % columns])
        below = figure.add_subplot(grid[2 * (i // columns) + 1, i % columns], sharex=top)
        _draw(top, below, each, at, outputs, bars=result.measurements.absolute_sigma)
        top.set_ylabel(literal(ylabel or stated.label(each.name or "output"), _LABEL_WIDTH))
        below.set_xlabel(literal(xlabel or stated.label(label), _LABEL_WIDTH))
    figure.legend(
        *top.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def _places(series: Series, along: Any) -> tuple[Array, str]:
    given = along.get(series.name) if isinstance(along, Mapping) else along
    if given is None and series.along is not None:
        return series.at, series.along
    if given is None:
        return np.arange(series.observed.size, dtype=float), "measurement"
    if len(at := as_floats(np.ravel(given), "along")) != series.observed.size:
        raise ValueError(
            f"along has {len(at)} values, but {series.name or 'observed'} has "
            f"{series.observed.size}."
        )
    return at, str(getattr(given, "name", None) or "position of the measurement")


def _draw(
    top: Axes, below: Axes, series: Series, at: Array, outputs: Mapping[str, Any], *, bars: bool
) -> None:
    observed, sigma = series.observed.ravel(), series.deviations.ravel()
    fitted, order = series.simulated(outputs).ravel(), np.argsort(at, kind="stable")
    curve = at[order], fitted[order]
    if series.along is not None and at is series.at:  # the simulation has more than was measured
        curve = outputs[series.along], outputs[series.name]
    errors = sigma if bars and len(at) <= _MOST_BARS else None
    style: dict[str, Any] = {"color": BLACK, "markersize": 3, "linestyle": "none", "marker": "o"}
    top.errorbar(at, observed, errors, ecolor=GREY, label="measured", zorder=1, **style)
    top.plot(*curve, color=BLUE, marker="x" if len(curve[0]) == 1 else None, label="simulated")
    top.tick_params(labelbottom=False)
    below.axhline(0, color=BLUE, linewidth=1)
    below.plot(at, (fitted - observed) / sigma, **style)
    below.set_ylabel("residual" + " / sigma" * bool((sigma != 1).any()))
    if at.min() > 0 and at.max() > 1e3 * at.min() and np.median(at) < 0.1 * at.max():
        top.set_xscale("log")
    space_ticks(below.xaxis)
    for ax in (top, below):
        ax.grid(alpha=0.3)
