"""The allowed values of the discrete variables, seen from the unit cube.

A slice is a set of points that share all their discrete values. Where every variable is
discrete, it is one point.
"""

import math

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.problem._space import Space

_MOST_PAIRS = 2000


class Lattice:
    """Moves between the levels of the k discrete axes, and leaves the others alone.

    Attributes:
        axes: The discrete axes, (k,).
        size: The number of points, which is infinite if any variable is continuous.
    """

    def __init__(self, space: Space) -> None:
        self._space, self.axes = space, np.flatnonzero(space.discrete)
        self._counts = np.array([levels.count for levels in space.levels.values()], dtype=np.intp)
        self.size: float = math.prod(self._counts.tolist()) if space.discrete.all() else math.inf

    def snap(self, U: Array) -> Array:
        """Return the nearest points whose discrete values are allowed."""
        if not len(self.axes):
            return U
        return np.where(self._space.discrete, self._space.to_unit(self._space.to_user(U)), U)

    def slices(self, U: Array) -> Indices:
        """Return the indices of the nearest levels, (..., k)."""
        X = self._space.relaxed(U)
        indices = [levels.nearest(X[..., i]) for i, levels in self._space.levels.items()]
        return np.moveaxis(np.reshape(indices, (len(indices), *U.shape[:-1])), 0, -1)

    def key(self, u: Array) -> bytes:
        """Return what tells a point's slice from all others."""
        return self.slices(u).tobytes()

    def moved(self, u: Array, slices: Indices) -> Array:
        """Return copies of u in these slices, or in the nearest ones that exist."""
        X = np.tile(self._space.relaxed(u), (len(slices), 1))
        for column, (i, levels) in enumerate(self._space.levels.items()):
            X[:, i] = levels.values(np.clip(slices[:, column], 0, levels.count - 1))
        return np.where(self._space.discrete, self._space.to_unit(X), u)

    def adjacent(self, u: Array) -> tuple[Array, Array]:
        """Return the coordinates of the levels below and above u's, or at an end u's own."""
        below, above = self.moved(u, self.slices(u) + np.array([[-1], [1]]))
        return below, above

    def gaps(self, u: Array) -> Array:
        """Return the distance to the farther adjacent level, and 0 on a continuous axis."""
        gaps: Array = np.abs(np.array(self.adjacent(u)) - self.snap(u)).max(axis=0)
        return gaps

    def neighbours(self, u: Array, *, pairs: bool = False) -> Array:
        """Return u moved by one level on one axis and, if asked, on two."""
        moves = np.kron(np.eye(len(self.axes), dtype=np.intp), [[-1], [1]])
        if pairs:
            first, second = np.triu_indices(len(moves), 1)
            every = len(first) // _MOST_PAIRS + 1
            moves = np.vstack([moves, moves[first[::every]] + moves[second[::every]]])
        slices = self.slices(u) + moves[moves.any(axis=1)]
        return self.moved(u, slices[((slices >= 0) & (slices < self._counts)).all(axis=1)])

    def everything(self) -> Array:
        """Return all the points of a finite lattice."""
        slices = np.column_stack(np.unravel_index(np.arange(int(self.size)), self._counts))
        return self.moved(np.zeros(self._space.d), slices)
