"""Plots of runs, comparisons, sampling plans and surrogate models."""

from saokrig.plots._comparison import plot_comparison, plot_counts, plot_data_profile
from saokrig.plots._convergence import plot_convergence, plot_iterates
from saokrig.plots._design import design_axes, grid_side, plot_design
from saokrig.plots._files import (
    as_png,
    blank_figure,
    check_destination,
    describe_missing,
    save,
    save_quietly,
)
from saokrig.plots._fit import plot_fit
from saokrig.plots._front import plot_front, plot_parallel
from saokrig.plots._maps import plot_regions, plot_surrogate
from saokrig.plots._models import model_figures, plot_predictions, plot_slices, plot_sobol
from saokrig.plots._responses import plot_responses
from saokrig.plots._run import run_figures
from saokrig.plots._spread import plot_spread
from saokrig.plots._style import literal, share_legend

__all__ = [
    "plot_comparison",
    "plot_convergence",
    "plot_data_profile",
    "plot_design",
    "plot_fit",
    "plot_front",
    "plot_parallel",
    "plot_predictions",
    "plot_regions",
    "plot_responses",
    "plot_slices",
    "plot_sobol",
    "plot_spread",
    "plot_surrogate",
]
