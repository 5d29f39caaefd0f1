"""Yang and Kim's KKT residual e, whose square E is 0 at KKT points and nowhere else.

All is scaled. The bounds are written into the inequalities h <= 0, the equalities are g == 0, and
w = (lambda, mu) holds their multipliers, with lambda >= 0.
    phi = f + lambda'h + mu'g
    e   = (phi_x; lambda_i h_i; g; max(0, h_i))     (eq. 19)
    A1  = de/dx,  A2 = de/dw
The paper lacks the last block and the sign of lambda, so its E also vanishes at infeasible points.
"""

import numpy as np
from scipy.optimize import nnls

from saokrig._arrays import Array
from saokrig.gradient._functions import dense
from saokrig.gradient._model import Point
from saokrig.gradient._scaling import Units
from saokrig.gradient._yang_kim.hessians import Hessians
from saokrig.problem import violations


class Residual:
    """e at a usable point, as a function of w. Rows are those of c, then the finite bounds."""

    def __init__(self, point: Point, units: Units) -> None:
        box, n = point.model.box, len(point.x)
        self.point, self.units = point, units
        gaps = np.r_[point.x - box.upper, box.lower - point.x] / np.tile(units.x, 2)
        finite = np.isfinite(gaps)
        walls = np.r_[np.eye(n), -np.eye(n)][finite]
        self.c = np.r_[point.c / units.c, gaps[finite]]
        self.J = np.r_[dense(point.J) * units.x / units.c[:, None], walls]
        self.equal = np.r_[point.model.equal, np.zeros(len(walls), dtype=bool)]
        self._grad = point.grad * units.x / units.f
        self._h = np.where(self.equal, 0.0, self.c)

    def __call__(self, w: Array) -> Array:
        missed = np.where(self.equal, self.c, violations(self.c, self.equal))
        return np.concatenate([self._grad + self.J.T @ w, w * self._h, missed])

    def by_x(self, w: Array, hessians: Hessians) -> Array:
        """Return A1."""
        units = self.units
        H = hessians.weighted(1 / units.f, w[: len(units.c)] / units.c) * np.outer(units.x, units.x)
        missed = self.equal | (self.c > 0)
        return np.vstack([H, (w * ~self.equal)[:, None] * self.J, missed[:, None] * self.J])

    def by_w(self) -> Array:
        """Return A2."""
        return np.vstack([self.J.T, np.diag(self._h), np.zeros((len(self.c), len(self.c)))])

    def best_multipliers(self) -> Array:
        """Return the w that minimizes E here (step 2)."""
        w = np.zeros(len(self.c))
        if not len(w):
            return w
        rows = len(self._grad) + len(w)
        A = self.by_w()[:rows]
        A = np.c_[A, -A[:, self.equal]]  # a free multiplier is the difference of two
        # A slight ridge picks the least w where rows are dependent.
        A = np.r_[A, 1e-7 * np.eye(A.shape[1])]
        found = nnls(A, np.r_[-self._grad, np.zeros(len(A) - len(self._grad))], maxiter=30 * len(A))
        w += found[0][: len(w)]
        w[self.equal] -= found[0][len(w) :]
        return w
