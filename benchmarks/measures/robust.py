"""The `robust` suite: designs under scatter, judged by sampling the true functions."""

import time
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from statistics import median

import numpy as np

from benchmarks import results
from benchmarks.problems.robust import PROBLEMS
from benchmarks.runner import in_parallel
from saokrig import minimize_robust

SEEDS = {"youn_choi": 10, "uncertain_cantilever": 10, "mast": 5, "clutch": 5}  # and else 3
DRAWS = 4_000_000
MOST_COST, MOST_RISK = 0.005, 1.25


@cache
def _draws(name: str):
    return PROBLEMS[name].draws(DRAWS)


def run(name: str, seed: int) -> dict:
    posed, began = PROBLEMS[name], time.process_time()
    aims = {"reliability": posed.reliability, "objective": posed.objective}
    result = minimize_robust(
        posed, posed.bounds, scatter=posed.scatter, max_evals=posed.budget, rng=seed, **aims
    )
    seconds = time.process_time() - began
    f, _, risks = posed.truth(result.x, _draws(name))
    row = {"solver": "saokrig", "version": version("saokrig"), "suite": "robust", "problem": name}
    return row | {
        "seed": seed,
        "nfev": result.nfev,
        "cost": round(f / posed.optimum - 1, 5),
        "risk": round(risks.max() / (1 - posed.reliability), 3),
        "reliable": int(result.reliable),
        "converged": int(result.converged),
        "cpu_ms": round(1e3 * seconds / result.nfev),
    }


def measure(jobs: int, names=tuple(PROBLEMS)) -> Iterator[dict]:
    cases = [(name, 1 + seed) for name in names for seed in range(SEEDS.get(name, 3))]
    return in_parallel(run, cases, jobs)


def tables() -> dict[str, str]:
    rows, body = results.read(results.extra("robust")), []
    for name, posed in PROBLEMS.items():
        own = [row for row in rows if row["problem"] == name]
        nfev, cost, risk, reliable, converged = (
            np.array([float(row[key]) for row in own])
            for key in ("nfev", "cost", "risk", "reliable", "converged")
        )
        body.append(
            [
                name,
                f"{posed.reliability:g}",
                f"{median(nfev):g} ({nfev.min():g} to {nfev.max():g})",
                f"{median(cost):+.2%} ({cost.max():+.2%})",
                f"{median(risk):.2f} ({risk.max():.2f})",
                f"{((cost <= MOST_COST) & (risk <= MOST_RISK)).sum()} of {len(own)}",
                f"{reliable.sum():g}, {converged.sum():g}",
                f"{results.mean(own, 'cpu_ms') / 1e3:.2f}",
            ]
        )
    header = ["Problem", "Reliability", "Evaluations", "Cost (worst)", "Failures (worst)", "Good"]
    return {"robust": results.markdown([*header, "Reliable, converged", "Own s a call"], body)}
