"""Measures, on a simulated clock, what more workers gain and when the optimizer starves them."""

from collections.abc import Iterator
from itertools import product

from threadpoolctl import threadpool_limits

from benchmarks.clock import simulate
from benchmarks.problems.functions import FUNCTIONS
from benchmarks.runner import in_parallel
from saokrig.studies import get_problem

SMOOTH = (
    "branin",
    "goldstein_price",
    "rosenbrock_2",
    "hartmann_3",
    "rosenbrock_4",
    "ellipsoid_6",
    "lopsided_8",
    "rosen_suzuki",
    "welded_beam",
    "cantilever",
)
WORKERS, SEEDS = (1, 4, 16), range(1, 10)
CROWD, CROWDED = 256, ("ellipsoid_6", "welded_beam")
ROUND_SECONDS = (3, 10, 30, 100, 300)


def measure_rounds(jobs: int) -> Iterator[dict]:
    return in_parallel(_rounds, [*product(WORKERS, SMOOTH, SEEDS)], jobs)


def measure_starving(jobs: int) -> Iterator[dict]:
    return in_parallel(_busy, [*product(CROWDED, ROUND_SECONDS)], jobs)


def _rounds(workers: int, name: str, seed: int) -> dict:
    problem = FUNCTIONS.get(name) or get_problem(name)
    target = problem.f_opt + 1e-4 * (1 if name in FUNCTIONS else abs(problem.f_opt))
    budget = int(100 * len(problem.bounds) * workers**0.5)
    with threadpool_limits(1):
        timing = simulate(problem, workers, seed, max_evals=budget, target=target)
    row = {"solver": "saokrig", "suite": workers, "problem": name, "seed": seed}
    return row | {"rounds": round(timing.rounds, 2), "evaluations": timing.evaluations}


def _busy(name: str, seconds: int) -> dict:
    problem = FUNCTIONS.get(name) or get_problem(name)
    with threadpool_limits(1):
        timing = simulate(problem, CROWD, 1, max_evals=5 * CROWD, round_seconds=seconds)
    row = {"solver": "saokrig", "suite": seconds, "problem": name, "seed": 1}
    return row | {"busy": round(timing.busy, 3)}
