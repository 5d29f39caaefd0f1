"""The L1 exact penalty (Shin et al. 2005, eq. 15), with a weight for each constraint."""

import numpy as np

from saokrig._arrays import Array
from saokrig.problem.history import violations
from saokrig.trust.samples import Samples
from saokrig.trust.tuning import TUNING


class Merit:
    """f plus the weighted violations. Its weights follow the constraints' multipliers."""

    def __init__(self, samples: Samples) -> None:
        """Start from weights under which each constraint counts a few times as much as f."""
        self._equal = samples.equal
        spreads = np.array([_spread(column) for column in samples.Y[samples.usable].T])
        self.spreads = spreads
        self.weights: Array = 3 * spreads[0] / spreads[1:]

    def __call__(self, samples: Samples) -> Array:
        """Return each sample's merit, less a constant, and infinity where it is unusable."""
        merits = np.full(len(samples.Y), np.inf)
        Y = samples.Y[samples.usable]
        penalties = self.penalty(Y[:, 1:])
        # Measured from the best f, so that a large offset cannot swallow small penalties.
        merits[samples.usable] = Y[:, 0] - Y[np.argmin(Y[:, 0] + penalties), 0] + penalties
        return merits

    def penalty(self, C: Array) -> Array:
        """Return the weighted violation of constraint values."""
        return violations(C, self._equal) @ self.weights

    def gain(self, now: Array, change: Array) -> float:
        """Return the fall in merit when the outputs change."""
        return float(self.penalty(now[1:]) - self.penalty(now[1:] + change[1:]) - change[0])

    def reweigh(self, multipliers: Array, now: Array, change: Array) -> None:
        """Move the weights towards twice the multipliers, as far as the step stays a descent.

        The penalty is exact once a weight exceeds its multiplier (Nocedal and Wright 2006,
        theorem 17.3); far larger weights reject good steps along a curved constraint.
        """
        relaxed = np.where(multipliers > 0, self.weights / 2 + multipliers, self.weights)
        self.weights = np.maximum(2 * multipliers, relaxed)
        repaired = self.gain(now, change) + change[0]
        if 0 < repaired < 2 * change[0]:
            factor = 2 * change[0] / max(repaired, change[0] / 5)
            self.weights *= np.where(violations(now[1:], self._equal) > 0, factor, 1) if TUNING.wfix else factor


def _spread(y: Array) -> float:
    """Return a positive measure of scatter that outliers do not sway."""
    deviations = np.abs(y - np.median(y))
    return float(np.median(deviations) or deviations.max() or abs(y[0]) or 1.0)
