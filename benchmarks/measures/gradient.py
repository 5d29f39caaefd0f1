"""The gradient-based solvers: beside SLSQP on Himmelblau and Dembo, and beside their papers."""

import time
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize
from threadpoolctl import threadpool_limits

from benchmarks.runner import in_parallel
from saokrig.gradient import minimize_alm
from saokrig.studies import get_problem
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
# N. H. Kim's Tables 5.1 and 5.3: his name for the problem, his f and his iterations.
N_H_KIM = {
    "HS14": ("H1", 1.393364802, 3),
    "HS112": ("H4", -47.75144326, 40),
    "HS111": ("H4a", -47.75726596, 21),
    "HS63": ("H5", 961.6798298, 12),
    "HS67": ("H7", 1162.027464, 25),
    "HS86": ("H10", -32.34867855, 21),
    "HS83": ("H11", -30665.56479, 2),
    "HS85": ("H12", 1.905155260, 7),
    "HS84": ("H13", -5.193700125, 3),
    "HS108": ("H16", -0.8660269839, 19),
    "HS117": ("H18", 32.35788084, 27),
    "HIMMELBK": ("H20", -0.0565804983, 8),
    "HIMMELBI": ("H23", -1733.48, 19),
    "HS22": ("H24", 1.0, 2),
    "HS104": ("D4A", 3.951166734, 57),
    "HS106": ("D5", 7048.873486, 64),
    "HS116": ("D6", 102.0189666, 65),
    "DEMBO7": ("D7", 174.911058, 12),
}
UNCONFIRMED = ("HS85", "HS84", "HIMMELBK", "HS116")  # his f shows that his problem may differ
# His comparison of rules for the trust bounds, with our curvature and with his plain LP.
RAMPS, MEMORIES = (None, 0.25, 0.5, 0.75), (20, 0)
# Kim and Lee's f, and their outer iterations, inner iterations and line-search evaluations.
KIM_LEE = {
    "rosen_suzuki_variant": (-44.923, 3, 7, 211),
    "welded_beam": (2.39834, 4, 64, 1212),
    "miele": (0.24149, 4, 41, 511),
    "luus_4": (-33.0841, 6, 30, 691),
    "catalyst_drying": (-153.71, 4, 30, 547),
    "cantilever": (1.33996, 4, 21, 469),
    "two_bar_truss": (1.50865, 4, 12, 304),
    "bracken_mccormick": (1.39346, 5, 12, 273),
    "vibration_absorber_as_printed_w02": (0.77822,),
    "vibration_absorber_as_printed_w06": (0.7778,),
    "vibration_absorber_as_printed_w10": (0.71666,),
    "vibration_absorber_as_printed_w14": (0.28034,),
    "vibration_absorber_as_printed_w18": (0.14189,),
}
KIM_LEE_SUITE = "kim-lee"
_KIM_LEE_METHODS = {"golden": "self-scaling-bfgs", "approximate": "bfgs"}  # theirs, our default


def slp_label(ramp: float | None, memory: int) -> str:
    return "slp" + f" ramp={ramp}" * (ramp is not None) + f" memory={memory}" * (memory == 0)


SLP_VARIANTS = {
    slp_label(ramp, memory): {"ramp": ramp, "memory": memory}
    for memory, ramp in product(MEMORIES, RAMPS)
}


def measure_himmelblau(jobs: int) -> Iterator[dict]:
    solvers = [*GRADIENT_BASED | SLP_VARIANTS, PEER]
    return in_parallel(solve, list(product(solvers, OPTIMA)), jobs)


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
    yield from in_parallel(solve_kim_lee, list(product(_KIM_LEE_METHODS, KIM_LEE)), jobs)


def solve_kim_lee(line_search: str, name: str) -> dict:
    problem, direction = get_problem(name), _KIM_LEE_METHODS[line_search]
    result = minimize_alm(
        problem.fun, problem.x0, bounds=problem.bounds, direction=direction, line_search=line_search
    )
    return {
        "solver": line_search,
        "suite": KIM_LEE_SUITE,
        "problem": name,
        "seed": 1,
        "status": result.status.name.lower(),
        "f": f"{result.fun:.6g}",
        "nf": result.nfev - result.nfev_diff,
        "outer": result.nouter,
        "iterations": result.nit,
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
    options = {"ftol": 1e-10, "maxiter": 1000} if solver == PEER else SLP_VARIANTS.get(solver, {})
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        result = minimize(
            fun,
            x0,
            method=GRADIENT_BASED.get(solver.split()[0], solver),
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
        "f": f"{result.fun:.7g}",
        "iterations": result.nit,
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
