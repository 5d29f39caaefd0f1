"""The first design of the default method, which lasts until there is enough to model."""

import numpy as np
from scipy.linalg import qr

from saokrig._arrays import Array
from saokrig.doe import Family, spread
from saokrig.problem import Domain
from saokrig.trust._design import farthest_of, next_in_design, take_new, without_model
from saokrig.trust._samples import Samples
from saokrig.trust._tuning import TUNING

_MOST_AT_ONCE = 100


class Opening:
    """The start or the middle, a Latin hypercube, and more points for workers that would wait."""

    def __init__(self, domain: Domain, start: Array | None, rng: np.random.Generator) -> None:
        self._domain, self._rng = domain, rng
        d = domain.d
        self.size, self.first_chances = d + 1, 2 * d + 1
        lead = domain.middle if start is None else start
        if domain.known is None:
            points = spread(Family.plain(2 * d, d), rng)
        else:
            points = farthest_of(domain.pool, lead[None], 2 * d)
        # Keep the d that best span the space. A hypercube of d lies in a plane with the middle.
        points = points[qr((points - lead).T, mode="r", pivoting=True)[1][:d]]
        self._design = [lead, *points] if start is None else list(points)
        self._spare: list[Array] = []

    def propose(self, samples: Samples) -> Array | None:
        """Return a point of the design, or None if it is time for models."""
        u = next_in_design(self._design, self.size, self._domain, samples)
        if u is None and len(samples.pending) and samples.usable.sum() <= self._domain.d:
            self._spare = self._spare or list(self._more(samples.taken))
            u = take_new(self._spare, self._domain, samples)
        if u is None and samples.usable.sum() < 2:
            u = without_model(self._domain, samples, self._rng)
        return u

    def global_steps(self, samples: Samples, extra: int = 0) -> int:
        """Return how many should precede the first local search. Extra points count for them."""
        if samples.constrained:  # a merit's kinks make a poor global model
            return 0
        wanted = self.size + extra + TUNING.opening_steps_per_variable * self._domain.d
        return max(wanted - samples.count_distinct(), 0)

    def _more(self, taken: Array) -> Array:
        n = min(len(taken), _MOST_AT_ONCE) if self._domain.d else 0
        if n and self._domain.known is None:
            return spread(Family.around(taken, len(taken) + n), self._rng)
        return farthest_of(self._domain.pool, taken, n)
