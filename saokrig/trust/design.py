"""Points chosen without a model."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial.distance import cdist

from saokrig._arrays import Array, Indices
from saokrig.doe._family import Family
from saokrig.doe._latin import spread
from saokrig.problem.domain import Domain
from saokrig.trust.samples import Samples


def first_design(domain: Domain, start: Array | None, n: int, rng: np.random.Generator) -> Array:
    """Return n points spread over the domain, led by its middle if there is no start."""
    middle = domain.middle
    if domain.known is None:
        points = spread(Family.plain(n, domain.d), rng)
    else:
        points = farthest_in_pool(domain, (middle if start is None else start)[None], n)
    return np.vstack([middle, points]) if start is None else points


def farthest_in_pool(domain: Domain, old: Array, n: int) -> Array:
    """Return n points that meet the known constraints, each farthest from all before it."""
    chosen = old
    for _ in range(n):
        chosen = np.vstack([chosen, domain.pool[farthest_first(domain.pool, chosen)[0]]])
    return chosen[len(old) :]


def without_model(domain: Domain, samples: Samples, rng: np.random.Generator) -> Array | None:
    """Return a point in the largest gap or, if one sample alone has worked, closer to it."""
    candidates = domain.sample(500, rng)
    if samples.usable.sum() == 1 and samples.failed.any():
        foothold = samples.U[samples.usable]
        steps = rng.normal(size=candidates.shape)
        steps *= (
            cdist(foothold, samples.U[samples.failed]).min()
            / 2
            / np.linalg.norm(steps, axis=1, keepdims=True)
        )
        candidates = domain.scatter(foothold, steps, rng)
    return first_new(candidates[farthest_first(candidates, samples.taken)], domain, samples)


def farthest_first(candidates: Array, taken: Array) -> Indices:
    """Return the candidates' rows, those farthest from all taken points first."""
    gaps = cdist(candidates, taken).min(axis=1, initial=np.inf)
    return np.argsort(-gaps, kind="stable")


def first_new(candidates: Iterable[Array], domain: Domain, samples: Samples) -> Array | None:
    """Return the first candidate that, once moved into the domain, is a new point."""
    for u in map(domain.project, candidates):
        if u is not None and samples.is_new(domain.snap(u)):
            return u
    return None
