"""The paper's subproblem (eq. 11): the micro-GA searches the box, and BFGS polishes.

The micro-GA minimizes the models' L1 penalty function (eq. 15), which is defined even where
no point is feasible. Plain BFGS would stall at its kinks, so the polish is by SLSQP, which is
BFGS where there are no constraints.
"""

from collections.abc import Sequence

import numpy as np

from saokrig._arrays import Array, Mask
from saokrig.microga import MicroGA
from saokrig.problem.constraints import violations
from saokrig.trust.elastic import Wall, breach, descend
from saokrig.trust.shin.box import Box
from saokrig.trust.shin.models import Models

_PRICE = 1e3  # of a violation in the polish, with every output over its scale
_FAR = 1e3  # scales: a constraint's value beyond this would only cost SLSQP its precision
_MET = 1e-7  # scales: the violation that a polish may leave


class Subproblem:
    """Minimize the models' penalty function in a box, within walls.

    Attributes:
        r: The penalty factor, which `solve` raises where it is too low to be exact.
    """

    def __init__(
        self, models: Models, box: Box, equal: Mask, margins: Array, walls: Sequence[Wall], r: float
    ) -> None:
        """The polish tightens each constraint by its entry in `margins`."""
        self._models, self._equal, self._walls, self.r = models, equal, walls, r
        self._lower, self._upper = box.coordinates(box.lower), box.coordinates(box.upper)
        self._centre = np.zeros(len(box.centre))
        at_centre = (models(self._centre[None])[0] + np.r_[0, margins]) / models.scales
        self._offsets = np.r_[0, margins] / models.scales + np.clip(at_centre, -_FAR, _FAR) - at_centre

    def penalty(self, T: Array) -> Array:
        """Return the models' penalty function at these z, less a constant."""
        Y = self._models(T)
        values: Array = Y[:, 0] + self.r * violations(Y[:, 1:], self._equal).sum(axis=1)
        return values

    def solve(self, ga: MicroGA, rng: np.random.Generator) -> Array:
        """Return the best z found."""
        found = ga.minimize(self._cost, self._lower, self._upper, rng, self._centre)
        # Among narrow feasible sets, a winner of 16 bits says little: the centre starts too.
        starts = [found, self._centre] if len(self._equal) or self._walls else [found]
        candidates = np.array([*map(self._polish, starts), found])
        best: Array = candidates[np.argmin(self._cost(candidates))]
        return best

    def _cost(self, T: Array) -> Array:
        if not self._walls:
            return self.penalty(T)
        price = _PRICE * (self._models.scales[0] + self.r * self._models.scales[1:].sum())
        return self.penalty(T) + price * np.array([breach(self._walls, z) for z in T])

    def _polish(self, start: Array) -> Array:
        bounds = list(zip(self._lower, self._upper, strict=True))
        z, duals = descend(self._standard, self._equal, _PRICE, self._walls, start, bounds)
        z = np.clip(z, self._lower, self._upper)
        if (violations(self._standard(z)[0][1:], self._equal) < _MET).all():
            # Below the largest multiplier, the penalty's minimum would be infeasible.
            scales = self._models.scales
            while self.r < (duals * scales[0] / scales[1:]).max(initial=0.0):
                self.r *= 10
        return z

    def _standard(self, z: Array) -> tuple[Array, Array]:
        values = self._models(z[None])[0] / self._models.scales + self._offsets
        return values, self._models.standard_slopes(z)
