"""The results of a comparison, the figures by which it is judged, and those of Shin et al."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig._checks import as_amount, check_choice
from saokrig.problem import MARGIN, front_rows, hypervolume, hypervolumes, scaled
from saokrig.studies._folder import Index
from saokrig.studies._labels import objective_label
from saokrig.studies._records import Run, Setup
from saokrig.studies._summary import as_text, doubts, mishaps
from saokrig.studies.problems import get_problem
from saokrig.tables import write_csv

PAPER_SOLVERS = ("sao-krig", "sao-pr", "mm-krig", "auto")
PAPER_MAX_EVALS = 100

# The final f of one run each, in the order of the solvers. The paper tabulates no counts of calls.
_PUBLISHED = {
    "goldstein_price": (3.00007, 3.00103, 3.67856),
    "branin": (0.39790, 0.39791, 0.39789),
    "haupt": (-5.40813, -2.76018, -5.40686),
    "rastrigin_18": (-2.00000, -1.87890, -2.00000),
}

# In the paper's box, a solver that samples the middle gets the optimum for nothing.
OFF_CENTRE_RASTRIGIN = replace(
    get_problem("rastrigin_18"),
    name="rastrigin_18_shifted",
    description="The same rippled bowl, in a box that is off its centre",
    bounds=((-0.87, 1.13), (-1.09, 0.91)),
)
PAPER_PROBLEMS = (*map(get_problem, _PUBLISHED), OFF_CENTRE_RASTRIGIN)
SOLVED_TOL = 1e-2
COLUMNS = (
    "problem",
    "solver",
    "runs",
    "crashed",
    "feasible",
    "solved",
    "median_calls_to_solve",
    "median_calls",
    "failed_calls",
    "best_f",
    "median_f",
    "worst_f",
    "f_opt",
    "published_f",
)


def published(setup: Setup, solver: str | None) -> float:
    """Return the paper's f for this problem and solver, or NaN if it has none."""
    name = setup.catalogue
    if name not in _PUBLISHED or not np.array_equal(setup.bounds, get_problem(name).bounds):
        return np.nan
    return dict(zip(PAPER_SOLVERS, _PUBLISHED[name], strict=False)).get(solver or "", np.nan)


class Results:
    """All of a `Study` but its report, which is made from this."""

    def __init__(self, index: Index, runs: Sequence[Run]) -> None:
        self._index, self.runs = index, tuple(runs)
        self.problems, self.solvers = tuple(index.setups), tuple(index.solvers)
        self.seeds = tuple(index.seeds)
        self._runs: dict[tuple[str, str], list[Run]] = {}
        self._optima = {name: setup.f_opt for name, setup in index.setups.items()}
        self._fronts = {
            name: _Fronts([run for run in runs if run.problem == name])
            for name, setup in index.setups.items()
            if setup.layout.objectives
        }
        for run in runs:
            self._runs.setdefault((run.problem, run.solver), []).append(run)
            if index.setups[run.problem].f_opt is None and run.history.feasible.any():
                so_far = self._optima[run.problem]
                self._optima[run.problem] = min(_final(run), np.inf if so_far is None else so_far)

    def __repr__(self) -> str:
        crashed = sum(run.error is not None for run in self.runs)
        return f"<Study of {len(self.runs)} runs, {crashed} crashed>"

    def __str__(self) -> str:
        return self._as_text(SOLVED_TOL)

    def select(self, problem: str, solver: str) -> list[Run]:
        """Return the runs of `solver` on `problem`, both labels, in the order of the seeds."""
        check_choice("problem", problem, self.problems)
        check_choice("solver", solver, self.solvers)
        return list(self._runs.get((problem, solver), []))

    def errors(self, problem: str, solver: str) -> Array:
        """Return the error after each evaluation of the budget, with a row for each run.

        `problem` and `solver` are labels. The error is infinite before the first feasible
        point, and stays level after a run's end.
        """
        runs, optimum = self.select(problem, solver), self._optima[problem] or 0.0
        values = np.full((len(runs), self._index.setups[problem].max_evals), np.inf)
        if problem in self._fronts:
            for row, run in zip(values, runs, strict=True):
                row[: len(run.history)] = self._fronts[problem].shortfalls(run)
            return np.minimum.accumulate(values, axis=1)
        for row, run in zip(values, runs, strict=True):
            row[: len(run.history)] = np.where(run.history.feasible, run.history.f, np.inf)
        setup, scale = self._index.setups[problem], 1.0
        if self._is_relative(problem):
            # The best value found may be only rounding away from zero.
            floor = 1e-6 * abs(setup.layout.f - optimum) if setup.f_opt is None else 0.0
            scale = max(abs(optimum), floor)
        errors: Array = (np.minimum.accumulate(values, axis=1) - optimum) / scale
        return errors

    def table(self, tol: float = SOLVED_TOL) -> list[dict[str, Any]]:
        """Return a row for each problem and solver. A run is solved if its error is <= `tol`.

        `crashed`, `feasible` and `solved` count runs. `median_calls_to_solve` is over the
        solved runs, and `median_calls` is what all runs spent. `failed_calls` is a total.
        A missing value is NaN.
        """
        tol = as_amount("tol", tol)
        pairs = ((p, s) for p in self.problems for s in self.solvers if (p, s) in self._runs)
        return [dict(zip(COLUMNS, self._row(*pair, tol), strict=True)) for pair in pairs]

    def to_csv(self, path: str | PathLike[str], tol: float = SOLVED_TOL) -> None:
        """Write the `table` for this `tol` to `path`."""
        write_csv(path, [COLUMNS, *(list(row.values()) for row in self.table(tol))])

    def _as_text(self, tol: float) -> str:
        return as_text(self.table(tol), self._notes(tol), tol)

    def _notes(self, tol: float) -> list[str]:
        """Return what a reader must know before trusting the table."""
        notes = mishaps(self.runs)
        if self._fronts:
            notes.append(
                f"On {', '.join(self._fronts)}, with several objectives, f is the share that a run "
                "lacks of the hypervolume of all the runs together."
            )
        for problem in self.problems:
            notes += doubts(
                problem, np.vstack([self.errors(problem, s) for s in self.solvers]), tol
            )
        return notes

    def _dimension(self, problem: str) -> int:
        return sum(lower < upper for lower, upper in self._index.setups[problem].bounds)

    def _is_relative(self, problem: str) -> bool:
        layout = self._index.setups[problem].layout
        return bool((layout.g or layout.h) and self._optima[problem])

    def _error_name(self, problem: str) -> str:
        if problem in self._fronts:
            return "missing share of the hypervolume"
        optimum = "best found" if self._index.setups[problem].f_opt is None else "optimum"
        objective = objective_label(self._index.setups[problem].catalogue)
        distance = "relative " * self._is_relative(problem) + f"distance from the {optimum}"
        gap = "\n" if len(objective + distance) > 30 else " "  # or it outgrows a small panel
        return f"{objective}:{gap}{distance}"

    def _row(self, problem: str, solver: str, tol: float) -> tuple[Any, ...]:
        runs, setup = self.select(problem, solver), self._index.setups[problem]
        errors = self.errors(problem, solver)
        finals = errors[:, -1] if problem in self._fronts else np.array([*map(_final, runs)])
        within = errors <= tol
        calls_to_solve = 1 + within.argmax(axis=1)[within[:, -1]]
        values = finals.min(), np.median(finals), finals.max()
        return (
            problem,
            solver,
            len(runs),
            sum(run.error is not None for run in runs),
            int(np.isfinite(finals).sum()),
            len(calls_to_solve),
            float(np.median(calls_to_solve)) if len(calls_to_solve) else np.nan,
            float(np.median([len(run.history) for run in runs])),
            sum(int(run.history.failed.sum()) for run in runs),
            *(float(value) if np.isfinite(value) else np.nan for value in values),
            np.nan if setup.f_opt is None else setup.f_opt,
            published(setup, self._index.solvers[solver]),
        )


def _final(run: Run) -> float:
    return float(run.history.f[run.history.feasible].min(initial=np.inf))


class _Fronts:
    """Measures each run of one problem against the front of them all."""

    def __init__(self, runs: Sequence[Run]) -> None:
        F = np.vstack([run.history.F[run.history.feasible] for run in runs] or [np.empty((0, 2))])
        self._front = F[front_rows(F)]

    @cached_property
    def _volume(self) -> float:
        return hypervolume(scaled(self._front, self._front), 1 + MARGIN)

    def shortfalls(self, run: Run) -> Array:
        """Return what is missing after each evaluation: infinite before a feasible one."""
        F, feasible = run.history.F, run.history.feasible
        if not feasible.any():
            return np.full(len(F), np.inf)
        missing = 1 - hypervolumes(scaled(F, self._front), feasible) / self._volume
        return np.where(np.cumsum(feasible) > 0, np.maximum(missing, 0), np.inf)
