"""Measures the true error at the point that a solver returns from a noisy function."""

import io
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout
from importlib.metadata import version
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.problems.functions import FUNCTIONS
from benchmarks.runner import in_parallel
from benchmarks.solvers import SOLVERS
from saokrig import minimize_sao

PEER = "PyBADS"
SEEDS = range(1, 10)
NOISE = {  # the standard deviation of the normal noise on each function
    "branin": 1.0,
    "goldstein_price": 1.0,
    "camel": 0.1,
    "hartmann_3": 0.1,
    "ackley_3": 0.5,
    "rosenbrock_4": 0.5,
    "sphere_5": 1.0,
    "hartmann_6": 0.1,
    "ellipsoid_6": 1.0,
    "lopsided_8": 0.5,
}


def budget(d: int) -> int:
    return 100 + 25 * d


def measure(solver: str, jobs: int) -> Iterator[dict]:
    return in_parallel(run, [(solver, *case) for case in product(NOISE, SEEDS)], jobs)


def run(solver: str, name: str, seed: int) -> dict:
    problem, rng = FUNCTIONS[name], np.random.default_rng([seed, 1])
    bounds = np.array(problem.bounds, dtype=float)

    def noisy(x):
        return float(problem.fun(x) + NOISE[name] * rng.normal())

    solve = _pybads if solver == PEER else _saokrig
    with threadpool_limits(1):
        x, estimate, std = solve(noisy, bounds, rng.uniform(*bounds.T), seed, NOISE[name])
    return {
        "solver": solver,
        "version": version(SOLVERS[solver].package),
        "suite": "noisy",
        "problem": name,
        "seed": seed,
        "error": f"{problem.fun(x) - problem.f_opt:.4g}",
        "misestimate": f"{(estimate - problem.fun(x)) / std:.3g}",  # in standard errors
    }


def _saokrig(fun, bounds, x0, seed, _):
    result = minimize_sao(fun, bounds, x0=x0, noisy=True, max_evals=budget(len(x0)), rng=seed)
    return result.x, result.fun, result.fun_std


def _pybads(fun, bounds, x0, seed, noise):
    """It is told the size of the noise, which saokrig has to learn."""
    from pybads import BADS

    options = {"display": "off", "uncertainty_handling": True, "noise_size": noise}
    options |= {"max_fun_evals": budget(len(x0)), "random_seed": seed}
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        result = BADS(fun, x0, *bounds.T, *bounds.T, options=options).optimize()
    return np.ravel(result["x"]), result["fval"], result["fsd"]
