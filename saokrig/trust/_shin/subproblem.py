"""The paper's subproblem (eq. 11): the micro-GA searches the box, and BFGS polishes.

The micro-GA minimizes the models' L1 penalty function (eq. 15), which is defined even where
no point is feasible. Plain BFGS would stall at its kinks, so the polish is by SLSQP, which is
BFGS where there are no constraints.
"""

from collections.abc import Sequence

import numpy as np

from saokrig._arrays import Array, Mask
from saokrig.microga import MicroGA
from saokrig.problem import violations
from saokrig.trust._elastic import FAR, HardConstraint, breach, descend
from saokrig.trust._shin.box import TrustBox
from saokrig.trust._shin.models import BoxModels

_PRICE = 30.0  # of a violation, with every output over its scale in the box


class BoxSubproblem:
    """Minimize the models' penalty function in a box, within hard constraints."""

    def __init__(
        self, models: BoxModels, box: TrustBox, equal: Mask, hard: Sequence[HardConstraint]
    ) -> None:
        self._models, self._equal, self._hard = models, equal, hard
        self._lower, self._upper = box.coordinates(box.lower), box.coordinates(box.upper)
        self._centre = np.zeros(len(box.centre))
        now = models(self._centre[None])[0] / models.scales
        self._offsets = np.clip(now, -FAR, FAR) - now

    def solve(self, ga: MicroGA, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the best z found, and the multipliers in the user's units."""
        found = ga.minimize(self._cost, self._lower, self._upper, rng, self._centre)
        # Among narrow feasible sets, a winner of 16 bits says little: the centre starts too.
        starts = [found, self._centre] if len(self._equal) or self._hard else [found]
        candidates = [*map(self._polish, starts), (found, np.zeros(len(self._equal)))]
        z, duals = candidates[np.argmin(self._cost(np.array([z for z, _ in candidates])))]
        return z, duals * self._models.scales[0] / self._models.scales[1:]

    def _cost(self, T: Array) -> Array:
        values = self._values(T)
        costs: Array = values[:, 0] + _PRICE * violations(values[:, 1:], self._equal).sum(axis=1)
        if self._hard:
            costs += FAR * _PRICE * np.array([breach(self._hard, z) for z in T])
        return costs

    def _polish(self, start: Array) -> tuple[Array, Array]:
        def outputs(z: Array) -> tuple[Array, Array]:
            return self._values(z[None])[0], self._models.standard_slopes(z)

        bounds = list(zip(self._lower, self._upper, strict=True))
        z, duals = descend(outputs, self._equal, _PRICE, self._hard, start, bounds)
        return np.clip(z, self._lower, self._upper), duals

    def _values(self, T: Array) -> Array:
        values: Array = self._models(T) / self._models.scales + self._offsets
        return values
