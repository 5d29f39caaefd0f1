"""The trust region: an ellipsoid, and the rules that change it."""

from typing import Self

import numpy as np

from saokrig._arrays import Array
from saokrig.gp import Stretch
from saokrig.problem import TrustRegion
from saokrig.trust._tuning import TUNING

_MAX_CONDITION = 1e5
_ANGLES = np.linspace(0, 2 * np.pi, 37)
_CIRCLE = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]


class Region:
    """The points centre + radius * shape @ z with |z| <= 1. The shape has determinant 1."""

    def __init__(self, d: int, radius: float) -> None:
        self._d, self.radius, self.shape = d, radius, np.eye(d)

    @classmethod
    def for_search(cls, start: Array, sampled: Array, bottoms: Array) -> Self:
        """Return the first region of a search, given the samples and the known minima."""
        d = len(start)
        # A wider one would only lead back into a known basin, or waste a cluster of earlier data.
        gap = np.linalg.norm(bottoms - start, axis=1).min(initial=np.inf)
        distances = np.linalg.norm(sampled - start, axis=1)
        crowd = np.sort(distances[distances > 0])[3 * d :].min(initial=np.inf)
        room = min(max(TUNING.restart_share * gap, 0.01), max(2 * crowd, 1e-5))
        return cls(d, min(room, TUNING.start_radius * d**0.5))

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

    def after_success(self, ratio: float, length: float, then: TrustRegion | None) -> None:
        """Resize after a step of this length, in radii, that gained this share of its promise."""
        if then is not None:  # other results may have resized it since the step was chosen
            length *= then.radius / self.radius
        if length > 0.8 and ratio > 0.5:
            self.grow(2)
        elif length < 0.25:
            self.radius *= max(3 * length, 0.33) ** min(2 / self._d, 1)

    def grow(self, factor: float) -> None:
        """Grow, but not far beyond the cube."""
        self.radius = min(factor * self.radius, TUNING.max_radius * self._d**0.5)

    def cover(self, widths: Array) -> None:
        """Stretch along any axis on which the region reaches less far than this."""
        factors = np.maximum(widths / np.linalg.norm(self.frame, axis=1), 1.0)
        mean = float(np.exp(np.log(factors).mean()))
        self.radius, self.shape = self.radius * mean, factors[:, None] / mean * self.shape

    def shrink(self, severity: float) -> None:
        """Shrink gently: one poor step says little, as it adds just one point to the model."""
        self.radius *= 0.5 ** (severity * TUNING.shrink_rate * (2 / self._d) ** 0.5)

    def squeeze(self, entries: Array) -> bool:
        """Become the unit ball of the metric exp(S), unless that is too thin. Say which."""
        squeezed = self.shape @ Stretch(-entries, self._d).matrix
        if allowed := bool(np.linalg.cond(squeezed) < _MAX_CONDITION):
            self.shape = squeezed
        return allowed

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
