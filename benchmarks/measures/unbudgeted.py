"""Measures the plain call, with no `max_evals`: what it spends, and where it stops."""

from collections.abc import Iterator

import numpy as np

from benchmarks.runner import SOLVED, in_parallel
from benchmarks.suites import Case, cases
from saokrig import Status, minimize_sao

SEEDS = {"paper": 10, "design": 3, "bbob-2": 1, "bbob-5": 1}


def measure(jobs: int) -> Iterator[dict]:
    chosen = [(c,) for suite, seeds in SEEDS.items() for c in cases(suite) if c.seed <= seeds]
    return in_parallel(run, chosen, jobs)


def run(case: Case) -> dict:
    problem = case.problem()
    result = minimize_sao(problem.fun, problem.bounds, x0=problem.x0, progress=False, rng=case.seed)
    history = result.history
    # As in the scores, errors are relative where there are constraints.
    scale = abs(problem.f_opt) if (history.g_names or history.h_names) and problem.f_opt else 1.0
    within = np.flatnonzero(history.feasible & (history.f - problem.f_opt <= SOLVED * scale))
    return {
        "solver": "saokrig",
        "suite": case.suite,
        "problem": case.name,
        "seed": case.seed,
        "variables": len(problem.bounds),
        "evaluations": result.nfev,
        "solved_at": within[0] + 1 if len(within) else "",
        "capped": int(result.status == Status.MAX_EVALS),
        "converged": int(result.converged),
    }
