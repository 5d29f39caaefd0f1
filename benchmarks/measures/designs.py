"""Compares Latin hypercubes with those of SMT, egobox and scipy."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from statistics import fmean

import numpy as np
from scipy.stats import qmc

from benchmarks import results
from benchmarks.results import markdown
from saokrig.doe import min_distance, optimal_lhs

SIZES = ("20x2", "30x5", "50x5", "100x10", "300x10")
LARGE = "5000x20"
LISTED = {"20x2": 18, "30x5": 403, "50x5": 834, "100x10": 10233}  # by spacefillingdesigns.nl
SEEDS, LARGE_SEEDS = range(10), range(3)
OURS, LONGER, UNOPTIMIZED = "saokrig", "saokrig effort=10", "scipy unoptimized"
PEERS = ("SMT", "egobox", "scipy")


def _saokrig(n: int, d: int, seed: int, effort: float = 1) -> np.ndarray:
    return optimal_lhs(n, [(0, 1)] * d, effort=effort, rng=seed)


def _smt(n: int, d: int, seed: int) -> np.ndarray:
    from smt.sampling_methods import LHS

    return LHS(xlimits=np.array([[0.0, 1.0]] * d), criterion="ese", seed=seed)(n)


def _egobox(n: int, d: int, seed: int) -> np.ndarray:
    import egobox

    return egobox.lhs(np.array([[0.0, 1.0]] * d), n, seed=seed)


def _scipy(n: int, d: int, seed: int, optimization: str | None = "random-cd") -> np.ndarray:
    return qmc.LatinHypercube(d, scramble=False, optimization=optimization, rng=seed).random(n)


MAKERS: dict[str, Callable[[int, int, int], np.ndarray]] = {
    OURS: _saokrig,
    LONGER: partial(_saokrig, effort=10),
    "SMT": _smt,
    "egobox": _egobox,
    "scipy": _scipy,
    UNOPTIMIZED: partial(_scipy, optimization=None),
}


def measure(jobs: int) -> Iterator[dict]:
    """Run one at a time, whatever `jobs` is."""
    for make in MAKERS.values():
        make(5, 2, 0)  # so that no import is timed
    for size in SIZES:
        solvers = (OURS, LONGER, *PEERS) if size in LISTED else (OURS, *PEERS)
        yield from (run(solver, size, seed) for seed in SEEDS for solver in solvers)
    yield from (run(solver, LARGE, seed) for seed in LARGE_SEEDS for solver in (OURS, UNOPTIMIZED))


def run(solver: str, size: str, seed: int) -> dict:
    n, d = map(int, size.split("x"))
    began = time.process_time()
    X = MAKERS[solver](n, d, seed)
    seconds = time.process_time() - began
    return {
        "solver": solver,
        "suite": "designs",
        "problem": size,
        "seed": seed,
        "ranked": round(min_distance(X.argsort(axis=0).argsort(axis=0)) ** 2),
        "as_given": round(min_distance(n * X) ** 2, 1),
        "discrepancy": f"{qmc.discrepancy(X):.4g}",
        "seconds": round(seconds, 3),
        "version": version(solver.split()[0]),
    }


def tables() -> dict[str, str]:
    rows = results.read(results.extra("designs"))

    def runs(solver: str, size: str) -> list[dict]:
        return [row for row in rows if (row["solver"], row["problem"]) == (solver, size)]

    def mean(solver: str, size: str, column: str) -> float:
        return fmean(float(row[column]) for row in runs(solver, size))

    def distances(solver: str, size: str) -> list[float]:
        return [max(float(row["ranked"]), float(row["as_given"])) for row in runs(solver, size)]

    def cell(solver: str, size: str) -> str:
        distance = fmean(distances(solver, size))
        return f"{distance:,.{int(distance < 100)}f} in {mean(solver, size, 'seconds'):.2f} s"

    def lead(size: str) -> str:
        best = max(fmean(distances(peer, size)) for peer in PEERS)
        return f"{fmean(distances(OURS, size)) / best - 1:+.0%}"

    def shares(solver: str, size: str) -> str:
        found = np.divide(distances(solver, size), LISTED[size])
        return f"{found.mean():.1%} ({found.min():.1%})"

    compared, efforts, large = (OURS, *PEERS), (OURS, LONGER), (OURS, UNOPTIMIZED)
    return {
        "designs": markdown(
            ["Size", *compared, "Lead on the best peer"],
            [[size, *(cell(s, size) for s in compared), lead(size)] for size in SIZES],
        ),
        "design_effort": markdown(
            ["Size", "Listed", "Default", "`effort=10`", "Seconds at `effort=10`"],
            [
                [
                    size,
                    f"{listed:,}",
                    *(shares(s, size) for s in efforts),
                    f"{mean(LONGER, size, 'seconds'):.1f}",
                ]
                for size, listed in LISTED.items()
            ],
        ),
        "design_large": markdown(["Size", *large], [[LARGE, *(cell(s, LARGE) for s in large)]]),
        "design_discrepancy": markdown(
            ["Size", *compared],
            [[size, *(f"{mean(s, size, 'discrepancy'):.3g}" for s in compared)] for size in SIZES],
        ),
    }
