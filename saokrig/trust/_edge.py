"""The edge of the region in which evaluations fail, as a constraint on local steps."""

import numpy as np

from saokrig._arrays import Array
from saokrig.gp import FailureClassifier
from saokrig.trust._elastic import HardConstraint
from saokrig.trust._strategy import Samples

_POINTS, _MOST_POINTS = 20, 150  # of the classifier: for each variable, and at most
_REACH = 3.0  # in radii
_LENGTH = 5.0  # the classifier's, over the distance of its samples


class Edge:
    """Where a classifier expects the failures near a region's centre to begin."""

    def __init__(self, samples: Samples, Z: Array) -> None:
        """Z holds every sample's z."""
        distances = np.linalg.norm(Z, axis=1)
        rows = np.flatnonzero(samples.usable | samples.failed)
        most = min(_POINTS * Z.shape[1], _MOST_POINTS)
        nearest = rows[np.argsort(distances[rows], kind="stable")[: most // 2]]
        newest = rows[distances[rows] < _REACH][-most:]  # which straddle the edge most tightly
        near = np.union1d(nearest, newest)
        self._centre = np.zeros(Z.shape[1])
        self._classifier: FailureClassifier | None = None
        if samples.failed[near].any():
            extent = max(float(np.sqrt(np.mean(distances[near] ** 2))), 1.0)
            self._classifier = FailureClassifier(
                Z[near], samples.usable[near], length=_LENGTH * extent, noise=1e-11
            )

    def constraints(self, safety: float) -> list[HardConstraint]:
        """Return the edge, so many deviations short. A negative `safety` goes beyond it."""
        if (classifier := self._classifier) is None:
            return []

        def limit(z: Array) -> tuple[Array, Array]:
            value, gradient = classifier.bound(z, safety)
            return np.array([scale * value]), scale * gradient[None]

        scale = 1 / (np.linalg.norm(classifier.bound(self._centre, 0.0)[1]) + 1e-12)
        return [limit]

    def chance(self, z: Array) -> float:
        """Return the probability that an evaluation at z works."""
        if self._classifier is None:
            return 1.0
        return float(np.exp(self._classifier.log_chance(z[None])[0]))
