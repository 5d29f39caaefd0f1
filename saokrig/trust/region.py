"""The trust region: an ellipsoid, and the rules that change it."""

import numpy as np

from saokrig._arrays import Array
from saokrig.problem.history import TrustRegion
from saokrig.trust.tuning import TUNING

_MAX_CONDITION = 1e5
_ANGLES = np.linspace(0, 2 * np.pi, 37)
_CIRCLE = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]


class Region:
    """The points centre + radius * shape @ z with |z| <= 1. The shape has determinant 1."""

    def __init__(self, d: int, radius: float) -> None:
        self._d, self.radius, self.shape = d, radius, np.eye(d)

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

    def after_success(self, ratio: float, length: float) -> None:
        """Resize after a step of this length, in radii, that gained this share of its promise."""
        if length > 0.8 and ratio > 0.5:
            self.radius = min(2 * self.radius, TUNING.max_radius * self._d**0.5)
        elif length < 0.25:
            self.radius *= max(3 * length, 0.5) ** min(2 / self._d, 1)

    def shrink(self, severity: float) -> None:
        """Shrink gently: one poor step says little, as it adds just one point to the model."""
        self.radius *= 0.5 ** (severity * TUNING.shrink_rate * (2 / self._d) ** 0.5)

    def turn(self, hessian: Array, tangents: Array) -> None:
        """Take on a little of the shape of this curvature's level sets, within the tangents.

        Across an active limit there are no samples, so the curvature there is a guess.
        """
        values, vectors = np.linalg.eigh(tangents.T @ hessian @ tangents)
        if not values.any():
            return
        logs = np.log(np.maximum(np.abs(values) / np.abs(values).max(), 1e-4))
        stretch = np.exp(-0.5 * TUNING.turn_rate / self._d**0.5 * (logs - logs.mean()))
        axes = tangents @ vectors
        turned = self.shape + self.shape @ (axes * (stretch - 1)) @ axes.T
        if np.linalg.cond(turned) < _MAX_CONDITION:
            self.shape = turned
