"""The iteration: solve an LP, try its step on the penalty function, and adapt the trust bounds.

Notation:
    w        the LP's price for a unit of deviation, in units where all gradients have length 1
    P        f + prices' violations, the penalty function (Kim's eq 6), in the user's units
    prices   (m,) just above the LP's multipliers. The LP has the same solution for these as for
             w, and P then refuses fewer good steps along a curved constraint.
"""

from collections import deque

import numpy as np

from saokrig._arrays import Array, Mask
from saokrig._status import Status
from saokrig.gradient._model import Point
from saokrig.gradient._scaling import units_at
from saokrig.gradient._search import Search
from saokrig.gradient._slp.curvature import directions
from saokrig.gradient._slp.program import Program, Step, onto_linear_rows
from saokrig.gradient._slp.region import GOOD, POOR, Region
from saokrig.problem import violations

MAX_WEIGHT, _RAISE = 1e8, 10.0
_MARGIN = 1.5  # of a price over its multiplier
_LEAST_PRICE = 1e-2  # in the units of w, so that no row is violated for free
_SHORT = 1e-3  # a step or a gain, relative to a large one, that makes the test worth its cost
_SHORTEST = 1e-13  # step, relative to a large one
_ROUNDING = 4 * float(np.finfo(float).eps)
_NEGLIGIBLE, _NSTOP = 1e-6, 3  # a relative fall in the violation, and how often running


class Iteration:
    """One run of penalty SLP."""

    def __init__(
        self, search: Search, nonlinear: Mask, radius: float, weight: float, memory: int
    ) -> None:
        self._search, self._weight = search, weight
        model = search.model
        self._equal, self._hard = model.equal, model.linear
        self._region = Region(model.box, nonlinear, radius, search.point.x)
        self._trail: deque[Point] = deque(maxlen=memory + 1)
        self._prices, self._multipliers = np.zeros((2, len(model.equal)))
        search.extras.update(nlp=0, penalty=weight)

    def run(self) -> Status:
        """Descend on P, and begin again for as long as a stop suggests a remedy."""
        search = self._search
        if not self._enter():
            return Status.INFEASIBLE
        while not self._descend():
            if not (search.sharpen() or (not search.feasible(search.point) and self._raise())):
                return Status.STALLED if search.feasible(search.point) else Status.INFEASIBLE
            self._region.reset(search.point.x)
        return Status.CONVERGED

    def _enter(self) -> bool:
        """Move the start onto the linear rows. Return whether they can be met."""
        search, start = self._search, self._search.point
        misses = violations(start.c, self._equal) * self._hard
        if (misses <= _SHORTEST * units_at(start).c).all():
            return True
        search.extras["nlp"] += 1
        x = onto_linear_rows(start)
        if x is None and misses.max() > search.feasibility_tol:
            return False
        point = start if x is None else search.model.at(x)
        if point is not start and point.usable:
            search.step(point, penalty=self._weight, ratio=np.nan)
        elif point is not start or x is None:  # no way in: approach them by penalties instead
            self._hard = np.zeros_like(self._hard)
        return True

    def _descend(self) -> bool:
        """Take steps until none helps. Return whether the last point passes the test."""
        search, idle = self._search, 0
        self._trail.clear()
        self._trail.append(search.point)
        while idle < _NSTOP:
            point = search.point
            program = Program(point, self._hard, directions(self._trail, self._multipliers))
            step = self._plan(program)
            if step is None:
                return search.converged()
            gain = self._price(program, step)
            length = (np.abs(step.d) / point.size).max()
            if min(length, gain / program.units.f) < _SHORT and search.converged(step.multipliers):
                return True
            if search.point is not point:  # the test has sharpened the derivatives
                return self._descend()
            if length < _SHORTEST or gain <= 0:
                idle += 1
                self._region.radius *= _SHORT  # which magnifies the LP
                self._trail = deque([point], self._trail.maxlen)
                continue
            self._try(program, step, gain)
            stuck = not search.feasible(point) and gain < _NEGLIGIBLE * self._penalty(point.c)
            idle = idle + 1 if stuck or gain < _ROUNDING * abs(point.f) else 0
        return search.converged(self._multipliers)

    def _plan(self, program: Program) -> Step | None:
        """Return the LP's step, with w so high that it does not add to the violation."""
        point, region = program.point, self._region
        while True:
            step = self._solve(program, point.c)
            if step is None:
                # A ray of the LP need not be one of the problem. If it is, x will run away.
                if region.confine(point.x):
                    continue
                return None
            before, after = (
                (violations(c, self._equal) / program.units.c).sum()
                for c in (point.c, point.c + point.J @ step.d)
            )
            noise = _NEGLIGIBLE * (np.abs(step.d) / point.size).max()
            if after <= before + noise + _SHORTEST or not self._raise():
                return step

    def _price(self, program: Program, step: Step) -> float:
        """Set the prices, and return the fall in P that the LP predicts."""
        point, units = program.point, program.units
        self._multipliers = self._search.extras["multipliers"] = step.multipliers
        needed = _MARGIN * np.abs(step.multipliers)
        prices = np.maximum(needed, (needed + self._prices) / 2)  # Powell's rule
        unit = units.f / units.c
        most = np.where(self._hard, np.inf, self._weight)
        self._prices = np.clip(prices / unit, _LEAST_PRICE, most) * unit
        relief = self._penalty(point.c) - self._penalty(point.c + point.J @ step.d)
        return float(relief - point.grad @ step.d - step.bend)

    def _try(self, program: Program, step: Step, gain: float) -> None:
        """Accept the step if it lowers P, perhaps after a second-order correction."""
        search, point = self._search, program.point

        def ratio_at(trial: Point) -> float:
            fall = point.f - trial.f + self._penalty(point.c) - self._penalty(trial.c)
            return -np.inf if trial.failed else fall / gain

        trial = search.model.at(point.x + step.d)
        error = np.where(search.model.linear, 0, trial.c - point.c - point.J @ step.d)
        # Correct only where the rows' curvature is what spoilt the step.
        spoilt = self._penalty(trial.c) - self._penalty(trial.c - error)
        ratio, regained = ratio_at(trial), (spoilt - step.multipliers @ error) / gain
        if ratio < GOOD and min(regained, ratio + regained) > POOR:
            corrected = self._solve(program, point.c + error)
            if corrected is not None:
                trial = max(trial, search.model.at(point.x + corrected.d), key=ratio_at)
        ratio = ratio_at(trial)
        if ratio > 0 and trial.usable:
            search.step(trial, penalty=self._weight, ratio=ratio)
            self._trail.append(trial)
            # A runaway f hides any violation. Shorter steps show whether the rows can be met.
            merit = 0.0 if search.has_run_away(trial) else ratio
            self._region.adapt(point.x, step.d, step.pressed, merit)
        else:
            self._region.shrink(point.x, step.d)

    def _solve(self, program: Program, c: Array) -> Step | None:
        self._search.extras["nlp"] += 1
        return program.solve(self._region.radius, self._weight, c)

    def _penalty(self, c: Array) -> float:
        return float(self._prices @ violations(c, self._equal))

    def _raise(self) -> bool:
        if self._weight >= MAX_WEIGHT:
            return False
        self._weight = self._search.extras["penalty"] = min(_RAISE * self._weight, MAX_WEIGHT)
        return True
