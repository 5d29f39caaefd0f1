"""Counts the evaluations that solvers need on design problems with discrete variables."""

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np

from benchmarks.problems.mixed import PROBLEMS
from benchmarks.runner import run_study
from benchmarks.solvers import SOLVERS

PEER = "egobox"
TARGETS = {"to_1e-2": 1e-2, "to_1e-4": 1e-4}  # relative errors
SEEDS = range(1, 6)


def budget(d: int) -> int:
    return min(30 * d, 120)


def measure(solver: str, jobs: int) -> Iterator[dict]:
    for problem in PROBLEMS:
        study = run_study([solver], {problem.name: problem}, SEEDS, budget, jobs, problem.name)
        for seed, errors in zip(SEEDS, study.errors(problem.name, solver), strict=True):
            yield {
                "solver": solver,
                "version": version(SOLVERS[solver].package),
                "suite": "mixed",
                "problem": problem.name,
                "seed": seed,
                "budget": len(errors),
                "error": f"{errors[-1]:.3g}",
                **{
                    column: int(np.argmax(errors <= target)) + 1 if errors[-1] <= target else "inf"
                    for column, target in TARGETS.items()
                },
            }
