"""One trust-region search, from a start to the bottom of its basin, an evaluation a step."""

from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import Domain
from saokrig.trust._merit import Merit
from saokrig.trust._neighbourhood import Memory, Neighbourhood
from saokrig.trust._region import Region
from saokrig.trust._samples import Samples
from saokrig.trust._steps import Solution, StepFinder
from saokrig.trust._strategy import Proposal
from saokrig.trust._tuning import TUNING
from saokrig.trust._walls import Wariness

_IDLE_STEPS = 3
_LEAST_RADIUS = 1e-10
_SMALL_RADIUS = 3e-2
_NOISE_RADIUS = 3e-3  # in a larger region, what looks like noise may be basins


@dataclass(frozen=True, eq=False)
class Step(Proposal):
    """A local proposal, and what its result will be judged by."""

    centre: int
    length: float = 0.0  # in radii
    promise: float = 0.0  # the predicted fall in merit; 0 for a geometry step
    negligible: float = 0.0  # the fall in merit that counts as none
    exhausted: bool = False  # whether the models' best step, taken or not, promised no more
    noisy: bool = False  # whether the promise may be mere noise


class Probe(Step):
    """A step in a direction that the models know nothing of."""


class Companion(Step):
    """A point near an awaited step, which readies the models for the step after it."""


class LocalSearch:
    """The state of one search.

    Attributes:
        members: The rows of the samples that it started from or proposed.
        awaited: Its steps whose results are still to come.
        misses: The steps that made things worse, since the last good one.
        recent_gain: What the last step promised or gained.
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
        self.members = [start]
        self.awaited: list[Step] = []
        self.misses, self.recent_gain = 0, np.inf
        self._idle = 0  # steps running that neither promised nor gained anything
        self._probes = 0
        self._wariness = Wariness()
        self._memory = Memory()
        # The last models' minimizer, the radii by which it may be off, and their samples.
        self._aim, self._doubt, self._fitted_to = np.empty(0), 0.0, 0

    @property
    def converged(self) -> bool:
        """Whether further steps would gain nothing."""
        return self._settled

    def centre(self, samples: Samples) -> int:
        """Return the best of the members."""
        return self.members[int(np.argmin(self._merit(samples)[self.members]))]

    def propose(self, samples: Samples) -> Step | None:
        """Return the next step, or None if the search is over or has enough steps awaited."""
        d = self._domain.d
        if len(self.awaited) >= TUNING.awaited_per_term * (d + 1) * (d + 2) / 2:
            return None
        if (step := self._next(samples, self.centre(samples))) is not None:
            self.awaited.append(step)
        return step

    def observe(self, samples: Samples, step: Step) -> None:
        """Learn from the newest sample, which is the result of an awaited step."""
        row = len(samples.U) - 1
        self.members.append(row)
        self.awaited.remove(step)
        self._wariness.count(failed=not samples.usable[row])
        if samples.usable[row]:
            now = samples.Y[step.centre]
            self._judge(samples, step, self._merit.gain(now, samples.Y[row] - now))
        else:
            self.region.shrink(1)

    @property
    def _settled(self) -> bool:
        return self._idle >= _IDLE_STEPS or self.region.radius < _LEAST_RADIUS

    def _next(self, samples: Samples, centre: int) -> Step | None:
        """Return the models' step or, if an awaited one has that covered, a companion."""
        if self._settled:
            return None
        finder = StepFinder(samples, samples.U[centre], self.region, self._domain, self._rng)
        news = not self.awaited or self._fitted_to < len(samples.U)
        if news and (step := self._model_step(samples, centre, finder)) is not None:
            return step
        if not self.awaited:
            self.region.radius = 0.0  # it holds no new point
        elif (u := finder.apart(self._aim, self._doubt)) is not None:
            return Companion(u, centre, region=self.region.around(samples.U[centre]))
        return None

    def _model_step(self, samples: Samples, centre: int, finder: StepFinder) -> Step | None:
        models = Neighbourhood(samples, finder.Z, centre, self._memory)
        solution = finder.solve(models, self._merit.margins, self._wariness.caution)
        self._memory.note(solution.multipliers)
        change = models.changes(solution.z)
        self._merit.reweigh(solution.multipliers, models.now, change)
        promise = self._merit.gain(models.now, change)
        # However little it gains, a step that reaches feasibility is worth taking.
        repairs = not samples.feasible[centre] and samples.within_tolerance(models.now + change)
        move = float(np.linalg.norm(self.region.frame @ solution.z))
        negligible = 0.0 if repairs else self._negligible(samples, centre, move)
        self._aim, self._fitted_to = finder.point(solution.z), len(samples.U)
        self._doubt = TUNING.doubt * max(float(np.linalg.norm(solution.z)), models.close / 10)

        drawn = self.region.around(samples.U[centre])
        u, exhausted = None, promise <= negligible or move < _LEAST_RADIUS
        if self._idle == _IDLE_STEPS - 1 and (u := self._probe(finder, models)) is not None:
            return Probe(u, centre, negligible=negligible, exhausted=exhausted, region=drawn)
        # After one idle step, test the model rather than follow it again.
        worthwhile = not exhausted if self._idle else promise > 0.01 * negligible
        if worthwhile and finder.is_awaited(solution.z):
            return None
        if worthwhile and move >= _LEAST_RADIUS and not finder.is_crowded(solution.z):
            z, promise = self._vary(samples, finder, models, solution, promise)
            u = finder.admit(z)
        if u is None:
            u, promise = finder.apart(samples.U[centre], models.close), 0.0
        if u is None:
            return None
        length = float(np.linalg.norm(finder.coordinates(u)))
        self._memory.squeeze(self.region)
        noisy = not repairs and self.region.radius < _NOISE_RADIUS and models.is_noise()
        return Step(u, centre, length, promise, negligible, exhausted, noisy, region=drawn)

    def _judge(self, samples: Samples, step: Step, gain: float) -> None:
        """Resize the region by the trust ratio (Shin et al. 2005, eq. 14), and count idle steps."""
        if isinstance(step, Companion):
            leads = self.centre(samples) == self.members[-1]
            self._idle *= not leads or gain <= self._negligible(samples, step.centre, np.inf)
            return
        if isinstance(step, Probe):
            self._idle *= step.exhausted and gain <= step.negligible
            return
        if step.promise > 0 and gain > 0.1 * step.promise:
            self.misses = 0
            self.region.after_success(gain / step.promise, step.length, step.region)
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
        self,
        samples: Samples,
        finder: StepFinder,
        models: Neighbourhood,
        solution: Solution,
        promise: float,
    ) -> tuple[Array, float]:
        """Return a step that teaches the model more than its own minimizer would."""
        if self._memory.binding:  # any change could cross such a constraint
            return solution.z, promise
        z, gain = solution.z, promise
        if self._wariness.caution is None:  # what is least known may be where evaluations fail
            z = finder.venture(models, z, solution.tangents)
            gain = max(self._merit.gain(models.now, models.changes(z)), 0.3 * promise)
        if self.misses:
            z = finder.jitter(z, solution.tangents)
        if samples.within_tolerance(models.now + models.changes(z)):
            return z, gain
        return solution.z, promise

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
        # The tolerance on a binding constraint is itself worth a gain of its weight times that.
        # A weight may be far too large, though, and must not end the search.
        worth = np.minimum(self._merit.weights * samples.tolerances, 1e-5 * self._merit.spreads[0])
        blur = sum(float(worth[j - 1]) for j in self._memory.binding)
        return max(floor, 1e-3 * blur, self._tol * max(abs(f), depth))
