"""The `large` suite: 50 to 200 variables and as many limits, on a budget of 10 d or 1,000."""

from dataclasses import dataclass, replace
from importlib.metadata import version

import numpy as np

from benchmarks import results
from benchmarks.problems.large import problem
from benchmarks.results import mean, score
from benchmarks.runner import run_study, scores
from benchmarks.solvers import SOLVERS as ALL
from saokrig.studies import Problem
from saokrig.studies._task import StopSolver

SOLVERS = ("saokrig", "SLSQP", "COBYQA")
# With the number of our seeds. The peers draw nothing until they restart, and get one.
PROBLEMS = {"cantilever-50": 3, "truss-50": 3, "cantilever-100": 1, "cantilever-200": 1}
MOST = 1000  # evaluations: at 200 variables, the solvers themselves take hours for 10 d


@dataclass
class UntilSolved:
    """Ends a run that has met the last target, after which its score is settled."""

    problem: Problem
    solved: bool = False

    def __call__(self, x):
        if self.solved:
            raise StopSolver("It has met every target.")
        response = self.problem.fun(x)
        self.solved = max(response.g) <= 1e-6 and response.f <= self.problem.f_opt * (1 + 1e-6)
        return response


def measure(solver: str, jobs: int, names=tuple(PROBLEMS)) -> list[dict]:
    seeds = {name: range(1, 1 + PROBLEMS[name] ** (solver == "saokrig")) for name in names}
    return [_row(solver, name, seed) for name in names for seed in seeds[name]]


def _row(solver: str, name: str, seed: int) -> dict:
    posed = replace(problem(name), fun=UntilSolved(problem(name)))
    study = run_study([solver], {name: posed}, [seed], lambda d: min(10 * d, MOST), 1, name)
    (run,), (errors,) = study.runs, study.errors(name, solver)
    near = np.flatnonzero(errors <= 1e-3)
    return {
        "solver": solver,
        "version": version(ALL[solver].package),
        "suite": "large",
        "problem": name,
        "seed": seed,
        **scores(study, run),
        "error": f"{errors[-1]:.2g}",
        "to_1e-3": int(near[0]) + 1 if len(near) else "inf",
        "cpu_ms": round(1e3 * run.cpu_time / len(run.history)),
    }


def tables() -> dict[str, str]:
    body = []
    for name in PROBLEMS:
        for solver, rows in results.by_solver("large", SOLVERS).items():
            if own := [row for row in rows if row["problem"] == name]:
                errors, calls = (", ".join(str(r[c]) for r in own) for c in ("error", "to_1e-3"))
                seconds = f"{mean(own, 'cpu_ms') / 1e3:.3f}"
                body.append([name, solver, score(own), errors, calls.replace("inf", "-"), seconds])
    header = ["Problem", "Solver", "Final / area", "Last error", "Calls to 0.1%", "Own s a call"]
    return {"large": results.markdown(header, body)}
