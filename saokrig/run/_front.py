"""The result of a run with several objectives."""

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array, Indices
from saokrig.problem import (
    MARGIN,
    Answer,
    History,
    Ledger,
    best_answer,
    compromise,
    front_rows,
    hypervolumes,
    scaled,
)
from saokrig.trust import Samples, estimate_objectives


class Front:
    """The evaluations that a result reports.

    Attributes:
        rows: Those in the history that are feasible, within `worst`, and beaten by no other.
        F, errors: The objectives of all rows and their standard errors; under noise, estimates.
        answer: The compromise among them, or else the least bad evaluation, if any has worked.
    """

    def __init__(self, ledger: Ledger, history: History, *, noisy: bool) -> None:
        self.F, self.errors, feasible = history.F, np.zeros_like(history.F), history.feasible
        stand_ins = Samples.of(ledger).failed
        if noisy and (feasible & ~stand_ins).sum() > 2:
            self.F, self.errors, feasible = estimate_objectives(ledger, history)
        feasible = feasible & ~stand_ins
        self._wanted = feasible & (ledger.worst >= self.F).all(axis=1)
        self.rows: Indices = front_rows(self.F, self._wanted)
        self.answer = best_answer(history, ~ledger.off_limits)
        if len(near := self.rows if len(self.rows) else front_rows(self.F, feasible)):
            beyond = np.maximum(scaled(self.F[near], self.F[near]) - self._worst(ledger, near), 0)
            place = compromise(self.F[near]) if len(self.rows) else np.argmin(beyond.sum(axis=1))
            row = int(near[place])
            self.answer = Answer(row, float(self.F[row, 0]), 0.0, float(history.maxcv[row]), True)

    def describe(self, result: OptimizeResult, ledger: Ledger, *, brief: bool) -> None:
        """Add the front to a result, whose `fun` becomes the objectives at its x."""
        space, history, F = ledger.domain.space, result.history, self.F[self.rows]
        nothing = np.full(self.F.shape[1], np.nan)
        row = None if self.answer is None else self.answer.row
        result.update(
            X=np.clip(history.X[self.rows], space.lower, space.upper),
            F=F,
            rows=self.rows,
            compromise=compromise(F) if len(F) else None,
            best=F.argmin(axis=0) if len(F) else np.empty(0, int),
            fun=nothing if row is None else self.F[row].copy(),
            fun_std=nothing if row is None else self.errors[row].copy(),
        )
        if not brief:
            result.hypervolume = self._shares(F) if len(F) else np.zeros(len(history))
        if len(F):
            result.message += f" The front has {len(F)} point{'s' * (len(F) > 1)}."
        elif self.answer is not None and self.answer.feasible:
            result.success = result.converged = False
            result.message += (
                " No feasible point is within the values given as worst: x is the nearest one."
            )

    def _shares(self, front: Array) -> Array:
        volumes = hypervolumes(scaled(self.F, front), self._wanted)
        return np.asarray(volumes / (1 + MARGIN) ** front.shape[1])

    def _worst(self, ledger: Ledger, rows: Indices) -> Array:
        return scaled(ledger.worst, self.F[rows])
