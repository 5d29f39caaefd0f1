"""The figures that suit one run, for its report."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from scipy.optimize import OptimizeResult

from saokrig.plots._convergence import (
    add_common_legend,
    draw_limits,
    draw_variables,
    panels,
    plot_convergence,
)
from saokrig.plots._files import blank_figure
from saokrig.plots._fit import plot_fit
from saokrig.plots._front import plot_front, plot_hypervolume, plot_parallel
from saokrig.plots._models import plot_predictions
from saokrig.plots._spread import draw_spread
from saokrig.plots._style import literal
from saokrig.problem import Space
from saokrig.run import Limit, Stated

_MOST_OUTPUTS, _MOST_AXES = 9, 20
_WIDE = (7.5, 3.8)


def run_figures(result: OptimizeResult, space: Space, limits: Sequence[Limit]) -> dict[str, Figure]:
    """Return the figures by the names of their files."""
    history = result.history
    if not len(history):
        return {}
    if "explored" in result:
        figures = _of_a_model(result)
    elif "reliable" in result:
        figures = {}
        if result.get("spread"):
            draw_spread(figures.setdefault("spread", blank_figure()), result, limits)
    else:
        figures = _of_a_front(result) if "F" in result else _of_a_minimum(result, space)
    if limits and not history.failed.all():
        draw_limits(figures.setdefault("limits", blank_figure()), history, limits)
    return figures


def _of_a_minimum(result: OptimizeResult, space: Space) -> dict[str, Figure]:
    figures = {"convergence": blank_figure(_WIDE)}
    ax, is_fit = figures["convergence"].subplots(), "measurements" in result
    plot_convergence(result.history, f_opt=0 if is_fit else None, ax=ax)
    if is_fit:  # a misfit spans decades, and its distance from 0 is itself
        ax.set_ylabel(literal(Stated(result.history).objectives()[0].label))
    if space.d:
        figures["variables"] = figure = blank_figure()
        draw_variables(figure, result.history, space, result.x, result.fun)
    if is_fit:
        figures["fit"] = plot_fit(result, figure=blank_figure())
    return figures


def _of_a_front(result: OptimizeResult) -> dict[str, Figure]:
    if result.history.failed.all():
        return {}
    k, d = result.F.shape[1], result.X.shape[1]
    fits = k + d <= _MOST_AXES
    figures = {
        "convergence": blank_figure(_WIDE),
        "parallel": blank_figure((max(6.4, k + fits * d), 4.8)),
    }
    plot_hypervolume(result, ax=figures["convergence"].subplots())
    plot_parallel(result, variables=fits, ax=figures["parallel"].subplots())
    if k <= 3:
        figures["front"] = figure = blank_figure((6.4, 3.6 + 0.7 * k))
        plot_front(result, ax=figure.add_subplot(projection="3d" if k == 3 else None))
    return figures


def _of_a_model(result: OptimizeResult) -> dict[str, Figure]:
    if result.get("model") is None:
        return {}
    figure, stated = blank_figure(), Stated(result.history)
    names = sorted(result.errors, key=result.errors.get, reverse=True)[:_MOST_OUTPUTS]
    for ax, name in zip(panels(figure, len(names), 3, 2.5), names, strict=True):
        plot_predictions(result.model, output=name, ax=ax)
        ax.legend().remove()
        ax.set(xlabel="simulated", ylabel="predicted")
        ax.set_title(literal(stated.label(name), 28), fontsize="medium")
        ax.tick_params(which="both", labelsize=8)
    add_common_legend(figure)
    if len(names) < len(result.errors):
        figure.suptitle(f"The {len(names)} worst predicted of {len(result.errors)} outputs")
    return {"predictions": figure}
