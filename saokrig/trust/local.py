"""One trust-region search, from a start to the bottom of its basin, an evaluation a step."""

from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array
from saokrig.problem.domain import Domain
from saokrig.trust.merit import Merit
from saokrig.trust.neighbourhood import Neighbourhood
from saokrig.trust.region import Region
from saokrig.trust.samples import Samples
from saokrig.trust.steps import Solution, StepFinder
from saokrig.trust.strategy import Proposal
from saokrig.trust.tuning import TUNING

_IDLE_STEPS = 3
_LEAST_RADIUS = 1e-10
_SMALL_RADIUS = 3e-2
_NOISE_RADIUS = 3e-3  # in a larger region, what looks like noise may be basins
_MARGIN = 1e-12  # of a constraint's spread: steps aim inside by more than rounding


@dataclass(frozen=True, eq=False)
class Step(Proposal):
    """A local proposal, and what its result will be judged by."""

    centre: int
    length: float  # in radii
    promise: float  # the predicted fall in merit; 0 for a geometry step
    negligible: float  # the fall in merit that counts as none
    exhausted: bool  # whether the models' best step, taken or not, promised no more than that
    noisy: bool  # whether the promise may be mere noise


class Probe(Step):
    """A step in a direction that the models know nothing of."""


class LocalSearch:
    """The state of one search.

    Attributes:
        members: The rows of the samples that it started from or proposed.
        misses: The steps that made things worse, since the last good one.
        recent_gain: What the last step promised or gained.
    """

    def __init__(
        self, start: int, region: Region, merit: Merit, tol: float, rng: np.random.Generator
    ) -> None:
        self.region, self._merit, self._tol, self._rng = region, merit, tol, rng
        self.members = [start]
        self.misses, self.recent_gain = 0, np.inf
        self._idle = 0  # steps running that neither promised nor gained anything
        self._probes = 0
        self._wariness = 0.0  # rises with failed evaluations, and falls with others
        self._params: dict[int, Array] = {}

    @property
    def converged(self) -> bool:
        """Whether further steps would gain nothing."""
        return self._idle >= _IDLE_STEPS or self.region.radius < _LEAST_RADIUS

    def centre(self, samples: Samples) -> int:
        """Return the best of the members."""
        return self.members[int(np.argmin(self._merit(samples)[self.members]))]

    def propose(self, samples: Samples, domain: Domain) -> Step | None:
        """Return the next step, or None if the region holds no new point."""
        centre = self.centre(samples)
        finder = StepFinder(samples, centre, self.region, domain, self._rng)
        models = Neighbourhood(samples, finder.Z, centre, self._params)
        self._params |= models.parameters()

        # A staircase keeps steps at the edge of failure. One failure may be an accident.
        caution = 0.5 * (self._wariness - 3) if self._wariness > 1 else None
        solution = finder.solve(models, _MARGIN * self._merit.spreads, caution)
        change = models.changes(solution.z)
        self._merit.reweigh(solution.multipliers, models.now, change)
        promise = self._merit.gain(models.now, change)
        # However little it gains, a step that reaches feasibility is worth taking.
        repairs = not samples.feasible[centre] and samples.within_tolerance(models.now + change)
        move = float(np.linalg.norm(self.region.frame @ solution.z))
        negligible = 0.0 if repairs else self._negligible(samples, centre, move)

        drawn = self.region.around(samples.U[centre])
        u, exhausted = None, promise <= negligible or move < _LEAST_RADIUS
        if self._idle == _IDLE_STEPS - 1 and (u := self._probe(finder, models)) is not None:
            return Probe(u, centre, 0.5, 0.0, negligible, exhausted, noisy=False, region=drawn)
        # After one idle step, test the model rather than follow it again.
        worthwhile = not exhausted if self._idle else promise > 0.01 * negligible
        if worthwhile and move >= _LEAST_RADIUS and not finder.is_crowded(solution.z):
            z, promise = self._vary(finder, models, solution, promise)
            u = finder.admit(z)
        if u is None:
            u, promise = finder.geometry_step(models), 0.0
        if u is None:
            self.region.radius = 0.0
            return None
        length = float(np.linalg.norm(finder.coordinates(u)))
        if not models.constrained and models.size > 2 * domain.d + 2:
            self.region.turn(models.curvature(), solution.tangents)
        noisy = not repairs and self.region.radius < _NOISE_RADIUS and models.is_noise()
        return Step(u, centre, length, promise, negligible, exhausted, noisy, region=drawn)

    def observe(self, samples: Samples, step: Step) -> None:
        """Resize the region by the trust ratio (Shin et al. 2005, eq. 14) of the newest sample."""
        row, now = len(samples.U) - 1, samples.Y[step.centre]
        self.members.append(row)
        if not samples.usable[row]:
            self._wariness = min(self._wariness + 1, 6)
            self.region.shrink(1)
            return
        self._wariness = max(self._wariness - 0.7, 0)
        gain = self._merit.gain(now, samples.Y[row] - now)
        if isinstance(step, Probe):
            self._idle *= step.exhausted and gain <= step.negligible
            return
        if step.promise > 0 and gain > 0.1 * step.promise:
            self.misses = 0
            self.region.after_success(gain / step.promise, step.length)
        else:
            self.misses += gain <= 0
            short = step.length < 0.5 or step.promise == 0
            self.region.shrink((1 + short) * (1 + TUNING.hurry * self.misses / len(step.u)))
        self.recent_gain = max(gain, step.promise)
        kept_promise = 0.5 * step.promise < gain < 2 * step.promise
        idle = (step.exhausted and gain <= step.negligible) or (step.noisy and not kept_promise)
        held_back = kept_promise and step.length > 0.8  # by the region, not by the function
        self._idle = self._idle + 1 if idle and not held_back else 0

    def _probe(self, finder: StepFinder, models: Neighbourhood) -> Array | None:
        """Return a point that tests a direction which the samples have left out, if one is due.

        Steps along a bound soon leave no sample off it, and then nothing shows whether f
        falls inwards. That must be known before the search may claim to have converged.
        """
        u = finder.probe(models) if self._probes < 2 * models.d else None
        self._probes += u is not None
        return u

    def _vary(
        self, finder: StepFinder, models: Neighbourhood, solution: Solution, promise: float
    ) -> tuple[Array, float]:
        """Return a step that teaches the model more than its own minimizer would."""
        z = solution.z
        if models.constrained:  # any change could cross a constraint
            return z, promise
        if solution.tangents.shape[1] == len(z):
            z = finder.lengthen(models, z)
            promise = max(self._merit.gain(models.now, models.changes(z)), 0.3 * promise)
        return finder.jitter(z, solution.tangents) if self.misses else z, promise

    def _negligible(self, samples: Samples, centre: int, move: float) -> float:
        """Return the gain that is not worth an evaluation this far from the centre.

        Near f = 0, the basin's depth must stand in for the size of f. Depth says little
        until the region is small, and counts in earnest only once x has stopped moving.
        """
        f, depth = float(samples.Y[centre, 0]), 0.0
        away = samples.usable & (np.linalg.norm(samples.U - samples.U[centre], axis=1) > 1e-3)
        if self.region.radius < _SMALL_RADIUS and away.any():
            depth = float(np.quantile(np.abs(samples.Y[away, 0] - f), 0.25, method="lower"))
        floor = max(16 * float(np.spacing(abs(f))), (1e-10 if move < 2e-7 else 1e-18) * depth)
        return max(floor, self._tol * max(abs(f), depth))
