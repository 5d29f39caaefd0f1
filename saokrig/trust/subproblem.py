"""The trust-region subproblem (Shin et al. 2005, eq. 11), solved by SLSQP on the models.

Each model is divided by its change over one radius, so that all are of order one. Modelled
constraints are elastic: a slack s >= 0 relaxes each at a high price, so a step exists even
when the region holds no feasible point. SLSQP's variables are v = (z, s).
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from saokrig._arrays import Array, Mask
from saokrig.problem.constraints import as_inequalities, violations
from saokrig.trust.neighbourhood import Neighbourhood
from saokrig.trust.tuning import TUNING

# A rigid limit: takes z to values that must be >= 0, and their gradients.
Wall = Callable[[Array], tuple[Array, Array]]

_FAR = 1e3  # a violation beyond this many radii would only cost SLSQP its precision


class Subproblem:
    """Minimize the model of f in the unit ball, within walls and the constraints' models."""

    def __init__(
        self, models: Neighbourhood, equal: Mask, margins: Array, walls: Sequence[Wall]
    ) -> None:
        """Each inequality is tightened by its entry in `margins`, a row like those of Y."""
        self._models, self._walls, self._d = models, walls, models.d
        self._equal = equal[models.columns[1:] - 1]
        self._rows, self._signs = as_inequalities(self._equal)  # an equality's two share a slack
        slopes = np.linalg.norm(models.rises(np.zeros(self._d))[1], axis=1)
        constant = [model.constant for model in models.models]
        self._sizes = np.where(constant, 1.0, slopes + 1e-3 * models.zoom**2 + 1e-14)

        aims = -margins * np.r_[False, ~equal]
        units, excesses = [], []
        for j, model in zip(models.columns, models.models, strict=True):
            units.append(model.unit(models.now[j]))
            excesses.append(model.level(models.now[j]) - model.level(aims[j]) if j else 0.0)
        self._units = units * self._sizes
        self._offsets = np.clip(excesses / self._sizes, -_FAR, _FAR)
        self._cached: tuple[bytes, Array, Array] | None = None

    def solve(self, candidates: Array) -> tuple[Array, Array]:
        """Return the best step, and the multipliers in the user's units.

        SLSQP starts from the centre, and again from the most promising candidate.
        """
        costs = self._cost(self._models.many_rises(candidates) / self._sizes + self._offsets)
        z, duals = self._descend(np.zeros(self._d))
        # Under constraints a random point is seldom feasible, so its own cost says little.
        if len(self._equal) or costs.min() < self._total_cost(z):
            rival = self._descend(candidates[np.argmin(costs)])
            if self._total_cost(rival[0]) < self._total_cost(z) - 1e-6:
                z, duals = rival
        by_model = np.bincount(self._rows, np.abs(duals), len(self._equal))
        multipliers = np.zeros(len(self._models.now))
        multipliers[self._models.columns[1:]] = by_model * self._units[0] / self._units[1:]
        return z, multipliers[1:]

    def _descend(self, start: Array) -> tuple[Array, Array]:
        d, m = self._d, len(self._equal)
        prices = np.full(m, TUNING.elastic_price)

        def objective(v: Array) -> tuple[float, Array]:
            values, gradients = self._values(v[:d])
            return values[0] + prices @ v[d:], np.concatenate([gradients[0], prices])

        def limits(v: Array) -> Array:
            z = v[:d]
            elastic = v[d + self._rows] + self._signs * self._values(z)[0][1 + self._rows]
            return np.concatenate([elastic, [1 - z @ z], *(wall(z)[0] for wall in self._walls)])

        def jacobian(v: Array) -> Array:
            z = v[:d]
            elastic = self._signs[:, None] * self._values(z)[1][1 + self._rows]
            by_z = np.concatenate([elastic, [-2 * z], *(wall(z)[1] for wall in self._walls)])
            J = np.zeros((len(by_z), d + m))
            J[:, :d], J[np.arange(len(self._rows)), d + self._rows] = by_z, 1.0
            return J

        found = minimize(
            objective,
            np.r_[start, violations(self._values(start)[0][1:], self._equal)],
            jac=True,
            method="SLSQP",
            bounds=[(-1, 1)] * d + [(0, None)] * m,
            constraints={"type": "ineq", "fun": limits, "jac": jacobian},
            options={"maxiter": 40, "ftol": 1e-10},
        )
        z = found.x[:d] / max(1.0, float(np.linalg.norm(found.x[:d])))
        # At an optimum no multiplier exceeds its slack's price; after a breakdown they can.
        return z, np.minimum(
            np.nan_to_num(found.multipliers[: len(self._rows)]), TUNING.elastic_price
        )

    def _total_cost(self, z: Array) -> float:
        breach = -min([0.0, *(wall(z)[0].min() for wall in self._walls)])
        return float(self._cost(self._values(z)[0]) + 10 * TUNING.elastic_price * breach)

    def _cost(self, values: Array) -> Array:
        missed: Array = violations(values[..., 1:], self._equal).sum(axis=-1)
        return values[..., 0] + TUNING.elastic_price * missed

    def _values(self, z: Array) -> tuple[Array, Array]:
        if self._cached is None or self._cached[0] != z.tobytes():
            rises, gradients = self._models.rises(z)
            values = rises / self._sizes + self._offsets
            self._cached = z.tobytes(), values, gradients / self._sizes[:, None]
        return self._cached[1:]
