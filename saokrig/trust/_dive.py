"""The subproblem with discrete variables: they are rounded one by one, and the rest adapts.

Rounding them all at once would break an active constraint about every other time.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from saokrig._arrays import Array, Mask
from saokrig.problem import Lattice
from saokrig.trust._subproblem import Subproblem

_FARTHEST = 2.0  # in radii: a level beyond this is out of the models' sight
_ON_LEVEL = 0.02  # of a gap


@dataclass(frozen=True)
class Node:
    """The subproblem's minimizer with some axes held at levels."""

    u: Array
    held: Mask
    multipliers: Array
    cost: float


class Diver:
    """Solves one subproblem on the flats where some discrete axes are held."""

    def __init__(
        self, subproblem: Subproblem, lattice: Lattice, origin: Array, frame: Array
    ) -> None:
        self._subproblem, self._lattice = subproblem, lattice
        self._origin, self._frame = origin, frame
        self._reach = np.linalg.norm(frame, axis=1)
        self.discrete: Mask = np.isin(np.arange(len(origin)), lattice.axes)

    def best(self) -> Node:
        """Return the better of a dive and the minimizer in the centre's own slice."""
        own = self.hold(self._origin, self.discrete)
        below, above = self._lattice.adjacent(self._origin)
        out_of_sight = self.discrete & ~(self._in_sight(below) | self._in_sight(above))
        if (out_of_sight == self.discrete).all():
            return own
        return min(own, self.dive(self.hold(own.u, out_of_sight)), key=lambda node: node.cost)

    def hold(self, u: Array, held: Mask) -> Node:
        """Return the minimizer, from u, among the points that share its values on these axes."""
        start = np.linalg.solve(self._frame, u - self._origin).astype(float)
        free = null_space(self._frame[held]) if held.any() else np.eye(len(u))
        z, multipliers = self._subproblem.solve_along(free, start)
        found = np.where(held, u, np.clip(self._origin + self._frame @ z, 0, 1))
        return Node(found, held, multipliers, self._subproblem.total_cost(z))

    def dive(self, node: Node) -> Node:
        """Hold the remaining axes, the coarsest first, each at the better of two levels."""
        while (loose := self.discrete & ~node.held).any():
            nearest, gaps = self._lattice.snap(node.u), self._lattice.gaps(node.u)
            axis = np.arange(len(gaps)) == np.argmax(loose * gaps / self._reach)
            other = np.where(node.u < nearest, *self._lattice.adjacent(node.u))
            levels = [nearest]
            if (axis & (np.abs(node.u - nearest) > _ON_LEVEL * gaps)).any():
                levels += [other] if (self._in_sight(other) | (other == self._origin))[axis] else []
            options = (self.hold(np.where(axis, u, node.u), node.held | axis) for u in levels)
            node = min(options, key=lambda option: option.cost)
        return node

    def _in_sight(self, u: Array) -> Mask:
        near: Mask = np.abs(u - self._origin) < _FARTHEST * self._reach
        return near & np.not_equal(u, self._origin)
