"""The kinds of local step, and how each is found from a region's centre."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from saokrig._arrays import Array, Mask
from saokrig.gp import Acquisition, ConfidenceBound
from saokrig.trust._approximation import Approximation
from saokrig.trust._design import farthest_first, first_new
from saokrig.trust._elastic import (
    HardConstraint,
    bound_constraints,
    failure_constraints,
    known_constraints,
)
from saokrig.trust._models import Neighbourhood
from saokrig.trust._region import Region
from saokrig.trust._strategy import Proposal, Samples
from saokrig.trust._subproblem import SIGHT, Diver, Subproblem
from saokrig.trust._tuning import Context

_COARSE = 0.2  # in radii: levels this far apart block their axis as a hard constraint would
_STRIDES = np.r_[0, np.geomspace(0.05, 1.5, 8)][:, None]  # as shares of a step
_STRETCHES = np.geomspace(1, 8, 10)[:, None]  # likewise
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
    noise: bool = False  # whether the prediction may be mere noise

    def length_in(self, radius: float) -> float:
        """Return its length in today's radii, since other results may have resized the region."""
        return self.length * (1.0 if self.region is None else self.region.radius / radius)


class Probe(Step):
    """A step in a direction that the models know nothing of."""


class Companion(Step):
    """A point near an awaited step, which readies the models for the step after it."""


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
        samples = self._samples
        return Neighbourhood(samples, self.coordinates(samples.U), centre, among, self._tuning)

    def solve(
        self, approximation: Approximation, margins: Array, safety: float | None
    ) -> tuple[Array, Array, Array]:
        """Return the subproblem's minimizer, its multipliers, and the directions left open there.

        It stays `safety` deviations short of the predicted failure region, if that is given.
        """
        hard, d, lattice = self._hard_constraints(), self._domain.d, self._domain.lattice
        if safety is not None:
            hard += failure_constraints(self._samples, approximation.near.Z, safety)
        subproblem = Subproblem(approximation, margins, hard)
        candidates = self.scatter(self._origin, self._rng.random((min(10 * d, 500), 1)) ** 0.5)
        if len(lattice.axes):
            node = Diver(subproblem, lattice, self._origin, self._frame).best()
            u = node.u if lattice.size == np.inf else self._best_new(subproblem, node.u, candidates)
            z, multipliers = self.coordinates(u), node.multipliers
        else:
            z, multipliers = subproblem.solve(self.coordinates(candidates))
        active = [normals[values < 1e-6] for values, normals in (limit(z) for limit in hard)]
        reach = np.linalg.norm(self._frame, axis=1)
        coarse = (self._frame / reach[:, None])[lattice.gaps(self._origin) > _COARSE * reach]
        return z, multipliers, null_space(np.vstack([np.zeros(d), *active, coarse]))

    def diver(self, approximation: Approximation, margins: Array) -> Diver:
        """Return the subproblem, for a caller that chooses the slices itself."""
        subproblem = Subproblem(approximation, margins, self._hard_constraints())
        return Diver(subproblem, self._domain.lattice, self._origin, self._frame)

    def is_crowded(self, z: Array, near: Neighbourhood) -> bool:
        """Return whether a sample lies so near z that another there would teach nothing."""
        nearest = np.linalg.norm(near.Z[self._samples.usable] - z, axis=1).min()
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

    def jitter(self, z: Array, tangents: Array) -> Array:
        """Return z nudged at random, since the steps of a failing model tend to line up."""
        nudge = tangents @ self._rng.normal(size=tangents.shape[1]) / len(z) ** 0.5
        nudged: Array = z + self._tuning.jitter * np.linalg.norm(z) * nudge
        return nudged

    def admit(self, z: Array) -> Array | None:
        """Return the allowed point nearest to z, or a little short of it if that is taken."""
        steps = np.outer([1, 0.99, 0.9], self._frame @ z)
        return first_new(self._origin + steps, self._domain, self._samples)

    def probe(self, near: Neighbourhood) -> Array | None:
        """Return a point well out in a direction that the models are blind to, if there is one."""
        blind, least = near.blind_directions(), self._tuning.least_probe * near.close
        candidates = self.scatter(self._origin, np.full((_CANDIDATES, 1), near.close))
        reach = np.linalg.norm(self.coordinates(candidates) @ blind, axis=1)
        u = first_new(candidates[np.argsort(-reach)[:10]], self._domain, self._samples)
        return None if u is None or np.linalg.norm(self.coordinates(u) @ blind) < least else u

    def geometry_step(self, middle: Array, reach: float) -> Array | None:
        """Return a new point so many radii from a middle, as far as it can be from all others."""
        candidates = self.scatter(middle, np.full((_CANDIDATES, 1), reach))
        order = farthest_first(self.coordinates(candidates), self.coordinates(self._samples.taken))
        return first_new(candidates[order[:10]], self._domain, self._samples)

    def scatter(self, middle: Array, radii: Array) -> Array:
        """Return a candidate for each of a column of distances from a middle."""
        steps = self._rng.normal(size=(len(radii), self._domain.d))
        steps *= radii / np.linalg.norm(steps, axis=1, keepdims=True)
        return self._domain.scatter(middle, steps @ self._frame.T, self._rng)

    def _hard_constraints(self) -> list[HardConstraint]:
        origin, frame, known = self._origin, self._frame, self._domain.known
        return bound_constraints(origin, frame) + known_constraints(known, origin, frame)

    def _best_new(self, subproblem: Subproblem, u: Array, candidates: Array) -> Array:
        """Return the best point of a finite lattice that is not taken, if one is near."""
        around = self._domain.lattice.neighbours(u, pairs=True)
        around = around[np.linalg.norm(self.coordinates(around), axis=1) < SIGHT]
        allowed = self._domain.project(u)
        points = np.vstack([u if allowed is None else allowed, around, candidates])
        points = points[self._domain.contains(points)]
        ranked = points[np.argsort(subproblem.costs(self.coordinates(points)), kind="stable")]
        return next(filter(self._samples.is_new, ranked), self._origin)
