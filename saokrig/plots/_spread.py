"""How each output scatters around a design, beside its limit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import OptimizeResult

from saokrig.plots._convergence import panels
from saokrig.plots._style import BLACK, BLUE, RED, literal, new_figure
from saokrig.plots._ticks import space_ticks
from saokrig.run import Limit, Stated, as_percent

_MOST_PANELS, _BINS = 12, 40


def plot_spread(
    result: OptimizeResult, *, label: str | None = None, figure: Figure | None = None
) -> Figure:
    """Draw a histogram of the objective and of each constraint, as the models predict them.

    The constraints that are most likely to be violated come first, and at most 11 are shown.

    Args:
        result: That of `minimize_robust` or `estimate_yield`.
        label: The objective's name on its axis, as for `plot_convergence`.
        figure: An empty figure to draw in. By default it is a new one of pyplot.
    """
    if not result.get("spread"):
        raise ValueError(
            "There is no spread to plot. Give a result of minimize_robust or estimate_yield "
            "with three evaluations or more."
        )
    figure = new_figure() if figure is None else figure
    draw_spread(figure, result, Stated(result.history).limits({}), label)
    return figure


def draw_spread(
    figure: Figure, result: OptimizeResult, limits: Sequence[Limit], label: str | None = None
) -> None:
    (aim,) = Stated(result.history).objectives()
    limits = sorted(limits, key=lambda limit: result.reliability[limit.column])[: _MOST_PANELS - 1]
    samples = [aim.sign * result.spread["f"], *(c.stated(result.spread[c.column]) for c in limits)]
    axes = panels(figure, len(samples), 3, 2.3)
    for ax, values, limit in zip(axes, samples, [None, *limits], strict=True):
        middle = float(np.median(values))
        if np.ptp(values) <= 1e-3 * abs(middle):
            ax.axvline(middle, color=BLUE, linewidth=3)
        else:
            counts, edges = np.histogram(values, _BINS)
            ax.stairs(counts, edges, fill=True, color=BLUE, alpha=0.75)
        name = (label or aim.label) if limit is None else limit.output.label
        ax.set(xlabel=literal(name, 30), yticks=[])
        ax.tick_params(labelsize=8)
        space_ticks(ax.xaxis)
        if limit is None:
            ax.set_title("objective", fontsize="medium")
            continue
        ax.axvline(limit.bound, color=RED)
        low, high = ax.get_xlim()
        beyond = (limit.bound, high) if limit.relation == "<=" else (low, limit.bound)
        ax.axvspan(*beyond, color=RED, alpha=0.12, linewidth=0)
        ax.set_xlim(low, high)
        holds = result.reliability[limit.column]
        colour = BLACK if holds >= result.required else RED
        title = f"{literal(str(limit), 26)}\nholds in {as_percent(holds)}"
        ax.set_title(title, fontsize="medium", color=colour)
