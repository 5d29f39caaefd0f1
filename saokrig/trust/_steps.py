"""Finds one local step from one centre: a model step, or else a geometry step."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from saokrig._arrays import Array
from saokrig.gp import ConfidenceBound
from saokrig.problem import Domain
from saokrig.trust._design import farthest_first, first_new
from saokrig.trust._dive import Diver
from saokrig.trust._elastic import Wall
from saokrig.trust._neighbourhood import Neighbourhood
from saokrig.trust._region import Region
from saokrig.trust._samples import Samples
from saokrig.trust._subproblem import Subproblem
from saokrig.trust._tuning import TUNING
from saokrig.trust._walls import box_walls, failure_walls, known_walls

_COARSE = 0.2  # in radii: levels this far apart block their axis as a wall would
_STRIDES = np.r_[0, np.geomspace(0.05, 1.5, 8)][:, None]  # as shares of a step


@dataclass(frozen=True)
class Solution:
    """The subproblem's minimizer, its multipliers, and the directions that no wall blocks."""

    z: Array
    multipliers: Array
    tangents: Array  # orthonormal columns


class StepFinder:
    """The samples and the domain as seen from a region's centre, where it is the unit ball."""

    def __init__(
        self,
        samples: Samples,
        origin: Array,
        region: Region,
        domain: Domain,
        rng: np.random.Generator,
    ) -> None:
        self._samples, self._region, self._domain, self._rng = samples, region, domain, rng
        self._origin = domain.lattice.snap(origin)
        self.Z = self.coordinates(samples.U)

    def coordinates(self, U: Array) -> Array:
        """Return z for points of the cube."""
        return self._region.coordinates(U - self._origin)

    def point(self, z: Array) -> Array:
        """Return the point of the cube that is nearest to z."""
        return np.clip(self._origin + self._region.frame @ z, 0, 1)

    def solve(self, models: Neighbourhood, margins: Array, caution: float | None) -> Solution:
        """Minimize the models, `caution` deviations short of where evaluations fail, if given."""
        walls = self._walls(caution)
        subproblem = Subproblem(models, self._samples.equal, margins, walls)
        d, lattice, frame = self._domain.d, self._domain.lattice, self._region.frame
        candidates = self.scatter(self._origin, self._rng.random((min(10 * d, 500), 1)) ** 0.5)
        if len(lattice.axes):
            node = Diver(subproblem, lattice, self._origin, frame).best()
            u = node.u if lattice.size == np.inf else self._best_new(subproblem, node.u, candidates)
            z, multipliers = self.coordinates(u), node.multipliers
        else:
            z, multipliers = subproblem.solve(self.coordinates(candidates))
        active = [normals[values < 1e-6] for values, normals in (wall(z) for wall in walls)]
        reach = np.linalg.norm(frame, axis=1)
        coarse = (frame / reach[:, None])[lattice.gaps(self._origin) > _COARSE * reach]
        return Solution(z, multipliers, null_space(np.vstack([np.zeros(d), *active, coarse])))

    def diver(self, models: Neighbourhood, margins: Array) -> Diver:
        """Return the subproblem, for a caller that chooses the slices itself."""
        subproblem = Subproblem(models, self._samples.equal, margins, self._walls(None))
        return Diver(subproblem, self._domain.lattice, self._origin, self._region.frame)

    def is_crowded(self, z: Array) -> bool:
        """Return whether a sample lies so near z that another there would teach nothing."""
        nearest = np.linalg.norm(self.Z[self._samples.usable] - z, axis=1).min()
        return bool(nearest < 1e-3 * np.linalg.norm(z))

    def is_awaited(self, z: Array) -> bool:
        """Return whether a pending point will tell about as much as one at z."""
        gaps = np.linalg.norm(self.coordinates(self._samples.pending) - z, axis=1)
        return bool((gaps < TUNING.same_step * np.linalg.norm(z)).any())

    def venture(self, models: Neighbourhood, z: Array, tangents: Array) -> Array:
        """Return z moved down f's lower confidence bound: outwards, then by steepest descent.

        Kriging reverts to its trend away from the samples, so its own minimizer tends to creep.
        """

        bound, f = ConfidenceBound(TUNING.optimism), models.models[0].posterior

        def best_of(T: Array) -> Array:
            T = T / np.maximum(np.linalg.norm(T, axis=1, keepdims=True), 1)
            best: Array = T[np.argmax(bound(f, models.zoom * T))]
            return best

        if tangents.shape[1] == len(z):
            z = best_of(np.geomspace(1, 8, 10)[:, None] * z)
        for _ in range(TUNING.venture_steps):
            downhill = tangents @ (tangents.T @ bound.gradient(f, models.zoom * z[None])[0])
            downhill *= np.linalg.norm(z) / (np.linalg.norm(downhill) or 1.0)
            z = best_of(z + _STRIDES * downhill)
        return z

    def jitter(self, z: Array, tangents: Array) -> Array:
        """Return z nudged at random, since the steps of a failing model tend to line up."""
        nudge = tangents @ self._rng.normal(size=tangents.shape[1]) / len(z) ** 0.5
        nudged: Array = z + TUNING.jitter * np.linalg.norm(z) * nudge
        return nudged

    def admit(self, z: Array) -> Array | None:
        """Return the allowed point nearest to z, or a little short of it if that is taken."""
        steps = np.outer([1, 0.99, 0.9], self._region.frame @ z)
        return first_new(self._origin + steps, self._domain, self._samples)

    def probe(self, models: Neighbourhood) -> Array | None:
        """Return a point well out in a direction that the models are blind to, if there is one."""
        blind, length = models.blind_directions(), models.close
        candidates = self.scatter(self._origin, np.full((100, 1), length))
        reach = np.linalg.norm(self.coordinates(candidates) @ blind, axis=1)
        u = first_new(candidates[np.argsort(-reach)[:10]], self._domain, self._samples)
        if u is None or np.linalg.norm(self.coordinates(u) @ blind) < 0.04 * length:
            return None
        return u

    def apart(self, middle: Array, reach: float) -> Array | None:
        """Return a new point so many radii from a middle, as far as it can be from all others."""
        candidates = self.scatter(middle, np.full((100, 1), reach))
        order = farthest_first(self.coordinates(candidates), self.coordinates(self._samples.taken))
        return first_new(candidates[order[:10]], self._domain, self._samples)

    def scatter(self, middle: Array, radii: Array) -> Array:
        """Return a candidate for each of a column of distances from a middle."""
        steps = self._rng.normal(size=(len(radii), self._domain.d))
        steps *= radii / np.linalg.norm(steps, axis=1, keepdims=True)
        return self._domain.scatter(middle, steps @ self._region.frame.T, self._rng)

    def _walls(self, caution: float | None) -> list[Wall]:
        origin, frame = self._origin, self._region.frame
        walls = box_walls(origin, frame) + known_walls(self._domain.known, origin, frame)
        return walls if caution is None else walls + failure_walls(self._samples, self.Z, caution)

    def _best_new(self, subproblem: Subproblem, u: Array, candidates: Array) -> Array:
        """Return the best point of a finite lattice that is not taken, if one is near."""
        around = self._domain.lattice.neighbours(u, pairs=True)
        around = around[np.linalg.norm(self.coordinates(around), axis=1) < 2]
        allowed = self._domain.project(u)
        points = np.vstack([u if allowed is None else allowed, around, candidates])
        points = points[self._domain.contains(points)]
        ranked = points[np.argsort(subproblem.costs(self.coordinates(points)), kind="stable")]
        return next(filter(self._samples.is_new, ranked), self._origin)
