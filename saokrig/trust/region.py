"""The trust region: an ellipsoid, and the rules that change it."""

import numpy as np

from saokrig._arrays import Array
from saokrig.trust.tuning import TUNING

_MAX_CONDITION = 1e5


class Region:
    """The points centre + radius * shape @ z with |z| <= 1. The shape has determinant 1."""

    def __init__(self, d: int) -> None:
        self._d = d
        self.radius: float = TUNING.start_radius * d**0.5
        self.shape = np.eye(d)

    @property
    def frame(self) -> Array:
        """The matrix that takes the unit ball to the region."""
        return self.radius * self.shape

    def coordinates(self, offsets: Array) -> Array:
        """Return z for offsets from the centre, one a row."""
        return offsets @ np.linalg.inv(self.frame).T

    def after_success(self, ratio: float, length: float) -> None:
        """Resize after a step of this length, in radii, that gained what it promised."""
        if length > 0.8 and ratio > 0.5:
            self.radius = min(TUNING.grow * self.radius, TUNING.max_radius * self._d**0.5)
        elif length < TUNING.short and ratio < TUNING.over:
            self.radius *= max(3 * length, TUNING.min_shrink)

    def shrink(self, severity: float) -> None:
        """Shrink gently: one failed step says little, as it adds just one point to the model."""
        self.radius *= 0.5 ** (severity * TUNING.shrink * (2 / self._d) ** 0.5)

    def turn(self, hessian: Array, tangents: Array) -> None:
        """Take on a little of the shape of the level sets of this curvature, given in z."""
        values, vectors = np.linalg.eigh(tangents.T @ hessian @ tangents)
        if len(values) < 2 or not np.abs(values).max() > 0:
            return
        logs = np.log(np.maximum(np.abs(values) / np.abs(values).max(), TUNING.hfloor))
        stretch = np.exp(-0.5 * TUNING.adapt / self._d**0.5 * (logs - logs.mean()))
        axes = tangents @ vectors
        turned = self.shape + self.shape @ (axes * (stretch - 1)) @ axes.T
        if np.linalg.cond(turned) < _MAX_CONDITION:
            self.shape = turned
