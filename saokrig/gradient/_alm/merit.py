"""The augmented Lagrangian A, and its form on linearized functions (Kim and Choi).

Notation, for m rows:
    mu     (m,)  multipliers; over time, the values of the multiplier functions
    r      (m,)  penalty factors; Kim and Lee's r is half of this
    w      (m,)  Simpson's weights, or 1 for a static row
    Omega  (m,)  max(c, -mu / r) for an inequality, and c for an equality
"""

from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array, Mask
from saokrig.gradient._model import Point


@dataclass(frozen=True)
class Lagrangian:
    """A, for fixed multipliers and penalty factors."""

    mu: Array
    r: Array
    w: Array
    equal: Mask

    def omega(self, c: Array) -> Array:
        return np.where(self.equal, c, np.maximum(c, -self.mu / self.r))

    def penalty(self, c: Array) -> float:
        """Return A - f (eq. 3)."""
        omega = self.omega(c)
        return float(self.w @ (omega * (self.mu + self.r * omega / 2)))

    def __call__(self, point: Point) -> float:
        return np.inf if point.failed else point.f + self.penalty(point.c)

    def next_mu(self, c: Array) -> Array:
        """Return mu + r Omega. The paper's print lacks the r."""
        pull = self.mu + self.r * c
        return np.where(self.equal, pull, np.maximum(pull, 0))

    def multipliers(self, c: Array) -> Array:
        """Return those for which the gradient of the Lagrangian is that of A."""
        return self.w * self.next_mu(c)

    def active(self, c: Array) -> Mask:
        return self.equal | (self.mu + self.r * c > 0)

    def best_length(self, c: Array, dc: Array, df: float, bend: float, longest: float) -> float:
        """Return the a in [0, longest] that minimizes df a + bend a²/2 + penalty(c + a dc).

        The paper takes golden sections. But the derivative rises, and is linear between the
        lengths at which rows come or go, so its root can be had exactly.
        """

        def derivative(a: float) -> float:
            return float(df + bend * a + self.multipliers(c + a * dc) @ dc)

        if derivative(0.0) >= 0:
            return 0.0
        if derivative(longest) <= 0:
            return longest
        kinks = -(c + self.mu / self.r) / dc
        knots = np.r_[0, np.sort(kinks[(kinks > 0) & (kinks < longest)]), longest]
        low, high = 0, len(knots) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if derivative(knots[middle]) < 0 else (low, middle)
        falling, rising = derivative(knots[low]), derivative(knots[high])
        return float(knots[low] + (knots[high] - knots[low]) * falling / (falling - rising))
