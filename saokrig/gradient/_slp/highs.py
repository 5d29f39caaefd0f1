"""Solves a series of similar linear programs with HiGHS, each from the last one's optimal basis.

scipy's `linprog` cannot take a basis, so this module calls `highspy`.
"""

from dataclasses import dataclass

import highspy
import numpy as np
from highspy import HighsBasisStatus, HighsModelStatus
from scipy import sparse

from saokrig._arrays import Array, Mask
from saokrig.gradient._functions import Matrix

_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights cost more than a few pivots
}
_PIVOTS = 50  # for each row and column: only a cycle needs more
_MANY_ROWS = 400  # without a basis, interior points beat the simplex method from here on


@dataclass(frozen=True)
class Solution:
    """An optimal z, with the duals of the rows and the reduced costs of the columns."""

    z: Array
    duals: Array
    reduced: Array


class WarmSolver:
    """Keeps the basis from one linear program to the next.

    Attributes:
        pivots: The simplex iterations of all programs so far.
        infeasible: Whether the last program was proven to have no feasible point.
    """

    def __init__(self) -> None:
        self.pivots, self.infeasible = 0, False
        self._rows: list[HighsBasisStatus] = []
        self._columns: list[HighsBasisStatus] = []

    def solve(
        self, cost: Array, A: Matrix, b: Array, equal: Mask, bounds: Array
    ) -> Solution | None:
        """Minimize cost' z with A z <= b, or == b in the `equal` rows. None means no optimum."""
        A, self.infeasible = sparse.csc_array(A), False
        if not all(np.isfinite(part).all() for part in (cost, A.data, b)):  # overflow
            return None
        attempts = [("simplex", True)] * bool(self._columns)
        attempts += [("ipm", False)] * (len(b) > _MANY_ROWS) + [("simplex", False)]
        for method, warm in attempts:
            highs = _loaded(cost, A, np.where(equal, b, -np.inf), b, bounds)
            highs.setOptionValue("solver", method)
            if warm:
                highs.setBasis(self._basis(*A.shape))
            highs.run()
            self.pivots += max(highs.getInfo().simplex_iteration_count, 0)
            if highs.getModelStatus() == HighsModelStatus.kOptimal:
                basis, found = highs.getBasis(), highs.getSolution()
                self._rows, self._columns = basis.row_status, basis.col_status
                return Solution(*map(np.array, (found.col_value, found.row_dual, found.col_dual)))
        self.infeasible = highs.getModelStatus() == HighsModelStatus.kInfeasible
        return None

    def _basis(self, m: int, n: int) -> highspy.HighsBasis:
        """Return the last basis, cut or padded at its end to m rows and n columns."""
        basis = highspy.HighsBasis()
        basis.row_status = self._rows[:m] + [HighsBasisStatus.kBasic] * (m - len(self._rows))
        basis.col_status = self._columns[:n] + [HighsBasisStatus.kLower] * (n - len(self._columns))
        basis.alien = True  # HiGHS then repairs a basis that is singular or of the wrong size
        return basis


def _loaded(cost: Array, A: Matrix, lower: Array, upper: Array, bounds: Array) -> highspy.Highs:
    """Return HiGHS with the program of this CSC matrix, whose rows lie within lower and upper."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    m, n = A.shape
    limits = dict.fromkeys(("simplex_iteration_limit", "ipm_iteration_limit"), _PIVOTS * (m + n))
    for name, value in (_OPTIONS | limits).items():
        highs.setOptionValue(name, value)
    highs.passModel(
        *(n, m, A.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(cost, bounds[:, 0].copy(), bounds[:, 1].copy(), lower, upper),
        *(A.indptr.astype(np.int32), A.indices.astype(np.int32), A.data),
        np.zeros(n, dtype=np.int32),  # no column is an integer
    )
    return highs
