"""The loop that the paper's three methods share: sample, fit, minimize, judge."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.problem import Domain
from saokrig.trust._composite import approximate
from saokrig.trust._design import first_new, next_in_design, take_new, without_model
from saokrig.trust._edge import Edge
from saokrig.trust._elastic import known_constraints
from saokrig.trust._merit import Merit
from saokrig.trust._models import Memory
from saokrig.trust._optimality import Allowance, first_order_test
from saokrig.trust._region import Region
from saokrig.trust._shin.rules import Constants, Iterate, StoppingRules
from saokrig.trust._shin.subproblem import BoxModels, BoxSubproblem, Fitter, TrustBox
from saokrig.trust._steps import StepFinder
from saokrig.trust._strategy import Finding, Proposal, Samples
from saokrig.trust._tuning import Context, Tuning

_MOST_VARIABLES = 50  # the micro-GA's designs and fits then take up to a minute each
_NEGLIGIBLE = 1e-12  # of |f|: a predicted decrease that is not worth an evaluation
_LENIENT = Tuning(most_distrust=0.0, doubt_factor=1.0, enclosed_within=(0.9, np.inf))
_TEST_FACTOR, _TEST_RADIUS = 10.0, 0.02  # on the rules' change in f; at most, in the cube
_UNPROVEN = " But the samples near x do not show that it is a minimum."
_IDLE_STAGES = 100  # in a row without a new point, after which any new point is taken


@dataclass(frozen=True, eq=False)
class Minimizer(Proposal):
    """The subproblem's solution x*."""

    predicted: float  # the denominator of eq. 14


class PaperMethod(ABC):
    """An iteration hands out a sampling plan, waits for all of it, and then proposes x*."""

    def __init__(
        self,
        domain: Domain,
        start: Array | None,
        constants: Constants,
        rng: np.random.Generator,
        *,
        noisy: bool,
    ) -> None:
        """`start` is the user's x0, which the run hands out itself."""
        if domain.d > _MOST_VARIABLES:
            raise ValueError(
                f"{domain.d} variables are too many for the paper's methods, whose limit is "
                f'{_MOST_VARIABLES}. Use method="auto".'
            )
        self._domain, self._c, self._rng, self._noisy = domain, constants, rng, noisy
        self._fit, self._radius = self._make_fit(), constants.radius
        centre = domain.middle if start is None else start
        first = self._first_design(self._box(centre))
        self._first = [centre, *first] if start is None else list(first)
        self._queue: list[Array] = []  # a later iteration's design
        self._design_size = self.first_chances = 1 + len(first)
        self.model_steps = 0
        self.verdict: str | None = None

        self._rules = StoppingRules(constants)
        self._merit: Merit | None = None
        self._centre = 0  # a row of the samples, as are:
        self._members: list[int] = []  # this iteration's, and the centre that it began with
        self._final_rows: frozenset[int] = frozenset()  # those at which it has stopped
        self._finding = Finding()  # what holds there
        self._sampled = True  # whether this iteration's design has been made
        self._resumed = False
        self._surveyed: set[bytes] = set()  # the slices whose adjacent levels have been tried

    def propose(self, samples: Samples) -> Proposal | None:
        if (u := next_in_design(self._first, self._design_size, self._domain, samples)) is not None:
            return Proposal(u)
        for _ in range(_IDLE_STAGES):
            if (u := take_new(self._queue, self._domain, samples)) is not None:
                return Proposal(u)
            if len(samples.pending) or self.verdict is not None or not self._domain.d:
                return None
            if samples.usable.sum() < 2 or self._domain.is_covered_by(samples.taken):
                break
            if (step := self._next_stage(samples)) is not None:
                self.model_steps += 1
                return step
        u = without_model(self._domain, samples, self._rng)
        return None if u is None else Proposal(u)

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        row = len(samples.U) - 1
        self._members.append(row)
        if isinstance(proposal, Minimizer):
            ratio = -np.inf  # a failed evaluation gives no evidence for the models
            if samples.usable[[self._centre, row]].all():
                merits = self._penalty(samples)(samples)
                ratio = (merits[self._centre] - merits[row]) / proposal.predicted  # eq. 14
            self._conclude(samples, row, ratio)

    def withdraw(self, proposal: Proposal) -> None:
        if isinstance(proposal, Minimizer):  # the same models would only give the same point
            self._sampled = False

    def finding_at(self, U: Array, row: int) -> Finding:
        if not self._domain.d:
            return Finding(converged=True)
        return self._finding if row in self._final_rows else Finding()

    @abstractmethod
    def _make_fit(self) -> Fitter:
        """Return the way to fit a model."""

    @abstractmethod
    def _first_design(self, box: TrustBox) -> Array:
        """Return the points that join the start."""

    @abstractmethod
    def _next_design(self, samples: Samples, box: TrustBox) -> Array:
        """Return a later iteration's new points."""

    @abstractmethod
    def _resize(self, ratio: float, length: float) -> None:
        """Set the radius after a step of this trust ratio and length."""

    def _box(self, centre: Array) -> TrustBox:
        return TrustBox(centre, self._radius)

    def _missing_points(self, samples: Samples, box: TrustBox) -> list[Array]:
        """Return what the models still need after the design."""
        return []

    def _fitted_rows(self, samples: Samples, box: TrustBox) -> Indices:
        """Return the samples within two radii, so that a model is also right at the faces."""
        return np.flatnonzero(
            TrustBox(box.centre, 2 * box.radius).contains(samples.U) & samples.usable
        )

    def _compared(self, row: int | None) -> tuple[int, int] | None:
        """Return the rows that the stopping rules compare, given that of x* if it has one.

        After a rejected step, two centres would pass them trivially.
        """
        return None if row is None else (self._centre, row)

    def _next_stage(self, samples: Samples) -> Minimizer | None:
        """Queue more samples, or return x*, or end an iteration that has none."""
        self._recentre(samples)
        box = self._box(samples.U[self._centre])
        if not self._sampled:
            self._queue, self._sampled = list(self._next_design(samples, box)), True
        elif missing := self._missing_points(samples, box):
            self._queue = missing
        elif (step := self._solve(samples, box)) is not None:
            return step
        else:
            self._conclude(samples, None, -np.inf)
        return None

    def _solve(self, samples: Samples, box: TrustBox) -> Minimizer | None:
        """Return the subproblem's solution, unless it is not worth an evaluation."""
        rows = self._fitted_rows(samples, box)
        models = BoxModels(self._fit, box.coordinates(samples.U[rows]), samples.values[rows])
        hard = known_constraints(self._domain.known, box.centre, np.diag(box.half_sides))
        if (samples.failed & box.contains(samples.U)).sum() > 1:  # one may be an accident
            hard += Edge(samples, box.coordinates(samples.U)).constraints(safety=0.5)
        z, multipliers = BoxSubproblem(models, box, samples.equal, hard).solve(
            self._c.ga, self._rng
        )
        if (u := first_new([box.centre + box.half_sides * z], self._domain, samples)) is None:
            return None
        now, then = models(box.coordinates(np.array([box.centre, u])))
        merit = self._penalty(samples)
        merit.reweigh(multipliers, now, then - now)
        predicted = merit.reduction(now, then - now)
        worthwhile = predicted > _NEGLIGIBLE * abs(samples.values[self._centre, 0])
        return Minimizer(u, predicted, region=box.record()) if worthwhile else None

    def _conclude(self, samples: Samples, row: int | None, ratio: float) -> None:
        """End an iteration: resize, move the centre and apply the stopping rules."""
        U, f = samples.U, samples.values[:, 0].tolist()
        old, radius, compared = self._centre, self._radius, self._compared(row)
        self._resize(ratio, 0.0 if row is None else float(np.abs(U[row] - U[old]).max()))
        self._recentre(samples)
        if compared is not None:
            (i, j), scatter = compared, self._penalty(samples).spreads[0]
            before, now = Iterate(U[i], f[i], radius), Iterate(U[j], f[j], self._radius)
            level = self._rules.look_level(Iterate(U[old], f[old], radius), now, scatter)
            self._rules.count(before, now, eligible=level and samples.feasible[self._centre])
        self._members, self._sampled = [self._centre], False
        verdict = self._rules.verdict(self._radius)
        if verdict is not None and not self._survey(samples.U[self._centre]):
            self._stop(samples, verdict)

    def _survey(self, centre: Array) -> bool:
        """Queue a new slice's adjacent levels: a box narrower than a level passes any rule."""
        lattice = self._domain.lattice
        if not len(lattice.axes) or (key := lattice.key(centre)) in self._surveyed:
            return False
        self._surveyed.add(key)
        self._queue, self._rules = list(lattice.neighbours(centre)), StoppingRules(self._c)
        self._radius = min(max(self._radius, lattice.gaps(centre).max()), self._c.max_radius)
        return True

    def _stop(self, samples: Samples, verdict: str) -> None:
        """Stop, unless the penalty has drawn the centre away from the best feasible point."""
        box, f = self._box(samples.U[self._centre]), samples.values[:, 0]
        floor = f[self._centre] - max(self._c.eps2, self._c.eps3 * abs(f[self._centre]))
        near = TrustBox(box.centre, 2 * box.radius).contains(samples.U) & (f >= floor)
        best = int(np.argmin(np.where(samples.feasible, f, np.inf)))
        if samples.feasible.any() and not near[best] and not self._resumed:
            self._centre, self._members, self._resumed = best, [best], True
            self._radius, self._rules = self._c.gamma0 * self._c.radius, StoppingRules(self._c)
        else:
            self.verdict = verdict
            self._final_rows = frozenset(np.flatnonzero(near).tolist())
            passes = self._passes_test(samples)
            self._finding = Finding(converged=passes, stall=None if passes else verdict + _UNPROVEN)

    def _passes_test(self, samples: Samples) -> bool:
        """Apply the first-order test at the centre, to about the accuracy of the paper's rules.

        Those rules also hold where the steps are short only because the models are poor.
        """
        if self._noisy or self._domain.lattice.size < np.inf:
            return True
        c, f, d = self._c, abs(float(samples.values[self._centre, 0])), self._domain.d
        context = Context(self._domain, _LENIENT, 0.0, self._rng)
        region = Region(d, min(self._radius, _TEST_RADIUS))
        finder = StepFinder(context, samples, samples.U[self._centre], region)
        approximation = approximate(finder.neighbourhood(self._centre, samples.usable), Memory())
        left = _TEST_FACTOR * max(c.eps2, c.eps3 * f)
        allowance = Allowance(left, left / _LENIENT.slope_distance)
        merit = self._penalty(samples)
        return first_order_test(finder, approximation, merit, allowance, 0.0, []) is None

    def _recentre(self, samples: Samples) -> None:
        """Move to the member of least penalty, which is x* if its trust ratio is positive."""
        merits = self._penalty(samples)(samples)
        if not samples.usable[self._members].any():  # they turned out to stand in for failures
            self._members.append(int(np.argmin(merits)))
        self._centre = self._members[int(np.argmin(merits[self._members]))]

    def _penalty(self, samples: Samples) -> Merit:
        self._merit = self._merit or Merit(samples)
        return self._merit
