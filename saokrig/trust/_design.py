"""Points chosen without a model: the initial sampling plan, and points in the largest gaps."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.linalg import qr
from scipy.spatial.distance import cdist

from saokrig._arrays import Array, Indices
from saokrig.doe import Family, spread
from saokrig.problem import Domain
from saokrig.trust._rules import takes_diagonal
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Context

_MOST_AT_ONCE = 100
_CONTROL_OFFSET = 0.02  # of the distance to the nearest failure


class FirstDesign:
    """The start or the middle, a Latin hypercube, and more points for workers that would wait."""

    def __init__(self, context: Context, start: Array | None, *, near: bool = False) -> None:
        """If it may be `near`, it shrinks to the start once there prove to be many limits."""
        self._domain, self._rng = domain, rng = context.domain, context.rng
        d = domain.d
        lead = domain.middle if start is None else start
        self._size = size = max([d + 1, *(count + 1 for count in domain.space.label_counts)])
        if domain.known is not None and domain.space.label_counts:
            # A new label counts for more than any distance, so that each is shown.
            weights = np.ones(domain.space.spaced(lead).size)
            weights[(~domain.space.unordered).sum() :] = d
            lead = np.where(domain.space.unordered, domain.snap(lead), lead)
            points = farthest_of(
                domain.pool, lead[None], size - 1, lambda U: weights * domain.space.spaced(U)
            )
        elif domain.known is not None:
            points = farthest_of(domain.pool, lead[None], 2 * size - 2)
        else:
            points = spread(Family.plain(size - 1 if domain.space.label_counts else 2 * d, d), rng)
        if not domain.space.label_counts:  # with those, the design must show every label
            # Keep the d that best span the space. A hypercube of d lies in a plane with the middle.
            points = points[qr((points - lead).T, mode="r", pivoting=True)[1][:d]]
        self._lead: Array | None = lead if near else None
        self._tuning = context.tuning
        self._design = [lead, *points] if start is None else list(points)
        self._spare: list[Array] = []

    def propose(self, samples: Samples) -> Array | None:
        """Return a point of the design, or None if it is time for models."""
        if self._design and self._lead is not None and takes_diagonal(samples, self._tuning):
            # So few points say nothing of the whole box, but near ones give the first slopes.
            near = self._lead + self._tuning.near_design * (np.array(self._design) - self._lead)
            self._design, self._lead = (
                list(np.where(samples.space.discrete, self._design, near)),
                None,
            )
        u = next_in_design(self._design, self._size, self._domain, samples)
        if u is None and len(samples.pending) and samples.usable.sum() <= self._domain.d:
            self._spare = self._spare or list(self._more(samples.taken))
            u = take_new(self._spare, self._domain, samples)
        if u is None and samples.usable.sum() < 2:
            u = without_model(self._domain, samples, self._rng)
        return u

    def _more(self, taken: Array) -> Array:
        n = min(len(taken), _MOST_AT_ONCE) if self._domain.d else 0
        if n and self._domain.known is None:
            return spread(Family.around(taken, len(taken) + n), self._rng)
        return farthest_of(self._domain.pool, taken, n)


def next_in_design(queue: list[Array], size: int, domain: Domain, samples: Samples) -> Array | None:
    """Take a new point off a design of this size, towards which earlier data counts too."""
    if queue and len(queue) > (missing := max(size - samples.count_distinct(), 0)):
        queue[:] = farthest_of(np.array(queue), samples.taken, missing, domain.space.spaced)
    return take_new(queue, domain, samples)


def take_new(queue: list[Array], domain: Domain, samples: Samples) -> Array | None:
    """Take points off a queue until one, moved into the domain, is new."""
    return first_new((queue.pop(0) for _ in range(len(queue))), domain, samples)


def farthest_of(
    candidates: Array, old: Array, n: int, spaced: Callable[[Array], Array] = np.asarray
) -> Array:
    """Return n of the candidates, each farthest from all points before it, once `spaced`."""
    places, rows = spaced(candidates), []
    gaps = cdist(places, spaced(old)).min(axis=1, initial=np.inf)
    for _ in range(n):
        rows.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, cdist(places, places[rows[-1:]])[:, 0])
    return candidates[rows]


def without_model(domain: Domain, samples: Samples, rng: np.random.Generator) -> Array | None:
    """Return a point in the largest gap or, if one sample alone has worked, closer to it."""
    candidates = domain.sample(500, rng)
    if samples.usable.sum() == 1 and samples.failed.any():
        survivor = samples.U[samples.usable]
        steps = rng.normal(size=candidates.shape)
        steps *= (
            cdist(survivor, samples.U[samples.failed]).min()
            / 2
            / np.linalg.norm(steps, axis=1, keepdims=True)
        )
        candidates = domain.scatter(survivor, steps, rng)
    u = first_new(candidates[farthest_first(candidates, samples.taken)], domain, samples)
    if u is None:
        u = first_new(domain.leftovers(samples.taken, rng), domain, samples)
    return u


def control_point(domain: Domain, samples: Samples, attempt: int) -> Array | None:
    """Return a new point that should work: beside one that did, and far from all that failed.

    A simulation might answer an exact repeat from a cache. But on a finite lattice, no new point
    is close enough to be sure of, so there a repeat follows if the first attempt has failed.
    """
    worked = samples.U[samples.usable]
    clearances = cdist(worked, samples.U[samples.failed]).min(axis=1, initial=1.0)
    for row in np.roll(np.argsort(-clearances, kind="stable"), -attempt):
        if attempt and domain.lattice.size < np.inf:
            return np.array(worked[row])
        chords = (
            np.vstack([worked, domain.middle, np.outer([0, 1], np.ones(domain.d))]) - worked[row]
        )
        chords = chords[np.argsort(np.linalg.norm(chords, axis=1), kind="stable")]
        # A point that worked may lie on the very edge, so each return to it tries another way.
        chords = np.roll(chords[chords.any(axis=1)][:3], -(attempt // len(worked)), axis=0)
        length = _CONTROL_OFFSET * clearances[row] / (1 + attempt / 10)
        beside = worked[row] + length * chords / np.linalg.norm(chords, axis=1, keepdims=True)
        adjacent = domain.lattice.neighbours(worked[row])
        if (u := first_new([*beside, *adjacent], domain, samples)) is not None:
            return u
    return None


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
