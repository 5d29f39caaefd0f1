"""The points that are evaluated before there is a model."""

import numpy as np
from scipy.spatial.distance import cdist

from saokrig._arrays import Array
from saokrig.doe._latin import unit_lhs
from saokrig.problem.domain import Domain


def first_design(domain: Domain, start: Array | None, n: int, rng: np.random.Generator) -> Array:
    """Return n points spread over the domain, led by its middle if there is no start."""
    if domain.known is None:
        middle, points = np.full(domain.d, 0.5), unit_lhs(n, domain.d, rng)
    else:
        middle = domain.pool.mean(axis=0)
        chosen = (middle if start is None else start)[None]
        for _ in range(n):
            chosen = np.vstack([chosen, by_distance(domain.pool, chosen)[0]])
        points = chosen[1:]
    return np.vstack([middle, points]) if start is None else points


def by_distance(candidates: Array, taken: Array) -> Array:
    """Return the candidates, those farthest from all taken points first."""
    gaps = cdist(candidates, taken).min(axis=1, initial=np.inf)
    return candidates[np.argsort(-gaps, kind="stable")]
