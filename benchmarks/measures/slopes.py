"""The `slopes` suites: problems that give their gradients at no cost, beside scipy's solvers.

Central differences of the formulas stand in for an adjoint solver.
"""

from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from itertools import product

import numpy as np
from scipy.optimize import minimize

from benchmarks import results
from benchmarks.results import lead, score
from benchmarks.runner import run_study, scores
from benchmarks.solvers import SOLVERS as ALL
from benchmarks.solvers import Solver
from benchmarks.suites import DESIGN, Case
from saokrig import Response
from saokrig.problem import Space, read_outcome
from saokrig.studies import Problem, Task
from saokrig.studies._task import Scaled

SMOOTH = [f"f{number}" for number in (1, 2, 5, 6, 8, 9, 10, 11, 12, 14)]
SUITES = {"design": (DESIGN, 30), "bbob-10": (SMOOTH, 60)}  # the problems, and the budget
SEEDS = range(1, 6)


@dataclass(frozen=True)
class Sloped:
    problem: Problem

    def __call__(self, x):
        outcome, space = read_outcome(self.problem.fun(x)), Space(self.problem.bounds)

        def values(point):
            return np.array(read_outcome(self.problem.fun(point)).row(outcome.g, outcome.h))

        steps = np.diag(1e-6 * np.minimum(np.abs(x) + 1e-3 * (space.upper - space.lower), 1e3))
        J = np.transpose([(values(x + s) - values(x - s)) / (2 * s.max()) for s in steps])
        return Response(
            outcome.f, outcome.g, outcome.h, None, J[0], *np.split(J[1:], [len(outcome.g)])
        )


def by_scipy(method: str, task: Task) -> None:
    """In a box scaled to [-1, 1], and with f of a moderate size, as SLSQP has in other suites."""
    scaled, half = Scaled(task), np.ptp(task.bounds, axis=1) / 2
    size = abs(scaled.f(scaled.z0))
    unit = size / min(max(size, 1e-2), 1e4) if 0 < size < np.inf else 1.0
    limits = [
        {"type": "ineq", "fun": lambda z: -scaled(z).g, "jac": lambda z: -scaled(z).dg * half},
        {"type": "eq", "fun": lambda z: scaled(z).h, "jac": lambda z: scaled(z).dh * half},
    ]
    minimize(
        lambda z: (scaled.f(z) / unit, scaled(z).df * half / unit),
        scaled.z0,
        jac=True,
        method=method,
        bounds=scaled.bounds,
        constraints=limits[:1] * bool(task.n_g) + limits[1:] * bool(task.n_h),
        tol=1e-13,
    )


SOLVERS = {
    "saokrig": ALL["saokrig"],
    **{name: Solver(partial(by_scipy, name), "scipy") for name in ("SLSQP", "L-BFGS-B")},
}


def measure(solver: str, jobs: int, seeds=SEEDS, suites=tuple(SUITES)) -> list[dict]:
    rows = []
    for suite, seed in product(suites, seeds):
        if (solver, suite) == ("L-BFGS-B", "design"):  # it takes no constraints
            continue
        names, budget = SUITES[suite]
        posed = (Case(suite, name, seed).problem() for name in names)
        problems = {p.name: replace(p, fun=Sloped(p)) for p in posed}
        study = run_study(
            [solver], problems, [seed], lambda _, n=budget: n, jobs, "slopes", SOLVERS
        )
        rows += [
            {"solver": solver, "version": version(SOLVERS[solver].package), "suite": suite}
            | {"problem": run.problem, "seed": seed, **scores(study, run), "crashes": run.crashes}
            | {"cpu_ms": round(1e3 * run.cpu_time / len(run.history), 1)}
            for run in study.runs
        ]
    return rows


def tables() -> dict[str, str]:
    runs, body = results.by_solver("slopes", SOLVERS), []
    for suite in SUITES:
        own = {
            n: kept
            for n, rows in runs.items()
            if (kept := [r for r in rows if r["suite"] == suite])
        }
        for name, rows in own.items():
            leads = (lead(own["saokrig"], rows, column) for column in ("final", "area"))
            body.append([suite, name, score(rows), *(["", ""] if name == "saokrig" else leads)])
    header = ["Problems", "Solver", "Final / area", "Our lead in final", "In area"]
    return {"slopes": results.markdown(header, body)}
