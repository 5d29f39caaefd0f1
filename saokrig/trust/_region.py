"""The trust region: an ellipsoid."""

from typing import Self

import numpy as np

from saokrig._arrays import Array
from saokrig.gp import Stretch
from saokrig.problem import TrustRegion

_MAX_CONDITION = 1e5
_ANGLES = np.linspace(0, 2 * np.pi, 37)
_CIRCLE = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]


class Region:
    """The points centre + radius * shape @ z with |z| <= 1. The shape has determinant 1."""

    def __init__(self, d: int, radius: float) -> None:
        self._d, self.radius, self.shape = d, radius, np.eye(d)

    @classmethod
    def of_widths(cls, widths: Array) -> Self:
        """Return the region that reaches this far along each axis."""
        region = cls(len(widths), float(np.exp(np.log(widths).mean())))
        region.shape = np.diag(widths / region.radius)
        return region

    @property
    def frame(self) -> Array:
        """The matrix that takes the unit ball to the region."""
        return self.radius * self.shape

    def coordinates(self, offsets: Array) -> Array:
        """Return z for offsets from the centre, one a row."""
        return offsets @ np.linalg.inv(self.frame).T

    def around(self, centre: Array) -> TrustRegion:
        """Return a record of the region as it is now."""
        outline = centre + _CIRCLE @ self.frame.T if self._d == 2 else None
        return TrustRegion(centre=centre, radius=self.radius, outline=outline)

    def cover(self, widths: Array) -> None:
        """Stretch along any axis on which the region reaches less far than this."""
        factors = np.maximum(widths / np.linalg.norm(self.frame, axis=1), 1.0)
        mean = float(np.exp(np.log(factors).mean()))
        self.radius, self.shape = self.radius * mean, factors[:, None] / mean * self.shape

    def adopt(self, entries: Array) -> bool:
        """Become the unit ball of the metric exp(S), unless that is too thin. Say which."""
        shape = self.shape @ Stretch(-entries, self._d).matrix
        if allowed := bool(np.linalg.cond(shape) < _MAX_CONDITION):
            self.shape = shape
        return allowed
