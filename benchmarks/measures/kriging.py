"""Measures the time and the test error of `Kriging`, beside other libraries' and on many points."""

import time
import warnings
from collections.abc import Collection, Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from itertools import product
from multiprocessing import get_context

import numpy as np
from scipy.linalg import lapack
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import saokrig
from benchmarks import results
from benchmarks.problems.responses import TARGETS, Target
from benchmarks.solvers.kriging import LIBRARIES

_SEEDS, _FRESH = range(5), 2000


def _welch(U):
    """Return the screening function of Welch et al. (1992)."""
    x = np.c_[np.zeros(len(U)), U - 0.5].T  # counted from 1
    slopes = {2: 0.05, 3: 0.08, 5: 1, 6: -0.03, 7: 0.03, 9: -0.09, 10: -0.01, 11: -0.07}
    slopes |= {14: -0.04, 15: 0.06, 17: -0.01, 18: -0.03, 19: -5}
    curved = 5 * x[12] / (1 + x[1]) + 5 * (x[4] - x[20]) ** 2 + 40 * x[19] ** 3 + 0.25 * x[13] ** 2
    return curved + sum(slope * x[k] for k, slope in slopes.items())


def _target(name: str, kind: str, d: int) -> Target:
    return [t for t in TARGETS if (t.name, t.kind) == (name, kind)][-1]._replace(d=d)


CASES = [
    (_target("branin", "smooth", 2), 100),
    (_target("ishigami", "smooth", 3), 150),
    (_target("hartmann", "smooth", 6), 300),
    (_target("borehole", "smooth", 8), 200),
    (_target("wing", "smooth", 10), 500),
    (Target("welch", "smooth", 20, _welch), 300),
    (_target("cone", "kinked", 2), 100),
    (_target("worst case", "kinked", 4), 200),
    (_target("sobol g", "kinked", 10), 500),
    (_target("franke", "noisy", 2), 100),
    (_target("borehole", "noisy", 8), 200),
    (_target("friedman", "noisy", 10), 300),
]
LARGE = [
    (_target("wing", "smooth", 10), 5000),
    (_target("sobol g", "kinked", 10), 5000),
    (_target("friedman", "noisy", 10), 5000),
]


def label(target: Target, n: int) -> str:
    return f"{target.name} {n}x{target.d}"


def measure(rerun: Collection[str]) -> list[dict]:
    """Return all the runs: those of slow peers from the store, unless they are named."""
    kept = [
        row
        for row in results.read(results.extra("kriging"))
        if LIBRARIES[row["solver"]].slow and row["solver"] not in rerun
    ]
    names = [name for name in LIBRARIES if all(row["solver"] != name for row in kept)]
    # The libraries take turns, so that a change in the machine's load affects them alike.
    return kept + [
        run(name, target, n, seed)
        for (target, n), seed, name in product(CASES, _SEEDS, names)
        if (seed == 0 or not LIBRARIES[name].slow) and n * target.d <= LIBRARIES[name].most_entries
    ]


def measure_large(jobs: int) -> Iterator[dict]:
    # A fresh process for each, whose peak memory is then the fit's.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        yield from pool.map(_run_large, range(len(LARGE)))


def run(name: str, target: Target, n: int, seed: int) -> dict:
    """Return a fit's CPU time on one thread, and its error as a share of the function's spread."""
    library, rng = LIBRARIES[name], np.random.default_rng([seed, n, target.d])
    X, T = qmc.LatinHypercube(target.d, rng=rng).random(n), rng.random((_FRESH, target.d))
    truth = target.fun(T)
    y = rng.normal(target.fun(X), target.noise * truth.std())
    with warnings.catch_warnings(action="ignore"):
        library.fit(X[:12, :2].copy(), y[:12], bool(target.noise))  # imports, and loads its BLAS
        with threadpool_limits(1):
            began = time.process_time()
            predict = library.fit(X, y, bool(target.noise))
            seconds = time.process_time() - began
            errors = np.ravel(predict(T)) - truth
    row = {"solver": name, "suite": target.kind, "problem": label(target, n), "seed": seed}
    return row | {
        "seconds": f"{seconds:.4g}",
        "cholesky_seconds": f"{_cholesky_seconds(n):.4g}" if name == "saokrig" else "",
        "error": f"{np.sqrt(np.mean(errors**2)) / truth.std():.4g}",
        "version": saokrig.__version__ if name == "saokrig" else version(library.package),
    }


def _cholesky_seconds(n: int) -> float:
    """Return the median CPU time of LAPACK's factorization, on one thread and in place."""
    times = []
    with threadpool_limits(1):
        for _ in range(3 if n > 1000 else 15):
            K = np.full((n, n), 0.5, order="F")
            np.fill_diagonal(K, 1.0)
            began = time.process_time()
            lapack.dpotrf(K, lower=1, overwrite_a=1, clean=0)
            times.append(time.process_time() - began)
    return float(np.median(times))


def _run_large(index: int) -> dict:
    import resource

    row = run("saokrig", *LARGE[index], seed=0)
    return row | {"megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 // 10**6}
