"""A local search: the trust-region iteration from a start to a minimum, one evaluation a step."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.trust import _rules as rules
from saokrig.trust._approximation import Approximation
from saokrig.trust._composite import approximate
from saokrig.trust._edge import Edge
from saokrig.trust._merit import Merit
from saokrig.trust._models import Memory
from saokrig.trust._neighbours import NeighbourMove, NeighbourMoves
from saokrig.trust._region import Region
from saokrig.trust._steps import Companion, Minimizer, Probe, Step, StepFinder
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Context


@dataclass(frozen=True)
class Solution:
    """The subproblem's minimizer z.

    Attributes:
        u: The same in the cube.
        tangents: Orthonormal columns that span the directions that no hard constraint blocks.
        predicted: The reduction of the merit from the centre to z.
        move: The distance to z, in the cube.
        repairs: Whether z would make an infeasible centre feasible.
        negligible: The reduction that is not worth an evaluation.
        exhausted: Whether z predicts no more than that.
    """

    approximation: Approximation
    z: Array
    u: Array
    tangents: Array
    predicted: float
    move: float
    repairs: bool
    negligible: float
    exhausted: bool


class LocalSearch(ABC):
    """All that a search does in the same way with and without noise.

    Attributes:
        centre: The row from which it steps.
        now, errors: The values there, each inequality as high as it may well be, and their
            standard errors.
        members: The rows that it started from or proposed.
        awaited: Its steps whose results are still to come.
        idle: Its steps in a row that found no reduction worth having.
        unsuccessful: Its steps that made things worse, since the last good one.
        recent_reduction: What it was lately seen to have left to gain in a step.
    """

    _edge_slope = 0.0  # that of f, if the edge of failure held back the last solution
    _cache: Solution | None = None  # the last one, which serves until a result comes in

    def __init__(self, context: Context, merit: Merit, start: int, region: Region) -> None:
        self._context, self._merit, self.region = context, merit, region
        self._tuning, self._d = context.tuning, context.domain.d
        self.centre, self.members = start, [start]
        self.idle, self.unsuccessful, self.recent_reduction = 0, 0, np.inf
        self.now = self.errors = np.empty(0)
        self.awaited: list[Step] = []
        self._memory, self._failures, self._probes = Memory(), 0.0, 0
        ordered = context.domain.space.discrete & ~context.domain.space.unordered
        self._moves = NeighbourMoves(context, merit) if ordered.any() else None

    def iterate(self, samples: Samples, evaluated: Step | None = None) -> Step | None:
        """Do one iteration in two calls, between which the run evaluates the step."""
        if evaluated is None:
            approximation = self._fit(samples)  # fit
            self._cache = self._solve(samples, approximation)  # solve
            return self._choose_step(samples, self._cache)  # evaluate
        actual = self._actual_reduction(samples, evaluated)
        ratio = rules.reduction_ratio(actual, evaluated.predicted)  # ratio
        self.region.radius = self._next_radius(evaluated, actual, ratio)  # radius
        self.idle = self._next_idle(evaluated, actual, ratio)  # stop, once there are enough
        return None

    def propose(self, samples: Samples) -> Step | None:
        """Return the next step, or None if the search is over or has enough steps awaited."""
        if len(self.awaited) >= self._tuning.awaited_per_term * math.comb(self._d + 2, 2):
            return None
        self._recentre(samples)
        if self._moves is not None:
            self._moves.arrive(samples.U[self.centre], len(self.members))
        step = self._filling_step(samples) or self._trust_region_step(samples)
        if (step := self._neighbour_move(samples, step) or step) is not None:
            self.awaited.append(step)
        return step

    def observe(self, samples: Samples, step: Step) -> None:
        """Learn from the newest sample, which is the result of an awaited step."""
        self.members.append(len(samples.U) - 1)
        self.awaited.remove(step)
        failed = not samples.usable[-1]
        self._failures = rules.count_failures(self._failures, self._tuning, failed=failed)
        if step.at_edge and type(step) is Step:
            self._observe_at_edge(samples, step)
        elif failed:
            if not step.at_edge:
                self.region.radius = rules.shrunk(self.region.radius, 1, self._d, self._tuning)
        elif type(step) is Step:
            self.iterate(samples, evaluated=step)
        else:
            self._observe_other(samples, step, self._actual_reduction(samples, step))

    @property
    def finished(self) -> bool:
        """Whether it has stopped, and has tried the neighbouring levels too."""
        return self._stopped and (self._moves is None or self._moves.all_tried)

    @property
    def trusts_arrays(self) -> bool:
        """Whether nothing has shown that f is better predicted without its arrays."""
        return self._memory.leads.get(0, 1.0) > 0

    @property
    def _stopped(self) -> bool:
        return rules.has_stopped(self.idle, self.region.radius, self._d, self._tuning)

    @abstractmethod
    def _recentre(self, samples: Samples) -> None:
        """Set the centre for the next step."""

    @abstractmethod
    def _choose_point(
        self, samples: Samples, finder: StepFinder, solution: Solution
    ) -> tuple[Array | None, float]:
        """Return the solution or a point that teaches more, and the reduction to expect of it."""

    @abstractmethod
    def _spare_step(self, samples: Samples, solution: Solution) -> Step | None:
        """Return a step for a solution that has been used already."""

    @abstractmethod
    def _next_radius(self, step: Step, actual: float, ratio: float) -> float: ...

    @abstractmethod
    def _next_idle(self, step: Step, actual: float, ratio: float) -> int: ...

    @abstractmethod
    def _is_best(self, samples: Samples, actual: float) -> bool:
        """Return whether the newest sample, with this reduction, beats all the other members."""

    @abstractmethod
    def _negligible(self, samples: Samples, centre: int, move: float = np.inf) -> float:
        """Return the reduction that is not worth an evaluation this far from a centre."""

    def _filling_step(self, samples: Samples) -> Step | None:
        """Return a point for labels that have too few samples of their own for a model."""
        space, centre = self._context.domain.space, samples.U[self.centre]
        known = samples.alike(centre).sum() + len(self.awaited)
        if not space.label_counts or known > (~space.discrete).sum() or self._failures > 1:
            return None
        u = self._finder(samples).geometry_step(centre, self._tuning.filling_reach)
        return None if u is None else self._step(Companion, samples, u)

    def _trust_region_step(self, samples: Samples) -> Step | None:
        old = self._cache
        stale = old is None or len(old.approximation.near.Z) < len(samples.U)
        if (stale or not self.awaited) and (step := self.iterate(samples)) is not None:
            return step
        assert self._cache is not None
        return self._spare_step(samples, self._cache)

    def _fit(self, samples: Samples) -> Approximation:
        near = self._finder(samples).neighbourhood(self.centre, samples.usable)
        return approximate(near, self._memory)

    def _solve(self, samples: Samples, approximation: Approximation) -> Solution:
        """Solve the subproblem, and let its multipliers set the merit's weights."""
        t, merit = self._tuning, self._merit
        (self.now,), (self.errors,) = self._cautious(approximation, np.array([self.centre]))
        finder = self._finder(samples)
        free, slopes = finder.solve(approximation, self.errors, []), finder.slopes(approximation)
        merit.confine(slopes)
        held_back = self._within_edge(samples, approximation, free)
        self._edge_slope = 0.0 if held_back is None else float(slopes[0])
        z, multipliers, tangents = held_back or free
        self._memory.active = (1 + np.flatnonzero(multipliers > 0)).tolist()
        change = approximation.changes(z)
        merit.reweigh(multipliers, self.now, change)
        before, after = samples.within_tolerance(np.array([self.now, self.now + change]))
        predicted = merit.reduction(self.now, change)
        move, repairs = finder.distance(z), after and not before
        # However little it gains, a repair is worth a step, unless noise can undo it for ever.
        negligible = (
            0.0 if repairs and not t.noisy else self._negligible(samples, self.centre, move)
        )
        exhausted, u = predicted <= negligible or move < t.least_radius, finder.point(z)
        return Solution(
            approximation, z, u, tangents, predicted, move, repairs, negligible, exhausted
        )

    def _within_edge(
        self, samples: Samples, approximation: Approximation, free: Minimizer
    ) -> Minimizer | None:
        """Return the step of most expected reduction, unless the `free` one is likely to work.

        Across a known edge that bisects. Along it, it favours the places where the edge is unsure.
        """
        if not rules.heeds_edge(self._failures):
            return None
        t, finder, edge = self._tuning, self._finder(samples), Edge(samples, approximation.near.Z)
        if edge.chance(free.z) >= t.safe_chance:
            return None

        def expected(step: Minimizer) -> float:
            reduction = self._merit.reduction(self.now, approximation.changes(step.z))
            return reduction * edge.chance(step.z)

        limits = map(edge.constraints, t.edge_margins)
        steps = [finder.solve(approximation, self.errors, limit) for limit in limits]
        # The classifier's small chances are too large, and would pay for one failure after another.
        likely = [step for step in (*steps, free) if edge.chance(step.z) >= t.least_chance]
        return max(likely, key=expected, default=steps[0])

    def _choose_step(self, samples: Samples, solution: Solution) -> Step | None:
        finder, t = self._finder(samples), self._tuning
        details = {"negligible": solution.negligible, "exhausted": solution.exhausted}
        u, predicted = self._choose_point(samples, finder, solution)
        if u is None:
            return None
        length = float(np.linalg.norm(finder.coordinates(u)))
        noise = not (t.noisy or solution.repairs) and self.region.radius < t.noise_radius
        details["noise"] = noise and solution.approximation.finds_noise()
        return self._step(Step, samples, u, length=length, predicted=predicted, **details)

    def _observe_at_edge(self, samples: Samples, step: Step) -> None:
        """Learn from a step that the edge of failure held back, whether or not it worked."""
        ratio, region = math.nan, self.region
        if samples.usable[-1]:
            ratio = rules.reduction_ratio(self._actual_reduction(samples, step), step.predicted)
        region.radius = rules.radius_at_edge(
            region.radius, ratio, step.length, self._d, self._tuning
        )
        self.idle, self.recent_reduction = self.idle + 1 if step.exhausted else 0, step.predicted

    def _observe_other(self, samples: Samples, step: Step, actual: float) -> None:
        """Learn from a probe, a companion or a neighbour move. They have no trust ratio."""
        if isinstance(step, Probe):
            if not step.exhausted or actual > step.negligible:
                self.idle = 0
        elif not self._is_best(samples, actual):
            return
        elif isinstance(step, NeighbourMove):
            self.centre, self.region.radius = self.members[-1], max(self.region.radius, step.radius)
            self.idle, self.unsuccessful, self.recent_reduction = 0, 0, np.inf
        elif actual > self._negligible(samples, step.centre):
            self.idle = 0

    def _cautious(self, approximation: Approximation, rows: Indices) -> tuple[Array, Array]:
        """Return the estimates at samples, each inequality as high as it may well be."""
        values, errors = approximation.estimates(rows)
        inequalities = np.r_[False, ~approximation.near.samples.equal]
        return values + self._tuning.confidence * errors * inequalities, errors

    def _actual_reduction(self, samples: Samples, step: Step) -> float:
        return self._merit.reduction(step.now, samples.values[-1] - step.now)

    def _neighbour_move(self, samples: Samples, step: Step | None) -> Step | None:
        """Return a move to other levels: after the stop, or if it predicts more than this step."""
        if self._moves is None or self.finished:
            return None
        if self._stopped:
            least = self._negligible(samples, self.centre)
            waiting = any(isinstance(each, NeighbourMove) for each in self.awaited)
            return self._moves.final(samples, self.centre, least, waiting=waiting)
        return self._moves.early(samples, self.centre, step) if type(step) is Step else None

    def _finder(self, samples: Samples) -> StepFinder:
        return StepFinder(self._context, samples, samples.U[self.centre], self.region)

    def _step(self, kind: type[Step], samples: Samples, u: Array, **details: Any) -> Step:
        drawn, at_edge = self.region.around(samples.U[self.centre]), bool(self._edge_slope)
        return kind(u, self.centre, self.now, region=drawn, at_edge=at_edge, **details)
