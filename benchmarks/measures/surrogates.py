"""Measures `Kriging`: how often its intervals hold, and what many predictions cost."""

import time
import tracemalloc
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product

import numpy as np
from scipy.stats import norm, qmc
from threadpoolctl import threadpool_limits

from benchmarks.problems.responses import TARGETS, Target
from benchmarks.suites import cases
from saokrig import Response
from saokrig.studies import Problem
from saokrig.surrogates import Kriging, PolynomialRegression

POINTS_A_VARIABLE = (5, 10, 25)
COUNTS = (10_000, 100_000, 1_000_000)
_SEEDS, _FRESH, _Z = range(10), 1000, norm.ppf(0.975)


def measure_coverage(jobs: int) -> Iterator[dict]:
    runs = product(range(len(_targets())), POINTS_A_VARIABLE, _SEEDS)
    with ProcessPoolExecutor(jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        yield from pool.map(_coverage, runs, chunksize=10)


def measure_predictions(jobs: int) -> Iterator[dict]:
    rng = np.random.default_rng(0)
    target = next(target for target in TARGETS if target.d == 10)
    X = rng.random((500, target.d))
    model = Kriging().fit(X, target.fun(X))
    for count in COUNTS:
        T = rng.random((count, target.d))
        tracemalloc.start()
        began = time.process_time()
        model.predict(T, return_std=True)
        seconds, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row = {"solver": "saokrig", "suite": count, "problem": target.name, "seed": 0}
        yield row | {"seconds": round(seconds, 2), "megabytes": round(peak / 1e6, 1)}


@cache
def _targets() -> list[Target]:
    """Return the functions on which the intervals were tuned, and others on which they weren't."""
    problems = {case.name: case.problem() for case in cases("design")}
    return [*TARGETS, *map(_hardest_output, problems.values())]


def _hardest_output(problem: Problem) -> Target:
    """Return the objective or constraint that a quadratic fits worst."""
    lower, upper = np.array(problem.bounds, dtype=float).T

    def outputs(U):
        values = (problem.fun(x) for x in lower + U * (upper - lower))
        responses = (v if isinstance(v, Response) else Response(v) for v in values)
        return np.array([np.r_[r.f, r.g, r.h] for r in responses])

    U = np.random.default_rng(0).random((500, len(lower)))
    Y = outputs(U)
    misfits = (PolynomialRegression().fit(U, Y).predict(U).reshape(Y.shape) - Y).std(axis=0)
    column = np.argmax(misfits / Y.std(axis=0))
    return Target(problem.name, "design", len(lower), lambda U: outputs(U)[:, column])


def _coverage(run: tuple[int, int, int]) -> dict:
    index, density, seed = run
    target, rng = _targets()[index], np.random.default_rng(run)
    X = qmc.LatinHypercube(target.d, rng=rng).random(max(density * target.d, 12))
    T = rng.random((_FRESH, target.d))
    truth = target.fun(T)
    noise = target.noise * truth.std()
    model = Kriging().fit(X, rng.normal(target.fun(X), noise))
    mean, std = model.predict(T, return_std=True)
    observed = np.abs(rng.normal(truth, noise) - mean) <= _Z * np.hypot(std, model.noise_std_)
    return {
        "solver": target.kind,
        "suite": density,
        "problem": f"{target.name} {target.d}",
        "seed": seed,
        "function": np.mean(np.abs(truth - mean) <= _Z * std),
        "observation": observed.mean(),
    }
