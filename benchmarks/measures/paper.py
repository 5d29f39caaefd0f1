"""Measures the methods of Shin et al., for docs/methods/shin.md and the README's figure."""

from pathlib import Path

from benchmarks import results
from benchmarks.suites import DESIGN
from saokrig.plots import plot_comparison
from saokrig.plots._files import blank_figure
from saokrig.studies import compare
from saokrig.studies._study import PAPER_MAX_EVALS, PAPER_PROBLEMS, PAPER_SOLVERS

FIGURE = Path(__file__).parents[2] / "docs" / "images" / "convergence.png"
PICTURED = ("goldstein_price", "haupt")  # where the default method leads, and where it lags


def measure(jobs: int) -> None:
    study = compare(
        PAPER_PROBLEMS, PAPER_SOLVERS, seeds=30, max_evals=PAPER_MAX_EVALS, workers=jobs
    )
    study.to_csv(results.PAPER)
    figure = blank_figure((10, 4))
    for problem, ax in zip(PICTURED, figure.subplots(1, 2, sharey=True), strict=True):
        plot_comparison(study, problem, ax=ax).get_legend().remove()
        ax.label_outer()
    figure.axes[0].set_ylim(top=2e3)
    figure.legend(
        *ax.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
        handlelength=3,
    )
    figure.savefig(FIGURE, dpi=110)

    design = compare(DESIGN, "sao-krig", seeds=30, max_evals=lambda d: 100 * d, workers=jobs)
    design.to_csv(results.PAPER_ON_DESIGN, tol=1e-3)
