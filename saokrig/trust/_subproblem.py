"""The trust-region subproblem (Shin et al. 2005, eq. 11), solved by SLSQP on the approximation.

Each value is divided by its change over one radius, so that all are of order one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import null_space

from saokrig._arrays import Array, Mask
from saokrig.problem import Lattice, violations
from saokrig.trust._approximation import Approximation
from saokrig.trust._elastic import FAR, HardConstraint, Values, breach, descend, largest

SIGHT = 2.0  # in radii: a level beyond this is out of the models' sight
_ON_LEVEL = 0.02  # of a gap
_DAMPINGS = np.geomspace(1e-14, 2, 50)[:, None]


class Subproblem:
    """Minimize the approximation of f in the unit ball, within all constraints."""

    def __init__(
        self,
        approximation: Approximation,
        margins: Array,
        hard: Sequence[HardConstraint],
        tilt: Array | None,
        accuracy: float,
    ) -> None:
        """Each inequality is tightened by its entry in `margins`, which has one for each value.

        A `tilt` is added to the gradient of f, and `accuracy` is what SLSQP aims for.
        """
        near, equal = approximation.near, approximation.near.samples.equal
        self._approximation, self.hard, self._d = approximation, hard, near.d
        self._accuracy = accuracy
        self._equal, self._price = equal[approximation.columns[1:] - 1], near.tuning.elastic_price
        slopes = np.linalg.norm(approximation.rises(np.zeros(self._d))[1], axis=1)
        self._sizes = np.where(approximation.constant, 1.0, slopes + 1e-3 * near.zoom**2 + 1e-14)
        units, excesses = approximation.scales(-margins * np.r_[False, ~equal])
        self._tilts = np.zeros((len(units), self._d))
        self._tilts[0] = 0.0 if tilt is None else tilt / units[0]
        if steepness := np.linalg.norm(self._tilts[0]):
            self._sizes[0] = steepness + self._sizes[0] * (not approximation.constant[0])
        self._units = units * self._sizes
        self._offsets = np.clip(excesses / self._sizes, -FAR, FAR)
        self._owners = approximation.owners

    def solve(self, candidates: Array) -> tuple[Array, Array]:
        """Return the best step, and the multipliers in the user's units.

        SLSQP starts from the centre, and again from the most promising candidate.
        """
        costs = self.costs(candidates)
        z, duals = self._descend(np.zeros(self._d))
        # Under constraints a random point is seldom feasible, so its own cost says little.
        if len(self._equal) or costs.min() < self.total_cost(z):
            rival = self._descend(candidates[np.argmin(costs)])
            if self.total_cost(rival[0]) < self.total_cost(z) - 1e-6:
                z, duals = rival
        return z, self._multipliers(duals)

    def solve_along(self, basis: Array, start: Array) -> tuple[Array, Array]:
        """Return the same for the flat through `start` that these orthonormal columns span."""
        foot, duals = start - basis @ (basis.T @ start), np.zeros(len(self._equal))
        if len(y := _into_ball(basis.T @ start)):
            outputs, *hard = (_along(each, foot, basis) for each in (self._values, *self.hard))
            y, duals = self._minimize(outputs, hard, y, basis)
        return foot + basis @ y, self._multipliers(duals)

    def costs(self, candidates: Array) -> Array:
        """Return f plus the priced violations at many points, whatever the hard constraints say."""
        return self._cost(self._approximation.many_rises(candidates) / self._sizes + self._offsets)

    def total_cost(self, z: Array) -> float:
        """Return that cost at one point, plus a price for lying beyond the hard constraints."""
        beyond = breach(self.hard, z)
        return float(
            self._cost(largest(self._values(z)[0], self._owners)) + 10 * self._price * beyond
        )

    def _descend(self, start: Array) -> tuple[Array, Array]:
        return self._minimize(self._values, self.hard, start, np.eye(self._d))

    def _minimize(
        self, outputs: Values, hard: Sequence[HardConstraint], start: Array, basis: Array
    ) -> tuple[Array, Array]:
        """SLSQP learns curvature slowly. If that is known, a first pass works on rounder axes."""
        hard, bounds = [_unit_ball, *hard], [(-1.0, 1.0)] * len(start)
        solve = partial(descend, accuracy=self._accuracy, owners=self._owners)
        if (curvature := self._approximation.curvature) is not None:
            axes = _round_axes(basis.T @ curvature @ basis / self._sizes[0], outputs(start)[1][0])
            rounded, *within = (_along(each, start, axes) for each in (outputs, *hard))
            free = [(-np.inf, np.inf)] * len(start)
            y = solve(rounded, self._equal, self._price, within, 0 * start, free)[0]
            start = _into_ball(start + axes @ y) if np.isfinite(y).all() else start
        z, duals = solve(outputs, self._equal, self._price, hard, start, bounds)
        return _into_ball(z), duals

    def _multipliers(self, duals: Array) -> Array:
        multipliers = np.zeros(len(self._approximation.now))
        multipliers[self._approximation.columns[1:]] = duals * self._units[0] / self._units[1:]
        return multipliers[1:]

    def _cost(self, values: Array) -> Array:
        missed: Array = violations(values[..., 1:], self._equal).sum(axis=-1)
        return values[..., 0] + self._price * missed

    def _values(self, z: Array) -> tuple[Array, Array]:
        (rises, gradients), own = self._approximation.pieces(z), self._owners
        rises, gradients = rises + (self._tilts @ z)[own], gradients + self._tilts[own]
        return rises / self._sizes[own] + self._offsets[own], gradients / self._sizes[own, None]


def _along(function: HardConstraint, foot: Array, basis: Array) -> HardConstraint:
    """Return a function of z as one of y, where z = foot + basis y."""

    def restricted(y: Array) -> tuple[Array, Array]:
        values, gradients = function(foot + basis @ y)
        return values, gradients @ basis

    return restricted


def _round_axes(hessian: Array, gradient: Array) -> Array:
    """Return axes on which a quadratic, damped to a step of about 1, is round (More 1978)."""
    values, vectors = np.linalg.eigh(hessian)
    damped = np.maximum(values, 0) + _DAMPINGS * (values[-1] + np.linalg.norm(gradient) + 1e-300)
    short = np.linalg.norm(gradient @ vectors / damped, axis=1) <= 1
    axes: Array = vectors / np.sqrt(damped[np.argmax(short)])
    return axes


def _into_ball(z: Array) -> Array:
    return z / max(1.0, float(np.linalg.norm(z)))


def _unit_ball(z: Array) -> tuple[Array, Array]:
    return np.array([1 - z @ z]), -2 * z[None]


@dataclass(frozen=True)
class Node:
    """The subproblem's minimizer with some axes held at levels."""

    u: Array
    held: Mask
    multipliers: Array
    cost: float


class Diver:
    """Rounds the discrete variables one by one, and solves for the rest again each time.

    Rounding them all at once would break an active limit about every other time.
    """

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
        near: Mask = np.abs(u - self._origin) < SIGHT * self._reach
        return near & np.not_equal(u, self._origin)
