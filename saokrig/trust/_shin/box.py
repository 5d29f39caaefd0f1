"""The paper's trust region: a box about the centre, cut by the bounds."""

import numpy as np

from saokrig._arrays import Array, Mask
from saokrig.problem import TrustRegion

_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], dtype=bool)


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
