"""Measures the methods of Shin et al., for docs/methods/shin.md."""

from benchmarks import results
from benchmarks.suites import DESIGN
from saokrig.studies import compare
from saokrig.studies._study import PAPER_MAX_EVALS, PAPER_PROBLEMS, PAPER_SOLVERS


def measure(jobs: int) -> None:
    study = compare(
        PAPER_PROBLEMS, PAPER_SOLVERS, seeds=30, max_evals=PAPER_MAX_EVALS, workers=jobs
    )
    study.to_csv(results.PAPER)
    design = compare(DESIGN, "sao-krig", seeds=30, max_evals=lambda d: 100 * d, workers=jobs)
    design.to_csv(results.PAPER_ON_DESIGN, tol=1e-3)
