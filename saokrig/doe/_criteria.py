"""How well a design fills its space, and maximin points: each the farthest from all before it."""

from collections.abc import Iterator
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist, pdist

from saokrig._arrays import Array, Seed
from saokrig._checks import MAX_POINTS, as_count, as_generator, check_limit
from saokrig.problem import BoundsLike, Space, as_points

P = 50.0
_BLOCK_ROWS = 256  # whose distances are held at once
_MOST_NEW_POINTS = 1000
_CANDIDATES = 2000
_CLIMBERS, _TRIALS, _ROUNDS = 8, 12, 14


def phi_p(X: ArrayLike, p: float = P, *, bounds: BoundsLike | None = None) -> float:
    """Return Morris and Mitchell's criterion, (sum of distance^-p over all pairs)^(1/p).

    Lower is better, and for a large p it approaches 1 / (the smallest distance). It is 0 for a
    single point, and infinite if two coincide. With `bounds`, distances are measured in the unit
    cube; without, in the units of X.
    """
    if not (isinstance(p, Real) and 1 <= p < np.inf):
        raise ValueError(f"p must be at least 1, and finite, not {p!r}.")
    parts = np.array([phi_of_distances(block, p) for block in _distances(X, bounds)])
    if not parts.size or parts.max() == np.inf:
        return float(parts.max(initial=0.0))
    return float(phi_of_distances(1 / parts, p))


def min_distance(X: ArrayLike, *, bounds: BoundsLike | None = None) -> float:
    """Return the smallest distance between two points of X.

    It is infinite for a single point. `bounds` is as for `phi_p`.
    """
    return float(min((block.min() for block in _distances(X, bounds)), default=np.inf))


def phi_of_distances(distances: Array, p: float) -> Array:
    """Return Shin et al. (2005), eq. 12, over the last axis."""
    least = distances.min(axis=-1, keepdims=True)  # factored out, against overflow
    with np.errstate(all="ignore"):
        shares = np.where(least > 0, least / distances, 1.0)
        phi: Array = (shares**p).sum(axis=-1) ** (1 / p) / least[..., 0]
    return phi


def _distances(X: ArrayLike, bounds: BoundsLike | None) -> Iterator[Array]:
    """Yield the distance of every pair, some at a time."""
    if bounds is None:
        points = as_points(X, "X")
    else:
        space = Space(bounds)
        points = space.place(space.points(X, "X"))
    for start in range(0, len(points) - 1, _BLOCK_ROWS):
        block, rest = points[start : start + _BLOCK_ROWS], points[start + _BLOCK_ROWS :]
        yield np.r_[pdist(block), cdist(block, rest).ravel()]


def maximin_points(
    n: int, bounds: BoundsLike, existing: ArrayLike = (), *, rng: Seed = None
) -> Array:
    """Return n new points, each as far as possible from `existing` and those before it.

    Distances are measured in the unit cube. The new points also keep away from old points that lie
    outside the bounds. Without old points, the first point is the centre of the bounds. The first k
    rows are a good sampling plan for any k, so you can stop evaluating at any time.

    Args:
        n: The number of new points, at most 1,000.
        bounds, rng: As for `optimal_lhs`.
        existing: Old points, one in each row.
    """
    n, space = as_count("n", n), Space(bounds)
    old = space.points(existing, "existing")
    check_limit(n, _MOST_NEW_POINTS, "maximin points")
    check_limit(len(old), MAX_POINTS, "existing points")
    return space.to_user(farthest_points(n, space.place(old), as_generator(rng)))


def farthest_points(n: int, old: Array, rng: np.random.Generator) -> Array:
    """Return n maximin points of the unit cube."""
    d = old.shape[1]
    # Overshooting puts candidates on faces and corners, where the largest gaps often are.
    overshoot = rng.random((_CANDIDATES + 4 * (n + len(old)), 1)) ** 8 * d
    candidates = np.clip(rng.uniform(-overshoot, 1 + overshoot, (len(overshoot), d)), 0, 1)
    gaps = np.full(len(candidates), np.inf)
    for point in old:
        gaps = np.minimum(gaps, cdist(point[None], candidates)[0])
    points = old
    for _ in range(n):
        point = _climb(candidates, gaps, points, rng) if len(points) else np.full(d, 0.5)
        gaps = np.minimum(gaps, cdist(point[None], candidates)[0])
        points = np.vstack([points, point])
    return points[len(old) :]


def _climb(candidates: Array, gaps: Array, points: Array, rng: np.random.Generator) -> Array:
    """Return the best place found from the best candidates, by ever shorter random steps."""
    leaders = np.argsort(-gaps, kind="stable")[:_CLIMBERS]
    places, rows = candidates[leaders], np.arange(_CLIMBERS)
    d = points.shape[1]
    for width in min(gaps.max(), 1.0) * np.geomspace(0.5, 0.005, _ROUNDS):
        steps = width * rng.normal(size=(_CLIMBERS, _TRIALS, d))
        steps *= rng.random(steps.shape) * d < 3  # moving many at once would leave the faces
        steps[:, 0] = 0
        trials = np.clip(places[:, None] + steps, 0, 1)
        room = cdist(np.vstack(list(trials)), points).min(axis=1).reshape(_CLIMBERS, _TRIALS)
        places = trials[rows, room.argmax(axis=1)]
    best: Array = places[room.max(axis=1).argmax()]
    return best
