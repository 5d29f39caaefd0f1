"""The loop that the paper's three methods share: sample, fit, minimize, judge."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.problem.domain import Domain
from saokrig.trust.design import first_new, without_model
from saokrig.trust.elastic import Wall
from saokrig.trust.merit import Merit
from saokrig.trust.samples import Samples
from saokrig.trust.shin.box import Box
from saokrig.trust.shin.constants import Constants
from saokrig.trust.shin.models import Fit, Models
from saokrig.trust.shin.rules import Iterate, StoppingRules
from saokrig.trust.shin.subproblem import Subproblem
from saokrig.trust.strategy import Proposal
from saokrig.trust.walls import failure_walls, known_walls

MOST_VARIABLES = 50  # a micro-GA's fit then takes about a minute
_NEGLIGIBLE = 1e-12  # of |f|: a predicted decrease that is not worth an evaluation
_IDLE_ITERATIONS = 50  # without a new point, after which none is left


@dataclass(frozen=True, eq=False)
class Step(Proposal):
    """The subproblem's solution x*, and what its result will be judged by."""

    centre: int
    promise: float  # the denominator of eq. 14
    predicted: Array  # the models' constraints at x*


class Loop(ABC):
    """An iteration hands out a design, waits for all of it, and then proposes x*."""

    def __init__(
        self, domain: Domain, start: Array | None, constants: Constants, rng: np.random.Generator
    ) -> None:
        """`start` is the user's x0, which the optimizer hands out itself."""
        if domain.d > MOST_VARIABLES:
            raise ValueError(
                f"{domain.d} variables are too many for the paper's methods, whose limit is "
                f'{MOST_VARIABLES}. Use method="auto".'
            )
        self._domain, self._c, self._rng = domain, constants, rng
        self._fit = self._make_fit()
        self._radius = constants.radius
        centre = domain.middle if start is None else start
        first = self._first_design(self._box(centre))
        self._queue = [centre, *first] if start is None else list(first)
        self.design_size, self.model_steps = 1 + len(first), 0
        self.verdict: str | None = None

        self._rules = StoppingRules(constants)
        self._merit: Merit | None = None
        self._sampled = True  # whether this iteration's design has been made
        self._first_row = 0  # of this iteration's samples
        self._margins = np.zeros(0)
        self._bottom: int | None = None  # the centre when a rule held

    def propose(self, samples: Samples) -> Proposal | None:
        for _ in range(_IDLE_ITERATIONS):
            while self._queue:
                if (u := first_new([self._queue.pop(0)], self._domain, samples)) is not None:
                    return Proposal(u)
            if len(samples.pending) or self.verdict is not None or not self._domain.d:
                return None
            if samples.usable.sum() < 2:
                u = without_model(self._domain, samples, self._rng)
                return None if u is None else Proposal(u)
            merit = self._merit = self._merit or _first_merit(samples)
            centre = int(np.argmin(merit(samples)))
            box = self._box(samples.U[centre])
            if not self._sampled:
                self._queue, self._sampled = list(self._next_design(samples, box)), True
            elif (step := self._solve(samples, merit, centre, box)) is not None:
                self.model_steps += 1
                return step
            else:
                self._skip(samples, centre)
                self._end_iteration(samples, centre)
        return None

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        if not isinstance(proposal, Step):
            return
        assert self._merit is not None
        merits, row, old = self._merit(samples), len(samples.U) - 1, proposal.centre
        before = self._previous(self._iterate(samples, old))
        ratio = -np.inf  # a failed evaluation gives no evidence for the models
        if samples.usable[[old, row]].all():
            ratio = (merits[old] - merits[row]) / proposal.promise  # eq. 14
            self._margins = np.abs(samples.Y[row, 1:] - proposal.predicted)
        self._resize(ratio, float(np.abs(samples.U[row] - samples.U[old]).max()))
        centre = int(np.argmin(merits))
        self._count(samples, before, row, old, centre)
        self._end_iteration(samples, centre)

    def withdraw(self, proposal: Proposal) -> None:
        if isinstance(proposal, Step):  # the same models would only give the same point
            self._sampled = False

    def converged_at(self, U: Array, row: int) -> bool:
        if self._bottom is None:
            return not self._domain.d
        return bool(np.abs(U[row] - U[self._bottom]).max() <= 10 * self._c.eps1)

    @abstractmethod
    def _make_fit(self) -> Fit:
        """Return the way to fit a model."""

    @abstractmethod
    def _first_design(self, box: Box) -> Array:
        """Return the points that join the start."""

    @abstractmethod
    def _next_design(self, samples: Samples, box: Box) -> Iterable[Array]:
        """Return a later iteration's new points."""

    @abstractmethod
    def _resize(self, ratio: float, length: float) -> None:
        """Set the radius after a step of this trust ratio and length."""

    def _box(self, centre: Array) -> Box:
        return Box(centre, self._radius)

    def _previous(self, centre: Iterate) -> Iterate | None:
        """Return what the stopping rules compare x* with. A rejected step leaves the centre."""
        return centre

    def _skip(self, samples: Samples, centre: int) -> None:
        """Take note that the models promised nothing."""
        self._resize(-np.inf, 0.0)

    def _fitted_rows(self, samples: Samples, box: Box, centre: int) -> Indices:
        """Return the samples in the box, and this iteration's."""
        chosen = box.contains(samples.U)
        chosen[self._first_row :] = True
        return np.flatnonzero(chosen & samples.usable)

    def _solve(self, samples: Samples, merit: Merit, centre: int, box: Box) -> Step | None:
        """Return the subproblem's solution, unless it is not worth an evaluation."""
        rows = self._fitted_rows(samples, box, centre)
        models = Models(self._fit, box.coordinates(samples.U[rows]), samples.Y[rows])
        margins = np.zeros(len(samples.equal))
        r = merit.weights.max(initial=0.0)
        problem = Subproblem(models, box, samples.equal, margins, self._walls(samples, box), r)
        z = problem.solve(self._c.ga, self._rng)
        merit.weights[:] = problem.r
        if (u := first_new([box.centre + box.half_sides * z], self._domain, samples)) is None:
            return None
        Z = box.coordinates(np.array([box.centre, u]))
        promise = -float(np.diff(problem.penalty(Z))[0])
        if not promise > _NEGLIGIBLE * abs(samples.Y[centre, 0]):
            return None
        return Step(u, centre, promise, models(Z)[1, 1:], region=box.record())

    def _walls(self, samples: Samples, box: Box) -> list[Wall]:
        walls = known_walls(self._domain.known, box.centre, np.diag(box.half_sides))
        if (samples.failed & box.contains(samples.U)).sum() > 1:  # one may be an accident
            walls += failure_walls(samples, box.coordinates(samples.U), caution=0.0)
        return walls

    def _iterate(self, samples: Samples, row: int) -> Iterate:
        return Iterate(samples.U[row], samples.Y[row, 0], self._radius)

    def _count(self, samples: Samples, before: Iterate | None, row: int, old: int, centre: int) -> None:
        assert self._merit is not None
        now = self._iterate(samples, row)
        slight = abs(now.f - samples.Y[old, 0]) <= self._c.scatter_share * self._merit.spreads[0]
        if before is not None:
            self._rules.count(before, now, eligible=bool(samples.feasible[centre] and slight))

    def _end_iteration(self, samples: Samples, centre: int) -> None:
        self._sampled, self._first_row = False, len(samples.U)
        self.verdict = self._rules.verdict(self._radius)
        self._bottom = None if self.verdict is None else centre


def _first_merit(samples: Samples) -> Merit:
    """Return eq. 15, with one factor under which each constraint far outweighs f."""
    merit = Merit(samples)
    merit.weights[:] = 10 * merit.spreads[0] / merit.spreads[1:].min(initial=np.inf)
    return merit
