"""One trust-region search, from a start to the bottom of its basin, an evaluation a step."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from saokrig._arrays import Array
from saokrig.problem.domain import Domain
from saokrig.problem.history import violations
from saokrig.trust.merit import Merit
from saokrig.trust.neighbourhood import Neighbourhood
from saokrig.trust.region import Region
from saokrig.trust.samples import Samples
from saokrig.trust.strategy import Proposal
from saokrig.trust.subproblem import Subproblem
from saokrig.trust.tuning import TUNING
from saokrig.trust.walls import box_walls, failure_walls, known_walls

_EPS = float(np.finfo(float).eps)
_LEAST_RADIUS = 1e-10


@dataclass(frozen=True, eq=False)
class Step(Proposal):
    """A local proposal. `promise` is the predicted fall in merit; 0 for a geometry step."""

    centre: int
    length: float  # in radii
    promise: float
    negligible: float


class LocalSearch:
    """The state of one search.

    Attributes:
        members: The rows of the samples that it started from or proposed.
        misses: The steps since the last good one that made things worse.
        recent_gain: What the last step promised or gained.
    """

    def __init__(
        self, start: int, domain: Domain, merit: Merit, tol: float | None, rng: np.random.Generator
    ) -> None:
        self._domain, self._merit, self._tol, self._rng = domain, merit, tol, rng
        self.region = Region(domain.d)
        self.members = [start]
        self._centre = start
        self.misses, self.recent_gain = 0, np.inf
        self._idle = 0  # steps running that neither promised nor gained anything
        self._wariness = 0.0  # rises with failed evaluations, and falls with others
        self._params: dict[int, Array] = {}

    @property
    def converged(self) -> bool:
        """Whether further steps would gain nothing."""
        return self._idle >= 3 or self.region.radius < _LEAST_RADIUS

    def centre(self, samples: Samples) -> int:
        """Return the best of the members."""
        if TUNING.sticky and samples.usable[self._centre]:
            return self._centre
        return self.members[int(np.argmin(self._merit(samples)[self.members]))]

    def propose(self, samples: Samples) -> Step | None:
        """Return the next step, or None if the region holds no new point."""
        centre = self.centre(samples)
        origin, frame, d = samples.U[centre], self.region.frame, self._domain.d
        Z = self.region.coordinates(samples.U - origin)
        models = Neighbourhood(samples, Z, centre, self._params)
        self._params |= models.parameters()

        z, multipliers, tangents = self._solve(samples, models, Z, origin)
        change = models.changes(z)
        self._merit.reweigh(multipliers, models.now, change)
        promise, length = self._merit.gain(models.now, change), float(np.linalg.norm(z))
        crowded = np.linalg.norm(Z - z, axis=1).min() < 1e-3 * max(length, 1e-4)
        repairs = not samples.feasible()[centre] and bool((violations((models.now + change)[1:], samples.equal) <= samples.tolerances).all())
        negligible = 0.0 if repairs else self._negligible(models.now, float(np.linalg.norm(frame @ z)))
        u = None
        if promise > 0.01 * negligible and not crowded:
            if not len(samples.equal) and tangents.size:
                if TUNING.lcb and tangents.shape[1] == d and length < 0.9:
                    T = z * np.geomspace(1, min(1 / length, 8), 10)[:, None]
                    mean, sd = models.models[0].process.mean_and_std(models.zoom * T)
                    z = T[np.argmin(mean - TUNING.lcb * sd)]
                    promise, length = max(self._merit.gain(models.now, models.changes(z)), 0.3 * promise), float(np.linalg.norm(z))
                W = Z[samples.usable] @ tangents / length
                W /= np.sqrt(1 + (np.linalg.norm(Z[samples.usable], axis=1) / (3 * length)) ** 4)[:, None]
                values, vectors = np.linalg.eigh(W.T @ W)
                poor = values[0] < TUNING.poise**2
                if self.misses or poor:
                    direction = vectors[:, 0] * self._rng.choice([-1, 1]) if TUNING.aimed or poor else self._rng.normal(size=len(values)) / d**0.5
                    z = z + TUNING.jitter * length * tangents @ direction
            u = self._admit(samples, origin + frame @ z)
        if u is None:
            u, promise = self._geometry_step(samples, origin), 0.0
        if u is None:
            self.region.radius = 0.0
            return None
        length = float(np.linalg.norm(self.region.coordinates(u - origin)))
        if (TUNING.con_shape or not len(samples.equal)) and models.size > 2 * d + 2:
            self.region.turn(models.hessians()[0], tangents if TUNING.face else np.eye(d))
        if TUNING.noise_stop and not repairs and self.region.radius < 3e-3 and models.unexplained() > TUNING.noise_stop:
            negligible = np.inf
        return Step(u, centre, length, promise, negligible)

    def observe(self, samples: Samples, step: Step) -> None:
        """Resize the region by the trust ratio (Shin et al. 2005, eq. 14) of the newest sample."""
        row, now = len(samples.U) - 1, samples.Y[step.centre]
        self.members.append(row)
        if not samples.usable[row]:
            self._wariness = min(self._wariness + 1, 6)
            self.region.shrink(TUNING.x6 or 1)
            return
        self._wariness = max(self._wariness - 0.7, 0)
        gain = self._merit.gain(now, samples.Y[row] - now)
        if gain > 0:
            self._centre = row
        if step.promise > 0 and gain > 0.1 * step.promise:
            self.misses = 0
            self.region.after_success(gain / step.promise, step.length)
        else:
            self.misses += gain <= 0
            short = step.length < 0.5 or step.promise == 0
            self.region.shrink((1 + short) * (1 + TUNING.hurry * self.misses / self._domain.d))
        self.recent_gain = max(gain, step.promise)
        self._idle = self._idle + 1 if self.recent_gain <= step.negligible else 0

    def _negligible(self, now: Array, distance: float) -> float:
        """Return the gain in merit that is not worth an evaluation this far from the centre."""
        size, spread = abs(float(now[0])), float(self._merit.spreads[0])
        floor = max(16 * _EPS * size, (1e-13 if distance < 2e-7 else 1e-22) * spread)
        return max(floor, (self._tol or 0.0) * max(size, 1e-4 * spread))

    def _solve(
        self, samples: Samples, models: Neighbourhood, Z: Array, origin: Array
    ) -> tuple[Array, Array]:
        d, frame = self._domain.d, self.region.frame
        walls = box_walls(origin, frame) + known_walls(self._domain.known, origin, frame)
        if self._wariness > 1:  # one failure may be an accident
            walls += failure_walls(samples, Z, caution=0.5 * (self._wariness - 3))
        subproblem = Subproblem(models, samples.equal, walls, d)
        floor = np.array([0.0] + [1e-12 * self._merit.spreads[j] / m.unit(0.0) for j, m in zip(models.columns[1:], models.models[1:])])
        subproblem.aim_inside(floor)
        radii = self._rng.random((min(50 * d, 500), 1)) ** 0.5
        candidates = self.region.coordinates(self._scatter(origin, radii) - origin)
        z, multipliers = subproblem.solve([np.zeros(d), subproblem.most_promising(candidates)])
        if TUNING.margin and len(models.columns) > 1:
            subproblem.aim_inside(floor + TUNING.margin * models.errors(z))
            z, multipliers = subproblem.solve([z])
        normals = [normals[values < 1e-6] for values, normals in (wall(z) for wall in walls)]
        active = np.vstack([np.empty((0, d)), *normals])
        return z, multipliers, null_space(active) if len(active) and TUNING.tangent else np.eye(d)

    def _geometry_step(self, samples: Samples, origin: Array) -> Array | None:
        """Return the point at half a radius that is farthest from all others."""
        candidates = self._scatter(origin, np.full((100, 1), 0.5))
        gaps = cdist(*(self.region.coordinates(U - origin) for U in (candidates, samples.taken)))
        admitted = (self._admit(samples, u) for u in candidates[np.argsort(-gaps.min(axis=1))[:10]])
        return next((u for u in admitted if u is not None), None)

    def _scatter(self, origin: Array, radii: Array) -> Array:
        directions = self._rng.normal(size=(len(radii), self._domain.d))
        directions *= radii / np.linalg.norm(directions, axis=1, keepdims=True)
        return self._domain.scatter(origin, directions @ self.region.frame.T, self._rng)

    def _admit(self, samples: Samples, target: Array) -> Array | None:
        u = self._domain.project(target)
        return u if u is not None and samples.is_new(self._domain.snap(u)) else None
