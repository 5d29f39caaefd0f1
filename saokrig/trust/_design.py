"""Points chosen without a model."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial.distance import cdist

from saokrig._arrays import Array, Indices
from saokrig.problem import Domain
from saokrig.trust._samples import Samples


def next_in_design(queue: list[Array], size: int, domain: Domain, samples: Samples) -> Array | None:
    """Take a new point off a design of this size, towards which earlier data counts too."""
    if queue and len(queue) > (missing := max(size - samples.count_distinct(), 0)):
        queue[:] = farthest_of(np.array(queue), samples.taken, missing)
    return take_new(queue, domain, samples)


def take_new(queue: list[Array], domain: Domain, samples: Samples) -> Array | None:
    """Take points off a queue until one, moved into the domain, is new."""
    return first_new((queue.pop(0) for _ in range(len(queue))), domain, samples)


def farthest_of(candidates: Array, old: Array, n: int) -> Array:
    """Return n of the candidates, each farthest from all points before it."""
    gaps, rows = cdist(candidates, old).min(axis=1, initial=np.inf), []
    for _ in range(n):
        rows.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, cdist(candidates, candidates[rows[-1:]])[:, 0])
    return candidates[rows]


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
    u = first_new(candidates[farthest_first(candidates, samples.taken)], domain, samples)
    if u is None:
        u = first_new(domain.leftovers(samples.taken, rng), domain, samples)
    return u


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
