"""The gradient-based solvers: beside SLSQP on Himmelblau and Dembo, and beside Kim and Choi."""

import time
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize
from threadpoolctl import threadpool_limits

from benchmarks.runner import in_parallel
from saokrig.studies._line_search import runs
from saokrig.studies._solvers import GRADIENT_BASED

PEER = "slsqp"
# The problems of N. H. Kim's tables that S2MPJ has, with the least feasible f known.
OPTIMA = {
    "HS14": 1.393464981,
    "HS112": -47.76109086,
    "HS111": -47.76109086,
    "HS63": 961.7151721,
    "HS67": -1162.119265,
    "HS86": -32.34867897,
    "HS83": -30665.53867,
    "HS85": -2.215604688,
    "HS84": -5280335.133,
    "HS108": -0.8660254038,
    "HS117": 32.34867897,
    "HIMMELBK": 0.05181433818,
    "HIMMELBI": -1735.56958,
    "HS22": 1.0,
    "HS104": 3.95116344,
    "HS106": 7049.248021,
    "HS116": 97.58750956,
    "DEMBO7": 174.786995,
}


def measure_himmelblau(jobs: int) -> Iterator[dict]:
    return in_parallel(solve, list(product([*GRADIENT_BASED, PEER], OPTIMA)), jobs)


def measure_line_searches(jobs: int) -> Iterator[dict]:
    for row in runs.carry_out(runs.plan([]), jobs):
        yield {
            "solver": row.trial.line_search,
            "suite": row.trial.direction,
            "problem": row.trial.problem,
            "seed": row.trial.start,
            "status": row.status,
            "f": f"{row.ours.f:.6g}",
            "nf": row.ours.nf,
            "published_nf": row.published.nf if row.published else "",
        }


def solve(solver: str, name: str) -> dict:
    """Run from S2MPJ's start, with its exact derivatives."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    problem, points = s2mpj_load(name), set()

    def fun(x: np.ndarray) -> float:
        points.add(x.tobytes())
        return problem.fun(x)

    x0, bounds = np.clip(problem.x0, problem.xl, problem.xu), Bounds(problem.xl, problem.xu)
    # SLSQP's own tolerance and limit would stop it short.
    options = {"ftol": 1e-10, "maxiter": 1000} if solver == PEER else {}
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        result = minimize(
            fun,
            x0,
            method=GRADIENT_BASED.get(solver, solver),
            jac=problem.grad,
            bounds=bounds,
            constraints=_constraints(problem),
            options=options,
        )
    error, maxcv = (result.fun - OPTIMA[name]) / abs(OPTIMA[name]), problem.maxcv(result.x)
    return {
        "solver": solver,
        "version": version("scipy" if solver == PEER else "saokrig"),
        "suite": "himmelblau-dembo",
        "problem": name,
        "seed": 0,
        "solved": int(error <= 1e-4 and maxcv <= 1e-6),
        "success": int(result.success),
        "error": float(f"{error:.2g}"),
        "maxcv": float(f"{maxcv:.2g}"),
        "evaluations": len(points),
        "seconds": round(time.process_time() - started, 2),
    }


def _constraints(p) -> list:
    kinds = (
        (p.m_linear_ub, lambda: LinearConstraint(p.aub, -np.inf, p.bub)),
        (p.m_linear_eq, lambda: LinearConstraint(p.aeq, p.beq, p.beq)),
        (p.m_nonlinear_ub, lambda: NonlinearConstraint(p.cub, -np.inf, 0, jac=p.jcub)),
        (p.m_nonlinear_eq, lambda: NonlinearConstraint(p.ceq, 0, 0, jac=p.jceq)),
    )
    return [make() for rows, make in kinds if rows]
