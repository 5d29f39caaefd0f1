"""The paper's subproblem (eq. 11): the micro-GA searches the box, and BFGS polishes.

The micro-GA minimizes the models' L1 penalty function (eq. 15), which is defined even where
no point is feasible. Plain BFGS would stall at its kinks, so the polish is by SLSQP, which is
BFGS where there are no constraints.
"""

from collections.abc import Sequence

import numpy as np

from saokrig._arrays import Array, Mask
from saokrig.microga import MicroGA
from saokrig.problem import TrustRegion, violations
from saokrig.trust._elastic import FAR, HardConstraint, breach, descend
from saokrig.trust._shin.models import BoxModels

_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], dtype=bool)
_PRICE = 30.0  # of a violation, with every output over its scale in the box


class TrustBox:
    """The points of the cube within the radius of the centre in every variable.

    Its own coordinates z are 0 at the centre, and span 2 from face to face.
    """

    def __init__(self, centre: Array, radius: float) -> None:
        self.centre, self.radius = centre, radius
        self.lower, self.upper = np.maximum(centre - radius, 0), np.minimum(centre + radius, 1)
        self.half_sides: Array = (self.upper - self.lower) / 2

    def coordinates(self, U: Array) -> Array:
        """Return z for points of the cube."""
        return (U - self.centre) / self.half_sides

    def contains(self, U: Array) -> Mask:
        """Return whether each point lies in the box, or misses it by rounding."""
        return np.asarray((np.abs(U - self.centre) <= self.radius + 1e-13).all(axis=-1))

    def to_unit(self, U: Array) -> Array:
        """Return points as they lie in the box taken as a unit cube."""
        design: Array = np.clip((U - self.lower) / (2 * self.half_sides), 0, 1)
        return design

    def from_unit(self, design: Array) -> Array:
        """Return a design of the unit cube, moved into the box."""
        return self.lower + 2 * self.half_sides * design

    def record(self) -> TrustRegion:
        """Return the box as the history keeps it."""
        outline = np.where(_CORNERS, self.upper, self.lower) if len(self.centre) == 2 else None
        return TrustRegion(centre=self.centre, radius=self.radius, outline=outline)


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
