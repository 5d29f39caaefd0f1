"""The end of a search without noise: it passes the first-order test, or says why it stalled.

The test is tried on the steps' own models, as soon as they predict next to nothing. When the search
stops, it is tried again in a strict form, and a probe goes wherever the evidence falls short. A
probe that finds a reduction sets the search going again. At a kink the strict form may never hold,
so a pass of the other stands if all the probes find nothing.
"""

import numpy as np

from saokrig.problem import USUAL_TOLERANCE
from saokrig.trust import _rules as rules
from saokrig.trust._approximation import Approximation
from saokrig.trust._composite import approximate
from saokrig.trust._edge import Edge
from saokrig.trust._exact import ExactSearch
from saokrig.trust._neighbours import NeighbourMove
from saokrig.trust._optimality import Allowance, Doubt, first_order_test, measured_noise
from saokrig.trust._search import Solution
from saokrig.trust._steps import GradientCheck, NoiseProbe, Probe, Step
from saokrig.trust._strategy import Samples

_LINE = 4  # points, for a third difference
_INFEASIBLE = "no step lowers the violation of the constraints."
_LEVEL = (
    "f is the same at all the points near x, so the search cannot tell in which direction it "
    "decreases."
)
_NOISY = (
    "f jumps by about {:.1g} between points that are almost the same, which hides its slope. If "
    "that is noise, give noisy=True. If it is rounding, let the simulation give more digits."
)
_AT_EDGE = (
    "x is on the edge of a region where evaluations fail, and f may decrease along that edge."
)
_ROUGH = (
    "the models do not predict f near x well enough to show that x is a minimum. f or a "
    "constraint may have a kink there, or the bounds may be far too wide."
)


class ConfirmingSearch(ExactSearch):
    """A search that is over only once it has passed, or has run out of probes.

    Attributes:
        passed: The row of the centre when that passed the test.
        stall: Why it has given up without passing.
    """

    passed: int | None = None
    stall: str | None = None
    _line: tuple[int, ...] = ()  # the rows that show the noise: a centre, and points beside it
    _outgrown_at = np.inf  # their spacing, in radii, at which they count no more
    _check: tuple[int, int] | None = None  # the rows that last checked the gradients
    _over = False  # whether it has passed the strict test, or given up
    _too_near = False  # whether noise was the reason for the last probe

    @property
    def _stopped(self) -> bool:
        return super()._stopped and self._over

    @property
    def _noise_is_known(self) -> bool:
        return len(self._line) == _LINE

    def _recentre(self, samples: Samples) -> None:
        super()._recentre(samples)
        if self._noise_is_known and self._line_spacing(samples) > self._outgrown_at:
            self._line = ()  # at the region's present size, that noise may be mere detail
        if self.passed is not None and self.passed != self.centre:
            then = samples.values[self.passed]
            gained = self._merit.reduction(then, self.now - then)
            factor, share = self._tuning.refuted_at
            if gained > max(factor * self._allowance(samples).at_minimum, share * abs(then[0])):
                self.passed, self._over = None, False

    def _trust_region_step(self, samples: Samples) -> Step | None:
        suspect = self.unsuccessful >= self._tuning.check_after and self._check is None
        if (suspect or super()._stopped) and (step := self._gradient_check(samples)) is not None:
            return step
        if not super()._stopped and (step := super()._trust_region_step(samples)) is not None:
            return step
        if self._stopped or self.awaited:
            return None
        step = self._examine(samples)
        self._over = step is None
        return step

    def _choose_step(self, samples: Samples, solution: Solution) -> Step | None:
        """Test a centre that has next to nothing left to gain. No step would mend a blind spot."""
        untested = self.passed is None and not self._edge_slope
        if untested and solution.predicted <= self._allowance(samples).at_minimum:
            if (step := self._gradient_check(samples)) is not None:
                return step
            doubt = self._test(samples, solution.approximation)
            blind = doubt is not None and doubt.unsampled and not self.awaited
            if doubt and blind and self._probes < self._tuning.early_probes(self._d):
                return self._probe(samples, solution.approximation, doubt)
        return super()._choose_step(samples, solution)

    def _test(
        self, samples: Samples, approximation: Approximation, *, strict: bool = False
    ) -> Doubt | None:
        """Put the centre to the test, and note a pass."""
        t, finder = self._tuning, self._finder(samples)
        if self._too_noisy(samples):  # an earlier pass took the samples at their word
            self.passed = None
        if approximation.constant[0] or self._too_noisy(samples):  # look further out
            far = finder.scatter(samples.U[self.centre], np.ones((1, 1)))[0]
            return Doubt(finder.coordinates(far), too_near=True)
        edge = []
        if self._edge_slope:
            edge = Edge(samples, approximation.near.Z).constraints(-t.edge_optimism)
        allowance, noise = self._allowance(samples, strict=strict), self._noise(samples)
        doubt = first_order_test(
            finder,
            approximation,
            self._merit,
            allowance,
            noise,
            edge,
            self._gradient_error(samples),
        )
        if doubt is None and (not samples.feasible[self.centre] or self._degenerate(samples)):
            doubt = Doubt(finder.tilted_minimizer(approximation, np.zeros(self._d), edge))
        self.passed = self.centre if doubt is None else self.passed
        return doubt

    def _examine(self, samples: Samples) -> Step | None:
        """Return a probe for a search that has stopped without passing, or else end it."""
        t, region, self.unsuccessful = self._tuning, self.region, 0
        if not samples.feasible[self.members].any():
            self.stall = _INFEASIBLE
        elif not (
            np.ptp(samples.values[samples.usable, 0]) or self._tuning.sloped
        ):  # global steps will tell more
            self.stall = _LEVEL
        elif self._context.domain.lattice.size < np.inf:  # neighbour moves are all the test
            self.passed = self.centre
        if self.stall or self._context.domain.lattice.size < np.inf:
            return None
        if not (self._too_near or self._edge_slope or self._noise_is_known):
            region.radius = min(region.radius, t.probe_radius)
        region.radius = max(region.radius, t.noise_step)
        if (step := self._noise_probe(samples)) is not None:
            return step
        finder = self._finder(samples)
        apart = np.linalg.norm(finder.coordinates(samples.U), axis=1) > t.probe_cluster
        apart[self.centre] = True
        if (step := self._spanning_probe(samples)) is not None:
            return step
        near = finder.neighbourhood(self.centre, apart & samples.usable)
        approximation = self._solve(samples, approximate(near, self._memory)).approximation
        if (doubt := self._test(samples, approximation, strict=True)) is None:
            return None
        hopeless = self._too_noisy(samples) and region.radius > t.start_radius
        step = None if hopeless else self._probe(samples, approximation, doubt)
        if step is None and self.passed is None and self._test(samples, approximation):
            self.stall = self._why_stalled(samples, approximation)
        return step

    def _gradient_check(self, samples: Samples) -> Step | None:
        """Return a point that tests the centre's gradients, unless they have none or need none."""
        t, known = self._tuning, np.isfinite(samples.gradients(self.centre)).any()
        due = known and not self._is_checked(samples) and self._probes < t.probes(self._d)
        if not due or self._over or any(isinstance(step, GradientCheck) for step in self.awaited):
            return None
        self._probes += 1
        u = self._finder(samples).beside(samples.U[[self.centre]], 0.0, t.check_step)
        return None if u is None else self._step(GradientCheck, samples, u)

    def _is_checked(self, samples: Samples) -> bool:
        reach = self._tuning.check_reach
        return self._check is not None and samples.distances(self.centre)[self._check[0]] < reach

    def _gradient_error(self, samples: Samples) -> float | None:
        """Return that of the Lagrangian in the cube, if its whole gradient is known and checked."""
        prices, free = np.r_[1.0, self._merit.multipliers], ~samples.space.discrete
        known = np.isfinite(samples.gradients(self.centre)[prices > 0][:, free]).all()
        # A search that has not come downhill may have started on a saddle.
        has_moved = samples.distances(self.centre)[self.members[0]] > self._tuning.local_distance
        if self._check is None or not (known and has_moved and self._is_checked(samples)):
            return None
        error = samples.gradient_errors(*self._check)[prices > 0] @ prices[prices > 0]
        return float(self._d**0.5 * error) if np.isfinite(error) else None  # it saw one direction

    def _noise_probe(self, samples: Samples) -> Step | None:
        """Return a point that measures the noise, if that may be what stopped the search."""
        t, d = self._tuning, self._d
        suspected = self._stopped_by_noise or self._line or self._probes > t.plain_probes(d)
        if self._edge_slope or not suspected or self._noise_is_known or self._probes >= t.probes(d):
            return None
        self._line = self._line or (self.centre,)
        # The digits of a formula's value hide those of its entries, so these must move to show it.
        last = self._cache and self._cache.approximation
        smooth = last and last.composite and len(last.owners) == len(last.columns)
        share = t.array_noise_share if smooth else t.noise_step_share
        if (
            u := self._finder(samples).beside(samples.U[list(self._line)], share, t.noise_step)
        ) is None:
            return None
        self._probes += 1
        return self._step(NoiseProbe, samples, u)

    def _line_spacing(self, samples: Samples) -> float:
        """Return the distance between the points that measure the noise, in radii."""
        first, second = self._finder(samples).coordinates(samples.U[list(self._line[:2])])
        return float(np.linalg.norm(second - first))

    def _spanning_probe(self, samples: Samples) -> Step | None:
        """Return a point in a direction that only far samples have taken, as at a vertex.

        However well they fit each other, f may do anything between them and the centre.
        """
        t, finder = self._tuning, self._finder(samples)
        distances = samples.distances(self.centre)
        radii = np.linalg.norm(finder.coordinates(samples.U), axis=1)
        local = samples.usable & ((distances < t.probe_radius) | (radii < 1))
        # With a tol, samples all around a free minimum are evidence enough, though they lie far.
        inside = np.abs(samples.U[self.centre] - 0.5).max() < 0.5 - t.same_minimum
        free = inside and not self._memory.active
        shown = (free and self._context.tol) or self._gradient_error(samples) is not None
        if self._edge_slope or self._probes >= t.probes(self._d) or shown:
            return None
        near = finder.neighbourhood(self.centre, local)
        if (u := finder.probe(near, t.probe_lengths[1])) is None:
            return None
        self._probes += 1
        negligible = self._negligible(samples, self.centre, 0.0)
        return self._step(Probe, samples, u, negligible=negligible, exhausted=True)

    def _probe(self, samples: Samples, approximation: Approximation, doubt: Doubt) -> Step | None:
        """Return a step in the direction of a doubt, unless the probes are used up."""
        t, finder, length = self._tuning, self._finder(samples), float(np.linalg.norm(doubt.z))
        if self._probes >= t.probes(self._d):
            return None
        self._probes, self._too_near, z = self._probes + 1, doubt.too_near, doubt.z
        if not self._edge_slope:
            # Probes in one direction must differ in length, to predict each other.
            varied = np.clip(length, *t.probe_lengths) / 2 ** (self._probes % 3)
            z = z * (1.0 if doubt.too_near else varied) / (length or 1.0)
        u = None if finder.is_crowded(z, approximation.near) else finder.admit(z)
        if u is None:
            u = finder.geometry_step(samples.U[self.centre], float(np.linalg.norm(z)))
        if u is None:
            return None
        predicted = self._merit.reduction(self.now, approximation.changes(finder.coordinates(u)))
        details = {"negligible": self._negligible(samples, self.centre, 0.0), "exhausted": True}
        return self._step(Probe, samples, u, length=length, predicted=predicted, **details)

    def _observe_other(self, samples: Samples, step: Step, actual: float) -> None:
        t, region = self._tuning, self.region
        if isinstance(step, GradientCheck):
            self._check = step.centre, len(samples.U) - 1
        if isinstance(step, NoiseProbe):
            self._line += (len(samples.U) - 1,)
            least, factor = t.outgrown_at
            self._outgrown_at = max(least, factor * self._line_spacing(samples))
            unexplained = self.recent_reduction > t.unexplained * self._noise(samples)
            if self._noise_is_known and self._stopped_by_noise and unexplained:
                self.idle = 0  # what looked like noise is detail, such as a narrow valley
            return
        if isinstance(step, Probe) and not step.at_edge and super()._stopped:
            ratio = rules.reduction_ratio(actual, step.predicted)
            region.radius = rules.radius_after_probe(
                region.radius, ratio, step.length, self._d, t, too_near=self._too_near
            )
        super()._observe_other(samples, step, actual)
        if isinstance(step, NeighbourMove) and self.centre == self.members[-1]:
            self.passed, self.stall, self._over, self._probes = None, None, False, 0

    def _why_stalled(self, samples: Samples, approximation: Approximation) -> str:
        if approximation.constant[0]:
            return _LEVEL
        if self._too_noisy(samples):
            return _NOISY.format(self._noise(samples))
        return _AT_EDGE if self._edge_slope else _ROUGH

    def _noise(self, samples: Samples) -> float:
        """Return the Lagrangian's noise, or 0 if that has not been measured."""
        if not self._noise_is_known:
            return 0.0
        noises = measured_noise(samples, list(self._line))
        # Far inside a tolerance it is none, however large a degenerate limit's multiplier may be.
        matters = noises[1:] > self._tuning.tolerance_share * samples.tolerances
        return float(noises @ np.r_[1.0, matters * self._merit.multipliers])

    def _degenerate(self, samples: Samples) -> bool:
        """Return whether a limit's gradient vanishes, so that first-order conditions say nothing.

        Its multiplier then grows without bound, until a mere tolerance seems worth all of f.
        """
        worth = self._merit.multipliers @ np.minimum(samples.tolerances, USUAL_TOLERANCE)
        return bool(worth > self._size(samples))

    def _size(self, samples: Samples) -> float:
        return max(abs(float(self.now[0])), self._depth(samples, self.centre))

    def _too_noisy(self, samples: Samples) -> bool:
        noise = self._noise(samples)
        return noise > 0 and noise > self._tuning.most_noise * self._size(samples)

    def _negligible(self, samples: Samples, centre: int, move: float = np.inf) -> float:
        return max(super()._negligible(samples, centre, move), self._noise(samples))

    def _allowance(self, samples: Samples, *, strict: bool = False) -> Allowance:
        f, depth = float(self.now[0]), self._depth(samples, self.centre)
        negligible = self._negligible(samples, self.centre, 0.0)
        tol, t = self._context.tol, self._tuning
        return Allowance(*rules.allowances(f, depth, negligible, tol, t, strict=strict))
