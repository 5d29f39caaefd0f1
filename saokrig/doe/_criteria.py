"""How well a design fills its space."""

from collections.abc import Iterator
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist, pdist

from saokrig._arrays import Array
from saokrig.problem import BoundsLike, Space, as_points

P = 50.0
_BLOCK_ROWS = 256  # whose distances are held at once


def phi_p(X: ArrayLike, p: float = P, *, bounds: BoundsLike | None = None) -> float:
    """Return Morris and Mitchell's criterion, (sum of distance^-p over all pairs)^(1/p).

    Lower is better, and a large p makes it the reciprocal of the least distance. It is 0 for
    a single point, and infinite if two coincide. With `bounds`, distances are measured in
    the unit cube; without, in the units of X.
    """
    if not (isinstance(p, Real) and 1 <= p < np.inf):
        raise ValueError(f"p must be at least 1, and finite, not {p!r}.")
    parts = np.array([phi_of_distances(block, p) for block in _distances(X, bounds)])
    if not parts.size or parts.max() == np.inf:
        return float(parts.max(initial=0.0))
    return float(phi_of_distances(1 / parts, p))


def min_distance(X: ArrayLike, *, bounds: BoundsLike | None = None) -> float:
    """Return the least distance between two points of X.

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
