"""A local search through noise.

While a step promises more than the noise, it is an ordinary trust-region search. After that
the region stops shrinking, and most points go up the slopes: samples several standard
deviations high locate the bottom far better than samples at the bottom do.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from saokrig._arrays import Array
from saokrig.problem import Domain
from saokrig.trust._merit import Merit
from saokrig.trust._neighbourhood import Memory
from saokrig.trust._noisy.smoothing import CONFIDENCE, Smoothing
from saokrig.trust._region import Region
from saokrig.trust._samples import Samples
from saokrig.trust._steps import Solution, StepFinder
from saokrig.trust._strategy import Proposal
from saokrig.trust._walls import Wariness

# Heights of f over the bottom, in standard deviations of the noise:
_RISE = 5.0, 15.0  # of the region's rim
_HEIGHTS = 0.7, 14.0  # of the samples
_FARTHEST = 2.0  # radii from the bottom, along a valley
_EVERY = 6  # one point in so many is the bottom itself, since the answer must be a sample
_LEAST_NOISE = 1e-9  # of f's spread


@dataclass(frozen=True, eq=False)
class Trial(Proposal):
    """A point of a search. Only one that promises more than the noise is judged by its result."""

    now: Array
    length: float = 0.0
    promise: float = 0.0


@dataclass(frozen=True)
class _View:
    """What the models made of so many samples."""

    count: int
    models: Smoothing
    solution: Solution
    repairs: bool  # whether the solution would make an infeasible centre feasible


class NoisySearch:
    """The state of one search.

    Attributes:
        centre: The sample that the models rate best.
        outputs: Their estimates there, each inequality as high as it may well be.
        error: The standard error of that f.
        noise: The standard deviation of f's samples there.
        promise: The fall in merit from the centre to the models' minimizer.
        steps: The number of its proposals.
        quiet: How many of them running found a promise below the noise.
    """

    def __init__(
        self,
        domain: Domain,
        start: int,
        region: Region,
        merit: Merit,
        tol: float,
        rng: np.random.Generator,
    ) -> None:
        self._domain, self.region, self._merit = domain, region, merit
        self._tol, self._rng = tol, rng
        self.centre, self.outputs = start, np.empty(0)
        self.error, self.noise, self.promise = np.inf, 0.0, np.inf
        self.steps = self.quiet = 0
        self._memory = Memory()
        self._wariness = Wariness()
        self._view: _View | None = None

    def propose(self, samples: Samples) -> Trial | None:
        """Return the next point, which may be a repeat."""
        if self._view is None or self._view.count < len(samples.U):
            if self._view is not None:
                self._adapt(samples, self._view)
            self._view = self._look(samples)
        view, finder, clear = self._view, self._finder(samples), self.promise > self.noise
        self.steps, self.quiet = self.steps + 1, 0 if clear else self.quiet + 1
        due = self.promise > 0.005 * self.noise and self.steps % _EVERY == 0
        repairs = view.repairs and self.steps % 2 == 0  # noise can undo a repair for ever
        z = view.solution.z
        if (clear or due or repairs) and not finder.is_awaited(z):
            candidates, promise = finder.point(z)[None], self.promise
        else:
            candidates, promise = self._up_the_slopes(samples, finder, view)[:10], 0.0
        for u in map(self._domain.project, candidates):
            if u is not None:
                drawn = self.region.around(samples.U[self.centre])
                return Trial(u, self.outputs, float(np.linalg.norm(z)), promise, region=drawn)
        return None

    def observe(self, samples: Samples, trial: Trial) -> None:
        """Resize the region, if the newest sample keeps or breaks a clear promise."""
        self._wariness.count(failed=not samples.usable[-1])
        if not samples.usable[-1]:
            self.region.shrink(1)
        elif trial.promise > self.noise:
            gain = self._merit.gain(trial.now, samples.Y[-1] - trial.now)
            if gain > 0.5 * trial.promise and trial.length > 0.5:
                self.region.after_success(gain / trial.promise, trial.length, trial.region)
            elif gain < 0.1 * trial.promise - self.noise:
                self.region.shrink(1)

    def distance(self, U: Array, u: Array) -> float:
        """Return how many radii a point lies from the centre, given all the samples' points."""
        return float(np.linalg.norm(self.region.coordinates(u - U[self.centre])))

    def _finder(self, samples: Samples) -> StepFinder:
        return StepFinder(samples, samples.U[self.centre], self.region, self._domain, self._rng)

    def _up_the_slopes(self, samples: Samples, finder: StepFinder, view: _View) -> Array:
        """Return candidates below a random height over the bottom, the loneliest first.

        Unlike the region, the models' level sets bend with a valley.
        """
        models, z, aim = view.models, view.solution.z, finder.point(view.solution.z)
        height = self.noise * np.exp(self._rng.uniform(*np.log(_HEIGHTS)))
        bottom, taken = models.values(z[None]), finder.coordinates(samples.taken)

        def best_first(T: Array) -> Array:
            Z = finder.coordinates(T)
            high = np.abs(models.values(Z) - bottom) / height
            excess = np.maximum(high, np.linalg.norm(Z - z, axis=1) / _FARTHEST).clip(min=1)
            return T[np.lexsort((-cdist(Z, taken).min(axis=1), excess))]

        T = finder.scatter(aim, _FARTHEST * 0.05 ** self._rng.random((200, 1)))
        for width in (0.4, 0.2, 0.1, 0.1):
            top = best_first(T)[:5]
            steps = width * self._rng.random((150, 1))
            T = np.vstack([top, finder.scatter(top.repeat(30, axis=0), steps)])
        return best_first(T)

    def _look(self, samples: Samples) -> _View:
        """Fit, move the centre to the sample that the models rate best, and solve from there."""
        if not samples.usable[self.centre]:  # it has turned out to stand in for a failure
            self.centre = int(np.argmin(self._merit(samples)))
        finder, models = self._fit(samples)
        near = models.rows[np.linalg.norm(finder.Z[models.rows], axis=1) < 1.5]
        rows = np.r_[self.centre, near]
        if best := int(np.argmin(self._merit.of(models.cautious(rows)[0]))):
            self.centre = int(rows[best])
            finder, models = self._fit(samples)
        (self.outputs,), (errors,) = models.cautious(np.array([self.centre]))
        floor = max(_LEAST_NOISE * self._merit.spreads[0], self._tol * abs(self.outputs[0]))
        self.error, self.noise = errors[0], max(models.noise[0], floor)

        margins = self._merit.margins + 1.2 * CONFIDENCE * errors
        solution = finder.solve(models, margins, self._wariness.caution)
        self._memory.note(solution.multipliers)
        change = models.changes(solution.z)
        self._merit.reweigh(solution.multipliers, self.outputs, change)
        self.promise = self._merit.gain(self.outputs, change)
        now, then = samples.within_tolerance(np.array([self.outputs, self.outputs + change]))
        return _View(len(samples.U), models, solution, repairs=then and not now)

    def _fit(self, samples: Samples) -> tuple[StepFinder, Smoothing]:
        finder = self._finder(samples)
        models = Smoothing(samples, finder.Z, self.centre, self._memory, self.noise)
        return finder, models

    def _adapt(self, samples: Samples, view: _View) -> None:
        """Keep the rise of f across the region at several standard deviations of the noise."""
        finder, models, d = self._finder(samples), view.models, self._domain.d
        aim = finder.point(view.solution.z)
        rim = finder.scatter(aim, np.full((100, 1), 0.8))
        if self._domain.lattice.size == np.inf:  # a smaller region would not bring levels closer
            rim = np.where(self._domain.space.discrete, aim, rim)
        f = models.values(finder.coordinates(np.vstack([aim, rim])))
        rise = np.median(np.abs(f[1:] - f[0]))
        if rise < _RISE[0] * self.noise:
            self.region.grow(2 ** (0.3 / d**0.5))
        elif rise > _RISE[1] * self.noise and self.promise < max(self.noise, 0.02 * rise):
            self.region.shrink(1 + (rise > 100 * self.noise))
        if not samples.constrained and models.size > 2 * d + 2:
            self.region.turn(models.curvature(), view.solution.tangents)
        self.region.cover(1.2 * self._domain.lattice.gaps(aim))
