"""The kinds of local step, and how each is found from a region's centre."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from saokrig._arrays import Array, Indices, Mask
from saokrig.gp import Acquisition, ConfidenceBound
from saokrig.trust._approximation import Approximation
from saokrig.trust._design import farthest_first, first_new
from saokrig.trust._elastic import ACCURACY, HardConstraint, bound_constraints, known_constraints
from saokrig.trust._models import Neighbourhood
from saokrig.trust._region import Region
from saokrig.trust._strategy import Proposal, Samples
from saokrig.trust._subproblem import SIGHT, Diver, Subproblem
from saokrig.trust._tuning import Context

_COARSE = 0.2  # in radii: levels this far apart block their axis as a hard constraint would
_STRIDES = np.r_[0, np.geomspace(0.05, 1.5, 8)][:, None]  # as shares of a step
_STRETCHES = np.geomspace(1, 8, 10)[:, None]  # likewise
_EDGE_ACCURACY = 1e-7  # for SLSQP, since the classifier has few digits
_CANDIDATES = 100  # for a probe or a geometry step


@dataclass(frozen=True, eq=False)
class Step(Proposal):
    """A local proposal, and what its result will be judged by."""

    centre: int
    now: Array
    length: float = 0.0  # in radii
    predicted: float = 0.0  # the reduction of the merit; 0 for a geometry step
    negligible: float = 0.0  # the reduction that counts as none
    exhausted: bool = False  # whether the subproblem's solution, taken or not, predicted no more
    at_edge: bool = False  # whether the edge of failure held it back
    noise: bool = False  # whether the prediction may be mere noise

    def length_in(self, radius: float) -> float:
        """Return its length in today's radii, since other results may have resized the region."""
        return self.length * (1.0 if self.region is None else self.region.radius / radius)


class Probe(Step):
    """A step in a direction of which the models know too little."""


class NoiseProbe(Step):
    """A point a hair from the centre, which shows the noise there."""


class GradientCheck(Step):
    """A point beside the centre, in a random direction, whose values test the gradients."""


class Companion(Step):
    """A point near an awaited step, which readies the models for the step after it."""


class Minimizer(NamedTuple):
    """A subproblem's solution."""

    z: Array
    multipliers: Array
    tangents: Array  # orthonormal columns that span the directions that no hard constraint blocks


class StepFinder:
    """The samples and the domain as seen from a region's centre, where it is the unit ball."""

    def __init__(self, context: Context, samples: Samples, origin: Array, region: Region) -> None:
        self._domain, self._tuning, self._rng = context.domain, context.tuning, context.rng
        self._samples, self._origin = samples, context.domain.lattice.snap(origin)
        self._frame, self._inverse = region.frame, np.linalg.inv(region.frame)

    def coordinates(self, U: Array) -> Array:
        """Return z for points of the cube."""
        return (U - self._origin) @ self._inverse.T

    def point(self, z: Array) -> Array:
        """Return the point of the cube that is nearest to z."""
        return np.clip(self._origin + self._frame @ z, 0, 1)

    def neighbourhood(self, centre: int, among: Mask) -> Neighbourhood:
        """Return the samples to model, among these."""
        Z = self.coordinates(self._samples.U)
        among = among & self._samples.alike(self._origin)
        return Neighbourhood(self._samples, Z, self._frame, centre, among, self._tuning)

    def distance(self, z: Array) -> float:
        """Return the distance from the centre to z, in the cube."""
        return float(np.linalg.norm(self._frame @ z))

    def least_distance(self, z: Array) -> float:
        """Return that distance, but on a linear scale where one is possible and makes it less.

        Near the lower end of a log scale, f looks level even if it falls steeply with x.
        """
        space = self._domain.space
        shares = (
            space.stretch(space.relaxed(self._origin)) / (space.upper - space.lower)[space.free]
        )
        shares = np.where(space.undecided, np.minimum(shares, 1), 1)
        return float(np.linalg.norm(shares * (self._frame @ z)))

    def slopes(self, approximation: Approximation) -> Array:
        """Return the length of each value's gradient in the cube, or 0 if it has no model."""
        gradients = approximation.rises(np.zeros(self._domain.d))[1] @ self._inverse
        slopes, units = np.zeros(len(approximation.now)), approximation.scales(approximation.now)[0]
        slopes[approximation.columns] = units * np.linalg.norm(gradients, axis=1)
        return slopes

    def in_slice(self, rows: Indices) -> Mask:
        """Return which of these samples have the centre's levels."""
        slices = self._domain.lattice.slices
        return np.asarray((slices(self._samples.U[rows]) == slices(self._origin)).all(axis=1))

    def leave_a_bound(self, rows: Indices) -> Mask:
        """Return which of these samples lie off a bound that the centre is on."""
        touching = self._tuning.touching_bound
        on_bound = np.abs(self._origin - 0.5) > 0.5 - touching
        moved = np.abs(self._samples.U[rows] - self._origin) > touching
        return np.asarray(moved[:, on_bound].any(axis=1))

    def free_directions(self) -> Array:
        """Return, as columns, the directions that discrete variables and known equalities leave."""
        known, held = self._domain.known, self._frame[self._domain.lattice.axes]
        if known is not None:
            held = np.vstack([held, known.jacobian(self._origin)[known.equal] @ self._frame])
        return self._across(held)

    def solve(
        self, approximation: Approximation, errors: Array, edge: list[HardConstraint]
    ) -> Minimizer:
        """Solve the subproblem, within an edge of failure and by some `errors` inside each g."""
        t, d, lattice = self._tuning, self._domain.d, self._domain.lattice
        subproblem = self._subproblem(approximation, edge, t.aim_beyond * t.confidence * errors)
        candidates = self.scatter(
            self._origin,
            self._rng.random((min(10 * d, max(t.most_candidates, _CANDIDATES)), 1)) ** 0.5,
        )
        if len(lattice.axes):
            node = Diver(subproblem, lattice, self._origin, self._frame).best()
            u = node.u if lattice.size == np.inf else self._best_new(subproblem, node.u, candidates)
            z, multipliers = self.coordinates(u), node.multipliers
        elif edge or not t.most_candidates:  # the best candidates would all lie beyond an edge
            z, multipliers = subproblem.solve_along(np.eye(d), np.zeros(d))
        else:
            z, multipliers = subproblem.solve(self.coordinates(candidates))
        limits = (limit(z) for limit in subproblem.hard)
        active = [normals[values < 1e-6] for values, normals in limits]
        reach = np.linalg.norm(self._frame, axis=1)
        coarse = (self._frame / reach[:, None])[lattice.gaps(self._origin) > _COARSE * reach]
        coarse = np.vstack([coarse, (self._frame / reach[:, None])[self._domain.space.unordered]])
        return Minimizer(z, multipliers, self._across(*active, coarse))

    def tilted_minimizer(
        self, approximation: Approximation, tilt: Array, edge: list[HardConstraint]
    ) -> Array:
        """Return the minimizer nearest to the centre, in its slice, if f had this further slope."""
        continuous = self._across(self._frame[self._domain.lattice.axes])
        subproblem = self._subproblem(approximation, edge, tilt=tilt)
        return subproblem.solve_along(continuous, np.zeros(len(tilt)))[0]

    def minima(self, approximation: Approximation, candidates: Array) -> Array:
        """Return the z that the subproblem descends to from the best few of these points."""
        subproblem, Z = self._subproblem(approximation, []), self.coordinates(candidates)
        starts = Z[np.argsort(subproblem.costs(Z))[: self._tuning.formula_starts]]
        return np.array([subproblem.solve_along(np.eye(len(z)), z)[0] for z in starts])

    def diver(self, approximation: Approximation) -> Diver:
        """Return the subproblem, for a caller that chooses the slices itself."""
        subproblem = self._subproblem(approximation, [])
        return Diver(subproblem, self._domain.lattice, self._origin, self._frame)

    def is_crowded(self, z: Array, near: Neighbourhood) -> bool:
        """Return whether a sample lies so near z that another there would teach nothing."""
        nearest = np.linalg.norm(near.Z[np.flatnonzero(self._samples.usable)] - z, axis=1).min()
        return bool(nearest < self._tuning.crowded * np.linalg.norm(z))

    def is_awaited(self, z: Array) -> bool:
        """Return whether a pending point will tell about as much as one at z."""
        gaps = np.linalg.norm(self.coordinates(self._samples.pending) - z, axis=1)
        return bool((gaps < self._tuning.same_step * np.linalg.norm(z)).any())

    def lower_confidence_step(
        self, approximation: Approximation, z: Array, tangents: Array
    ) -> Array:
        """Return z moved down f's lower confidence bound: outwards, then by steepest descent.

        Kriging reverts to its trend away from the samples, so its own minimizer tends to creep.
        """
        worth: Acquisition = ConfidenceBound(self._tuning.optimism)
        f, zoom = approximation.objective.posterior, approximation.near.zoom

        def best_of(T: Array) -> Array:
            T = T / np.maximum(np.linalg.norm(T, axis=1, keepdims=True), 1)
            best: Array = T[np.argmax(worth(f, zoom * T))]
            return best

        if tangents.shape[1] == len(z):
            z = best_of(_STRETCHES * z)
        for _ in range(self._tuning.bound_steps):
            downhill = tangents @ (tangents.T @ worth.gradient(f, zoom * z[None])[0])
            downhill *= np.linalg.norm(z) / (np.linalg.norm(downhill) or 1.0)
            z = best_of(z + _STRIDES * downhill)
        return z

    def jitter(self, z: Array, tangents: Array, share: float) -> Array:
        """Return z nudged at random, since the steps of a failing model tend to line up."""
        nudge = tangents @ self._rng.normal(size=tangents.shape[1]) / len(z) ** 0.5
        nudged: Array = z + share * np.linalg.norm(z) * nudge
        return nudged

    def admit(self, z: Array) -> Array | None:
        """Return the allowed point nearest to z, or a little short of it if that is taken."""
        steps = np.outer([1, 0.99, 0.9], self._frame @ z)
        return first_new(self._origin + steps, self._domain, self._samples)

    def probe(self, near: Neighbourhood, length: float) -> Array | None:
        """Return a point so many radii out, in a direction that the samples leave out, if any."""
        blind, least = near.blind_directions(), self._tuning.least_probe * length
        if not blind.size:
            return None
        candidates = self.scatter(self._origin, np.full((_CANDIDATES, 1), length))
        reach = np.linalg.norm(self.coordinates(candidates) @ blind, axis=1)
        u = first_new(candidates[np.argsort(-reach)[:10]], self._domain, self._samples)
        return None if u is None or np.linalg.norm(self.coordinates(u) @ blind) < least else u

    def beside(self, line: Array, share: float, least: float) -> Array | None:
        """Return the next of some points this share of the region apart, given one or more."""
        domain = self._domain
        if len(line) > 1:
            return first_new([2 * line[-1] - line[-2]], domain, self._samples)
        # In the region's own shape: across a narrow valley, even the least step is a long one.
        around = self.scatter(line[0], np.ones((_CANDIDATES, 1)))
        inwards = np.where(domain.space.discrete, 0.0, around - line)
        inwards /= np.linalg.norm(inwards, axis=1, keepdims=True) + 1e-300
        step = max(least, share * float(np.linalg.norm(self._frame, -2)))
        return first_new(line + step * inwards, domain, self._samples)

    def geometry_step(self, middle: Array, reach: float) -> Array | None:
        """Return a new point so many radii from a middle, as far as it can be from all others."""
        candidates = self.scatter(middle, np.full((_CANDIDATES, 1), reach))
        order = farthest_first(self.coordinates(candidates), self.coordinates(self._samples.taken))
        return first_new(candidates[order[:10]], self._domain, self._samples)

    def scatter(self, middle: Array, radii: Array) -> Array:
        """Return a candidate for each of a column of distances from a middle."""
        held = self._domain.space.unordered
        steps = self._rng.normal(size=(len(radii), self._domain.d)) * (~held | held.all())
        steps *= radii / np.linalg.norm(steps, axis=1, keepdims=True)
        return np.where(
            held, self._origin, self._domain.scatter(middle, steps @ self._frame.T, self._rng)
        )

    def _across(self, *normals: Array) -> Array:
        directions: Array = null_space(np.vstack([np.zeros(self._domain.d), *normals]))
        return directions

    def _subproblem(
        self,
        approximation: Approximation,
        edge: list[HardConstraint],
        margins: Array | float = 0.0,
        tilt: Array | None = None,
    ) -> Subproblem:
        origin, frame, known = self._origin, self._frame, self._domain.known
        hard = bound_constraints(origin, frame) + known_constraints(known, origin, frame) + edge
        # A step aims inside each inequality by more than rounding. SLSQP's own error must be
        # covered too, unless the tolerance does that: a step that ends a hair outside is too near
        # to be mended by another.
        rounding, solving = np.outer(self._tuning.margins, self.slopes(approximation))
        margins = margins + np.maximum(rounding, solving - np.r_[np.inf, self._samples.tolerances])
        return Subproblem(approximation, margins, hard, tilt, _EDGE_ACCURACY if edge else ACCURACY)

    def _best_new(self, subproblem: Subproblem, u: Array, candidates: Array) -> Array:
        """Return the best point of a finite lattice that is not taken, if one is near."""
        around = self._domain.lattice.neighbours(u, pairs=True)
        around = around[np.linalg.norm(self.coordinates(around), axis=1) < SIGHT]
        allowed = self._domain.project(u)
        points = np.vstack([u if allowed is None else allowed, around, candidates])
        points = points[self._domain.contains(points)]
        ranked = points[np.argsort(subproblem.costs(self.coordinates(points)), kind="stable")]
        return next(filter(self._samples.is_new, ranked), self._origin)
