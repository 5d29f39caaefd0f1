"""The L1 exact penalty (Shin et al. 2005, eq. 15), with a weight for each constraint."""

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import violations
from saokrig.trust._strategy import Samples

_FIRST_WEIGHT = 3  # of each limit over f, both in their spreads
_USUAL_STEP = 0.2  # in the cube: over this, a gradient replaces the initial sampling plan
_WILD = 1e4  # the factor by which a weight may differ from the slope of f over its limit's
_CLEARLY_LESS = 0.999


class Merit:
    """f plus the weighted violations. Its weights follow the constraints' multipliers.

    Attributes:
        spreads: Each value's scatter over the initial sampling plan, which stands for its units.
        multipliers: The limits' multipliers in the last subproblem.
    """

    def __init__(self, samples: Samples) -> None:
        """Start from weights under which each constraint counts a few times as much as f."""
        self._equal = samples.equal
        self.spreads = np.array([_spread(column) for column in samples.values[samples.usable].T])
        if len(rows := np.flatnonzero(samples.usable)) <= samples.U.shape[1]:
            slopes = np.hypot.reduce(np.abs(np.nan_to_num(samples.gradients(rows[0]))), axis=1)
            self.spreads = np.where(slopes > 0, _USUAL_STEP * slopes, self.spreads)
        self.weights: Array = _FIRST_WEIGHT * self.spreads[0] / self.spreads[1:]
        self.multipliers = np.zeros(len(self.weights))

    def __call__(self, samples: Samples) -> Array:
        """Return each sample's merit, less a constant, and infinity where it is unusable."""
        merits = np.full(len(samples.values), np.inf)
        merits[samples.usable] = self.of(samples.values[samples.usable])
        return merits

    def of(self, values: Array) -> Array:
        """Return the merits of values, one set a row, less a constant."""
        penalties = self._penalty(values[:, 1:])
        # Measured from the best f, so that a large offset cannot swallow small penalties.
        merits: Array = values[:, 0] - values[np.argmin(values[:, 0] + penalties), 0] + penalties
        return merits

    def feasible_first(self, samples: Samples) -> Array:
        """Return the merits, raised so that no infeasible sample beats the best feasible one.

        The weights suit one basin, and elsewhere may be too low to compare by (Deb 2000).
        """
        merits = self(samples)
        if samples.feasible.any():
            rows = samples.usable & ~samples.feasible
            floors = merits[samples.feasible].min() + self._penalty(samples.values[rows, 1:])
            merits[rows] = np.maximum(merits[rows], floors)
        return merits

    def newest_is_nearer_feasible(self, samples: Samples) -> bool:
        """Return whether the newest sample's penalty is clearly the least."""
        penalties = self._penalty(samples.values[samples.usable, 1:])
        return bool(
            samples.usable[-1]
            and penalties[-1] < _CLEARLY_LESS * penalties[:-1].min(initial=np.inf)
        )

    def reduction(self, now: Array, change: Array) -> float:
        """Return the reduction of the merit when the values change."""
        return self._repair(now, change) - float(change[0])

    def size(self, values: Array) -> float:
        """Return |f| plus the weighted violations."""
        return float(abs(values[0]) + self._penalty(values[1:]))

    def confine(self, slopes: Array) -> None:
        """Hold the weights within reach of the limits' local worth, given the values' slopes.

        The initial sampling plan may have met outputs of 1e26, and its spreads then mean nothing
        here.
        """
        known = (slopes[1:] > 0) & (slopes[0] > 0)
        worth = slopes[0] / slopes[1:][known]
        self.weights[known] = np.clip(self.weights[known], worth / _WILD, worth * _WILD)

    def reweigh(self, multipliers: Array, now: Array, change: Array) -> None:
        """Move the weights towards twice the multipliers, as far as the step stays a descent.

        The penalty is exact once a weight exceeds its multiplier; far larger weights reject
        good steps along a curved constraint.
        """
        relaxed = np.where(multipliers > 0, self.weights / 2 + multipliers, self.weights)
        self.multipliers = multipliers
        self.weights = np.maximum(2 * multipliers, relaxed)
        repair, price = self._repair(now, change), change[0]
        if 0 < repair < 2 * price:
            self.weights[violations(now[1:], self._equal) > 0] *= 2 * price / max(repair, price / 5)

    def _repair(self, now: Array, change: Array) -> float:
        return float(self._penalty(now[1:]) - self._penalty(now[1:] + change[1:]))

    def _penalty(self, C: Array) -> Array:
        return violations(C, self._equal) @ self.weights


def _spread(y: Array) -> float:
    """Return a positive measure of scatter that neither outliers nor rounding sway."""
    deviations = np.abs(y - np.median(y))
    deviations[deviations < 8 * np.spacing(np.abs(y))] = 0.0
    return float(np.median(deviations) or deviations.max() or abs(y[0]) or 1.0)
