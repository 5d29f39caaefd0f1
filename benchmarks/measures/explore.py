"""The `explore` suite: the error of its model, and whether an accuracy that it claims is true.

An error is the root mean square at random points, over the function's standard deviation there.
"""

from collections.abc import Iterator
from importlib.metadata import version
from itertools import product

import numpy as np
from scipy.stats import gmean

from benchmarks import results
from benchmarks.problems.explore import PROBLEMS
from benchmarks.runner import in_parallel
from saokrig import explore
from saokrig.doe import optimal_lhs
from saokrig.surrogates import Kriging

PLAIN, LOGS, EXPLORE = "plain", "logs", "explore"
ACCURACIES = {"accuracy 20%": 0.2, "accuracy 5%": 0.05}
SEEDS = range(1, 6)
POINTS, MOST_POINTS = 10, 20  # a variable: to compare models, and to reach an accuracy
TEST_POINTS = 2000


def error_of(model: Kriging, name: str) -> float:
    fun, bounds = PROBLEMS[name]
    T = np.random.default_rng(0).uniform(*np.transpose(bounds), (TEST_POINTS, len(bounds)))
    y = np.array([fun(x) for x in T])
    return float(np.sqrt(np.mean((model.predict(T) - y) ** 2)) / y.std())


def run(name: str, kind: str, seed: int) -> dict:
    fun, bounds = PROBLEMS[name]
    row = {"solver": kind, "version": version("saokrig"), "suite": "explore", "problem": name}
    if kind in (PLAIN, LOGS):
        X = optimal_lhs(POINTS * len(bounds), bounds, rng=seed)
        model = Kriging(logs="auto" if kind == LOGS else None).fit(X, [fun(x) for x in X])
        return row | {"seed": seed, "error": f"{error_of(model, name):.4g}", "nfev": len(X)}
    budget = (POINTS if kind == EXPLORE else MOST_POINTS) * len(bounds)
    result = explore(fun, bounds, max_evals=budget, accuracy=ACCURACIES.get(kind), rng=seed)
    row |= {"seed": seed, "error": f"{error_of(result.model, name):.4g}", "nfev": result.nfev}
    return row | {"estimate": f"{result.errors['f']:.4g}", "success": int(result.success)}


def measure(jobs: int) -> Iterator[dict]:
    cases = product(PROBLEMS, (PLAIN, LOGS, EXPLORE), SEEDS)
    return in_parallel(run, [*cases, *product(PROBLEMS, ACCURACIES, SEEDS[:3])], jobs)


def tables() -> dict[str, str]:
    runs = results.by_solver("explore", (PLAIN, LOGS, EXPLORE, *ACCURACIES))
    return {"explore_errors": _errors(runs), "explore_claims": _claims(runs)}


def _errors(runs: dict[str, list[dict]]) -> str:
    def error(kind: str, key: str, value: object) -> float:
        return gmean([float(row["error"]) for row in runs[kind] if row[key] == str(value)])

    body = []
    for name, (_, bounds) in PROBLEMS.items():
        plain, logs, explored = (error(kind, "problem", name) for kind in (PLAIN, LOGS, EXPLORE))
        cells = f"{plain:.2g}", f"{logs / plain:#.2g}", f"{explored / plain:#.2g}"
        body.append([name, str(len(bounds)), *cells])
    ratios = [
        [error(k, "seed", s) / error(PLAIN, "seed", s) for s in SEEDS] for k in (LOGS, EXPLORE)
    ]
    shares = [f"**{gmean(r):.2f}** ({min(r):.2f} to {max(r):.2f})" for r in ratios]
    body.append(["Geometric mean, with its range over seeds", "", "", *shares])
    header = ["Function", "Variables", "Error of `Kriging()`", "With logs, as a share", "`explore`"]
    return results.markdown(header, body)


def _claims(runs: dict[str, list[dict]]) -> str:
    body = []
    for kind, accuracy in ACCURACIES.items():
        met = np.array(
            [float(row["error"]) / accuracy for row in runs[kind] if int(row["success"])]
        )
        counts = len(runs[kind]), len(met), (met <= 1).sum()
        body.append(
            [f"{accuracy:g}", *map(str, counts), f"{np.median(met):.2f}", f"{met.max():.2f}"]
        )
    header = ["`accuracy`", "Runs", "Said to be met", "Truly met", "Median error over it", "Worst"]
    return results.markdown(header, body)
