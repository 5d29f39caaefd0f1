"""The `cheaper` suite: the cost to reach 1e-4, with a model at a twentieth of the price.

A close model sees each variable shifted by about 2% of its range, and gives each output a few
percent too much or too little. A misleading one is the function mirrored through the box's middle.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from itertools import product

import numpy as np
from scipy.stats import gmean

from benchmarks import results
from benchmarks.runner import SOLVED, in_parallel
from benchmarks.suites import DESIGN
from saokrig import Response, minimize_sao
from saokrig.problem import Space, read_outcome
from saokrig.studies import Problem, get_problem

PROBLEMS = (*DESIGN, "branin", "goldstein_price")
KINDS = ("none", "close", "misleading")
SEEDS = range(1, 6)
PRICE = 0.05


@dataclass(frozen=True)
class Coarse:
    problem: Problem
    kind: str
    seed: int

    def __call__(self, x):
        space, rng = Space(self.problem.bounds), np.random.default_rng(self.seed)
        u = space.to_unit(x)
        if self.kind == "misleading":
            return self.problem.fun(space.to_user(1 - u))
        # The shift vanishes at the bounds, beyond which the function may have no value.
        shift = 0.02 * rng.normal(size=len(u)) * 4 * u * (1 - u)
        outcome = read_outcome(self.problem.fun(space.to_user(u + shift)))
        values = np.array(outcome.row(outcome.g, outcome.h))
        values *= 1 + 0.05 * np.sin(rng.normal(size=(len(values), len(u))) @ u + rng.normal())
        f, g, h = np.split(values, [1, 1 + len(outcome.g)])
        return Response(
            f, dict(zip(outcome.g, g, strict=True)), dict(zip(outcome.h, h, strict=True))
        )


def run(name: str, kind: str, seed: int) -> dict:
    """A run that does not get there counts as its whole budget, 40 d."""
    problem = get_problem(name)
    budget, target = 40 * len(problem.x0), problem.f_opt + SOLVED * abs(problem.f_opt)

    def stop_at_target(result):
        if result.maxcv <= 1e-6 and result.fun <= target:
            raise StopIteration

    result = minimize_sao(
        problem.fun,
        problem.bounds,
        x0=problem.x0,
        cheaper=[(Coarse(problem, kind, seed), PRICE)] * (kind != "none"),
        max_evals=budget,
        feasibility_tol=1e-6,
        callback=stop_at_target,
        rng=seed,
    )
    row = {"solver": kind, "version": version("saokrig"), "suite": "cheaper", "problem": name}
    return row | {"seed": seed, "cost": result.get("cost", result.nfev), "nfev": result.nfev}


def measure(jobs: int) -> Iterator[dict]:
    return in_parallel(run, list(product(PROBLEMS, KINDS, SEEDS)), jobs)


def tables() -> dict[str, str]:
    runs = results.by_solver("cheaper", KINDS)

    def cost(kind: str, key: str, value: object) -> float:
        return gmean([float(row["cost"]) for row in runs[kind] if row[key] == str(value)])

    body = [[name, *(f"{cost(kind, 'problem', name):.1f}" for kind in KINDS)] for name in PROBLEMS]
    ratios = [[cost(k, "seed", s) / cost("none", "seed", s) for s in SEEDS] for k in KINDS[1:]]
    shares = [f"**{gmean(r):.2f}** ({min(r):.2f} to {max(r):.2f})" for r in ratios]
    body.append(["As a share, with its range over seeds", "1", *shares])
    return {
        "cheaper": results.markdown(["Problem", "Alone", "Close model", "Misleading model"], body)
    }
