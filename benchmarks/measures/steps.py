"""Measures the optimizer's own time, where a step is one `ask` and one `tell`.

`python -m benchmarks.measures.steps PART ...` prints some parts, and stores nothing.
"""

import argparse
import compileall
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from scipy.optimize import approx_fprime
from threadpoolctl import threadpool_limits

from benchmarks.problems.functions import lopsided, rastrigin
from saokrig import Optimizer, Response, minimize_sao

ACTIVE = 5
# The least and the greatest distance from the optimum to the other constraints; the box is 10 wide.
SLACK = {"spread": (0.3, 10.0), "crowded": (0.01, 0.3)}
EARLY, LATE, WINDOW = 300, 3000, 200
THREADED = {"small": (5, 100), "large": (20, 100)}  # variables and evaluations
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def measure(_jobs: int) -> Iterator[dict]:
    """Run the parts in turn, since other jobs would disturb the clock."""
    for part, run in PARTS.items():
        for case, seconds in run(1).items():
            row = {"solver": "saokrig", "suite": part, "problem": case, "seed": 1}
            yield row | {"ms": round(1e3 * seconds, 2)}


def constraints(seed: int) -> dict[str, float]:
    """Return the mean step in 10 variables, without constraints and with 50."""
    funs = {"none": lopsided} | {case: fenced(10, 50, slack) for case, slack in SLACK.items()}
    with threadpool_limits(1):
        return {case: step_times(fun, 10, 120, seed).mean() for case, fun in funs.items()}


def length(seed: int) -> dict[str, float]:
    """Return the mean step in a window about an early step of one run, and about a late one."""
    with threadpool_limits(1):
        times = step_times(rastrigin, 5, LATE + WINDOW // 2, seed, with_design=True)
    middles = {"early": EARLY, "late": LATE}
    return {case: times[n - WINDOW // 2 : n + WINDOW // 2].mean() for case, n in middles.items()}


def resuming(seed: int) -> dict[str, float]:
    """Return the time to go on from a long journal, and to take it as earlier data."""
    bounds, times = [(-5, 5)] * 5, {}
    with TemporaryDirectory() as folder, threadpool_limits(1):
        path = Path(folder, "run.jsonl")
        minimize_sao(rastrigin, bounds, max_evals=LATE, journal=path, progress=False, rng=seed)
        for role in ("data", "journal"):
            began = time.process_time()
            Optimizer(bounds, max_evals=LATE + 1, **{role: path}).close()
            times[role] = time.process_time() - began
    return times


def variables(seed: int) -> dict[str, float]:
    """Return the median and the worst step in 50 variables."""
    with threadpool_limits(1):
        times = step_times(lopsided, 50, 300, seed)
    return {"median": np.median(times), "worst": times.max()}


def threads(seed: int) -> dict[str, float]:
    """Return the wall time of a mean step, with BLAS on one thread and as it comes."""
    default = {name: value for name, value in os.environ.items() if name not in _THREAD_SETTINGS}
    environments = {"one": default | dict.fromkeys(_THREAD_SETTINGS, "1"), "default": default}
    scripts = {
        size: "import time; from benchmarks.measures.steps import lopsided, step_times; "
        f"print(step_times(lopsided, {d}, {evals}, {seed}, clock=time.perf_counter).mean())"
        for size, (d, evals) in THREADED.items()
    }
    cases = {
        f"{size} {name}": (script, environment)
        for size, script in scripts.items()
        for name, environment in environments.items()
    }
    return _in_fresh_processes(cases, repeats=7)


def imports(_seed: int) -> dict[str, float]:
    """Return the wall time of each import. pip has compiled scipy, but not a checkout."""
    compileall.compile_dir(Path(__file__).parents[2] / "saokrig", quiet=1)
    script = "from time import perf_counter as now; began = now(); import {}; print(now() - began)"
    cases = {name: (script.format(name), os.environ) for name in ("scipy.optimize", "saokrig")}
    return _in_fresh_processes(cases, repeats=7)


PARTS = {
    part.__name__: part for part in (constraints, length, resuming, variables, threads, imports)
}


def step_times(
    fun: Callable,
    d: int,
    evals: int,
    seed: int,
    *,
    with_design: bool = False,
    clock: Callable[[], float] = time.process_time,
) -> np.ndarray:
    """Return the seconds of each step on [-5, 5]: by default, after the cheap first design."""
    optimizer = Optimizer([(-5, 5)] * d, x0=np.zeros(d), max_evals=evals, rng=seed)
    times = np.empty(evals)
    for step in range(evals):
        began = clock()
        x = optimizer.ask()
        asked = clock()
        value = fun(x)
        evaluated = clock()
        optimizer.tell(x, value)
        times[step] = (asked - began) + (clock() - evaluated)
    return times if with_design else times[evals - optimizer.result().nit :]


def fenced(d: int, count: int, slack: tuple[float, float]) -> Callable[[np.ndarray], Response]:
    """Return `lopsided` under convex constraints, of which `ACTIVE` hold its optimum at x = 1.

    Like limits on stress, they all lean against the objective, and none is a quadratic.
    """
    rng, optimum = np.random.default_rng(0), np.ones(d)
    uphill = approx_fprime(optimum, lopsided)
    tilts = rng.normal(size=(count, d)) / d**0.5
    tilts[:ACTIVE] -= tilts[:ACTIVE].mean(axis=0)  # so that equal multipliers balance the gradient
    normals = tilts - uphill / np.linalg.norm(uphill)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    bends = rng.normal(size=(count, 3, d)) / d**0.5
    distances = np.r_[np.zeros(ACTIVE), np.geomspace(*slack, count - ACTIVE)]

    def fun(x: np.ndarray) -> Response:
        z = x - optimum
        beyond = normals @ z + np.sqrt(25 + ((bends @ z) ** 2).sum(axis=1)) - 5 - distances
        return Response(lopsided(x), g=np.expm1(beyond / 10))

    return fun


def _in_fresh_processes(cases: dict[str, tuple], repeats: int) -> dict[str, float]:
    """Return the median of what each script prints. They alternate, to share any disturbance."""
    printed = {case: [] for case in cases}
    for _ in range(repeats):
        for case, (script, environment) in cases.items():
            command, root = [sys.executable, "-c", script], Path(__file__).parents[2]
            printed[case].append(float(subprocess.check_output(command, env=environment, cwd=root)))
    return {case: median(seconds) for case, seconds in printed.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.measures.steps", description=__doc__
    )
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for part in options.parts:
        for case, seconds in PARTS[part](options.seed).items():
            print(f"{part}, {case}: {1e3 * seconds:.1f} ms", flush=True)
