"""Sequential maximin sampling: each point goes as far as it can from all before it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from saokrig._arrays import Array, Seed
from saokrig._checks import MAX_POINTS, as_count, as_generator, check_limit
from saokrig.problem import BoundsLike, Space

_MOST_NEW_POINTS = 1000
_CANDIDATES = 2000
_CLIMBERS, _TRIALS, _ROUNDS = 8, 12, 14


def maximin_points(
    n: int, bounds: BoundsLike, existing: ArrayLike = (), *, rng: Seed = None
) -> Array:
    """Return n new points, each as far as possible from `existing` and those before it.

    Distances are measured in the unit cube, and old points outside the box repel too.
    Without old points, the first is the middle of the box. Any leading rows are a design
    of their own, so the evaluations can stop at any time.

    Args:
        n: The number of new points, at most 1,000.
        bounds, rng: As for `optimal_lhs`.
        existing: Old points, one a row.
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
