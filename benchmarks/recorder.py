"""Counts every solver's evaluations in the same way, and scores them."""

import time

import numpy as np

from saokrig.studies import Problem

FEASIBILITY_TOL = 1e-6


class BudgetSpentError(Exception):
    """The solver asked for one point more than its budget."""


class Recorder:
    """A problem with a budget. A distinct point counts once, whichever output is asked for."""

    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem, self.budget = problem, budget
        self.lower, self.upper = np.array(problem.bounds, dtype=float).T
        start = problem.fun(np.array(problem.x0, dtype=float))
        self.n_g, self.n_h = len(start.g), len(start.h)
        self.seconds_in_fun = 0.0
        self._responses = {}

    @property
    def constrained(self) -> bool:
        return self.n_g + self.n_h > 0

    @property
    def left(self) -> int:
        return self.budget - len(self._responses)

    def __call__(self, x):
        x = np.clip(np.ravel(x), self.lower, self.upper)
        key = tuple(x)
        if key not in self._responses:
            if not self.left:
                raise BudgetSpentError
            started = time.process_time()
            self._responses[key] = self.problem.fun(x)
            self.seconds_in_fun += time.process_time() - started
        return self._responses[key]

    def errors(self):
        """Return the best feasible f's excess over the optimum after each evaluation."""
        values = np.full(self.budget, np.inf)
        for i, response in enumerate(self._responses.values()):
            violations = np.r_[response.g, np.abs(response.h)]
            if np.all(violations <= FEASIBILITY_TOL) and np.isfinite(response.f):
                values[i] = response.f
        scale = abs(self.problem.f_opt) if self.constrained else 1.0
        return (np.minimum.accumulate(values) - self.problem.f_opt) / scale

    def scores(self) -> dict[str, float]:
        targets = np.logspace(-1, -6, 26) if self.constrained else np.logspace(2, -8, 51)
        errors = self.errors()
        met = (errors[:, None] <= targets).mean(axis=1)
        return {"final": met[-1], "area": met.mean(), "solved": float(errors[-1] <= 1e-4)}
