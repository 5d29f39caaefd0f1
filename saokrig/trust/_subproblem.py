"""The trust-region subproblem (Shin et al. 2005, eq. 11), solved by SLSQP on the models.

Each model is divided by its change over one radius, so that all are of order one.
"""

from collections.abc import Sequence

import numpy as np

from saokrig._arrays import Array, Mask
from saokrig.problem import violations
from saokrig.trust._elastic import Outputs, Wall, breach, descend
from saokrig.trust._neighbourhood import Neighbourhood
from saokrig.trust._tuning import TUNING

_FAR = 1e3  # a violation beyond this many radii would only cost SLSQP its precision


class Subproblem:
    """Minimize the model of f in the unit ball, within walls and the constraints' models."""

    def __init__(
        self, models: Neighbourhood, equal: Mask, margins: Array, walls: Sequence[Wall]
    ) -> None:
        """Each inequality is tightened by its entry in `margins`, a row like those of Y."""
        self._models, self._walls, self._d = models, walls, models.d
        self._equal = equal[models.columns[1:] - 1]
        slopes = np.linalg.norm(models.rises(np.zeros(self._d))[1], axis=1)
        constant = [model.constant for model in models.models]
        self._sizes = np.where(constant, 1.0, slopes + 1e-3 * models.zoom**2 + 1e-14)

        aims = -margins * np.r_[False, ~equal]
        units, excesses = [], []
        for j, model in zip(models.columns, models.models, strict=True):
            units.append(model.unit(models.now[j]))
            excesses.append(model.latent(models.now[j]) - model.latent(aims[j]) if j else 0.0)
        self._units = units * self._sizes
        self._offsets = np.clip(excesses / self._sizes, -_FAR, _FAR)

    def solve(self, candidates: Array) -> tuple[Array, Array]:
        """Return the best step, and the multipliers in the user's units.

        SLSQP starts from the centre, and again from the most promising candidate.
        """
        costs = self.costs(candidates)
        z, duals = self._descend(np.zeros(self._d))
        # Under constraints a random point is seldom feasible, so its own cost says little.
        if len(self._equal) or costs.min() < self.total_cost(z):
            rival = self._descend(candidates[np.argmin(costs)])
            if self.total_cost(rival[0]) < self.total_cost(z) - 1e-6:
                z, duals = rival
        return z, self._multipliers(duals)

    def solve_along(self, basis: Array, start: Array) -> tuple[Array, Array]:
        """Return the same for the flat through `start` that these orthonormal columns span."""
        foot, duals = start - basis @ (basis.T @ start), np.zeros(len(self._equal))

        def along(function: Wall) -> Wall:
            def restricted(y: Array) -> tuple[Array, Array]:
                values, gradients = function(foot + basis @ y)
                return values, gradients @ basis

            return restricted

        y = _into_ball(basis.T @ start)
        if len(y):
            y, duals = self._minimize(along(self._values), list(map(along, self._walls)), y)
        return foot + basis @ y, self._multipliers(duals)

    def costs(self, candidates: Array) -> Array:
        """Return f plus the priced violations at many points, whatever the walls say."""
        return self._cost(self._models.many_rises(candidates) / self._sizes + self._offsets)

    def total_cost(self, z: Array) -> float:
        """Return that cost at one point, plus a price for lying beyond the walls."""
        beyond = breach(self._walls, z)
        return float(self._cost(self._values(z)[0]) + 10 * TUNING.elastic_price * beyond)

    def _descend(self, start: Array) -> tuple[Array, Array]:
        return self._minimize(self._values, self._walls, start)

    def _minimize(
        self, outputs: Outputs, walls: Sequence[Wall], start: Array
    ) -> tuple[Array, Array]:
        walls, bounds = [_unit_ball, *walls], [(-1.0, 1.0)] * len(start)
        z, duals = descend(outputs, self._equal, TUNING.elastic_price, walls, start, bounds)
        return _into_ball(z), duals

    def _multipliers(self, duals: Array) -> Array:
        multipliers = np.zeros(len(self._models.now))
        multipliers[self._models.columns[1:]] = duals * self._units[0] / self._units[1:]
        return multipliers[1:]

    def _cost(self, values: Array) -> Array:
        missed: Array = violations(values[..., 1:], self._equal).sum(axis=-1)
        return values[..., 0] + TUNING.elastic_price * missed

    def _values(self, z: Array) -> tuple[Array, Array]:
        rises, gradients = self._models.rises(z)
        return rises / self._sizes + self._offsets, gradients / self._sizes[:, None]


def _into_ball(z: Array) -> Array:
    return z / max(1.0, float(np.linalg.norm(z)))


def _unit_ball(z: Array) -> tuple[Array, Array]:
    return np.array([1 - z @ z]), -2 * z[None]
