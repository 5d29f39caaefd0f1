"""Runs the plain call on the `everyday` suite, and checks each answer with SLSQP."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from benchmarks.problems.everyday import LOWER_BOUNDS, Stated, cases, stated
from benchmarks.runner import in_parallel
from saokrig import minimize_sao

FIRST_SEED = 30  # lower ones serve for tuning, and for finding faults
SEEDS = {"public": 1, **dict.fromkeys(LOWER_BOUNDS, 5)}  # 2 for any other kind
REACH = 0.05  # of each variable's range, within which SLSQP looks
GAIN = 1e-3  # of |f|: a claim is false if SLSQP gains more,
LEAST_GAIN = 1e-6  # and more than this, since many minima are 0
_FEASIBLE = 1e-6
_NEARLY_FINAL = 1e-4  # of max(|f|, 1)


def measure(jobs: int) -> Iterator[dict]:
    return in_parallel(run, runs(), jobs)


def runs() -> list[tuple[str, str, int]]:
    return [
        (kind, name, FIRST_SEED + i) for kind, name in cases() for i in range(SEEDS.get(kind, 2))
    ]


def run(kind: str, name: str, seed: int) -> dict:
    logging.disable()  # S2MPJ logs each overflow
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        problem = stated(kind, name)
        try:
            result = minimize_sao(problem, problem.bounds, x0=problem.x0, progress=False, rng=seed)
        except ValueError as error:  # nothing in the first design worked
            result = error.result
        gain = gain_nearby(problem, result.x) if np.isfinite(result.maxcv) else np.inf
    history, f = result.history, result.fun
    # The evaluation that came near the final f, in the units of the exact problem.
    size = abs(f) if kind == "other units" else max(abs(f), 1)
    near = np.flatnonzero(history.feasible & (history.f <= f + _NEARLY_FINAL * size))
    return {
        "solver": "saokrig",
        "suite": kind,
        "problem": name,
        "seed": seed,
        "variables": len(problem.bounds),
        "evaluations": result.nfev,
        "reached_at": near[0] + 1 if len(near) else "",
        "f": f"{f:.8g}",
        "gain": f"{gain:.2g}",
        "solved": int(gain <= GAIN),
        "converged": int(result.converged),
        "status": result.status.name,
    }


def gain_nearby(problem: Stated, x: np.ndarray) -> float:
    """Return the share of |f| that SLSQP gains near x, or infinity if x is not feasible.

    It tries several scales, since it stops early on a badly scaled problem.
    """
    y, (lower, upper) = problem.exact(x), problem.bounds.T
    allowed = _violation(problem, y)
    if not allowed <= (_FEASIBLE if problem.fun is None else 100 * _FEASIBLE):  # as it is printed
        return np.inf
    size, reach = max(abs(y[0]), LEAST_GAIN / GAIN), REACH * (upper - lower)
    box = np.maximum(lower, x - reach), np.minimum(upper, x + reach)
    least = y[0]
    for x_unit, f_unit in ((reach, size), (reach / 100, size), (np.ones(len(x)), max(size, 1))):
        for found in _slsqp(problem, x, box, np.where(reach > 0, x_unit, 1), f_unit):
            if _violation(problem, found) <= max(allowed, 1e-9):
                least = min(least, found[0])
    return (y[0] - least) / size


def _violation(problem: Stated, y: np.ndarray) -> float:
    response = problem.response(y)
    return np.r_[response.g, np.abs(response.h)].max(initial=0)


def _slsqp(problem: Stated, x, box, x_unit, f_unit) -> list[np.ndarray]:
    """Return the exact outputs at every point that SLSQP visits from x."""
    values, slopes = {}, {}

    def point(v):
        return np.clip(x + x_unit * v, *box)

    def at(v):
        if v.tobytes() not in values:
            values[v.tobytes()] = problem.exact(point(v))
        return values[v.tobytes()]

    def jacobian(v):
        if v.tobytes() not in slopes:
            slopes[v.tobytes()] = _jacobian(problem, point(v)) * x_unit
        return slopes[v.tobytes()]

    start = np.zeros(len(x))
    equalities = len(at(start)) - problem.equalities
    limits = [
        {"type": kind, "fun": lambda v, i=rows: -at(v)[i], "jac": lambda v, i=rows: -jacobian(v)[i]}
        for kind, rows in (("ineq", slice(1, equalities)), ("eq", slice(equalities, None)))
        if len(at(start)[rows])
    ]
    with suppress(ArithmeticError, ValueError):  # it has stepped where the formulas break down
        minimize(
            lambda v: at(v)[0] / f_unit,
            start,
            jac=lambda v: jacobian(v)[0] / f_unit,
            method="SLSQP",
            bounds=np.c_[box[0] - x, box[1] - x] / x_unit[:, None],
            constraints=limits,
            options={"ftol": 1e-14, "maxiter": 100},
        )
    return [y for y in values.values() if np.isfinite(y).all()]


def _jacobian(problem: Stated, x: np.ndarray) -> np.ndarray:
    if problem.jacobian is not None:
        return problem.jacobian(x)
    steps = 1e-6 * np.where(x != 0, np.abs(x), 1e-3)
    rises = [problem.exact(x + step) - problem.exact(x - step) for step in np.diag(steps)]
    return np.transpose(rises) / (2 * steps)
