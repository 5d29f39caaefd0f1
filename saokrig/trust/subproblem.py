"""The trust-region subproblem (Shin et al. 2005, eq. 11), solved by SLSQP on the models.

Each model is divided by its change over one radius, so that all are of order one. Modelled
constraints are elastic: a slack s >= 0 relaxes each at a high price, so a step exists even
when the region holds no feasible point. SLSQP's variables are v = (z, s).
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from saokrig._arrays import Array, Mask
from saokrig.problem.history import violations
from saokrig.trust.neighbourhood import Neighbourhood
from saokrig.trust.tuning import TUNING

# A rigid limit: takes z to values that must be >= 0, and their gradients.
Wall = Callable[[Array], tuple[Array, Array]]

_FAR = 1e3  # a violation beyond this many radii would only cost SLSQP its precision


class Subproblem:
    """Minimize the model of f in the unit ball, within walls and the constraints' models."""

    def __init__(self, models: Neighbourhood, equal: Mask, walls: Sequence[Wall], d: int) -> None:
        self._models, self._walls, self._d = models, walls, d
        self._equal = equal[models.columns[1:] - 1]
        m = len(self._equal)
        # An equality is two inequalities that share a slack.
        self._rows = np.r_[np.arange(m), np.flatnonzero(self._equal)]
        self._signs = np.r_[np.ones(m), -np.ones(self._equal.sum())]
        slopes = np.linalg.norm(models.rises(np.zeros(d))[1], axis=1)
        self._sizes = slopes + 1e-3 * models.zoom**2 + 1e-14
        self._sizes[[model.constant for model in models.models]] = 1.0
        now = models.now[models.columns]
        self._units = self._sizes * [model.unit(y) for model, y in zip(models.models, now, strict=True)]
        levels = [model.level(y) - model.level(0.0) for model, y in zip(models.models[1:], now[1:], strict=True)]
        self._offsets = np.clip(np.r_[0.0, levels] / self._sizes, -_FAR, _FAR)
        self._margins = np.zeros(1 + m)
        self._cached: tuple[bytes, Array, Array] | None = None

    def aim_inside(self, margins: Array) -> None:
        """Tighten the inequalities by these levels, one for each model."""
        self._margins = np.r_[False, ~self._equal] * margins / self._sizes
        self._cached = None

    def most_promising(self, candidates: Array) -> Array:
        """Return the candidate of least elastic cost."""
        values = self._models.many_rises(candidates) / self._sizes + self._offsets + self._margins
        best: Array = candidates[np.argmin(self._cost(values))]
        return best

    def solve(self, starts: Sequence[Array]) -> tuple[Array, Array]:
        """Return the best step from these starts, and the multipliers in the user's units."""
        z, least, duals = np.zeros(self._d), np.inf, np.zeros(len(self._rows))
        for start in starts:
            if not TUNING.second and self._cost(self._values(start)[0]) >= least:
                continue
            step, multipliers = self._descend(start)
            breach = -min([0.0, *(wall(step)[0].min() for wall in self._walls)])
            cost = self._cost(self._values(step)[0]) + 10 * TUNING.elastic * breach
            if cost < least - 1e-6:
                z, least, duals = step, float(cost), multipliers
        by_model = np.bincount(self._rows, np.abs(duals), len(self._equal))
        multipliers = np.zeros(len(self._models.now))
        multipliers[self._models.columns[1:]] = by_model * self._units[0] / self._units[1:]
        return z, multipliers[1:]

    def _descend(self, start: Array) -> tuple[Array, Array]:
        d, m = self._d, len(self._equal)
        prices = np.full(m, TUNING.elastic)

        def objective(v: Array) -> tuple[float, Array]:
            values, gradients = self._values(v[:d])
            return values[0] + prices @ v[d:], np.concatenate([gradients[0], prices])

        def limits(v: Array) -> Array:
            z = v[:d]
            elastic = v[d + self._rows] - self._signs * self._values(z)[0][1 + self._rows]
            return np.concatenate([elastic, [1 - z @ z], *(wall(z)[0] for wall in self._walls)])

        def jacobian(v: Array) -> Array:
            z = v[:d]
            elastic = -self._signs[:, None] * self._values(z)[1][1 + self._rows]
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
        return z, np.minimum(np.nan_to_num(found.multipliers[: len(self._rows)]), TUNING.elastic)

    def _cost(self, values: Array) -> Array:
        missed: Array = violations(values[..., 1:], self._equal).sum(axis=-1)
        return values[..., 0] + TUNING.elastic * missed

    def _values(self, z: Array) -> tuple[Array, Array]:
        if self._cached is None or self._cached[0] != z.tobytes():
            rises, gradients = self._models.rises(z)
            values = rises / self._sizes + self._offsets + self._margins
            self._cached = z.tobytes(), values, gradients / self._sizes[:, None]
        return self._cached[1:]
