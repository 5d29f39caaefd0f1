"""One step that lowers A: its direction, its move limit and its line search.

The papers let the direction's rule learn all of A's curvature. But the penalty's part, J' r J,
is known, is the stiff part, and jumps when a row comes or goes. So we precondition with it,
and the rule learns only the Lagrangian's.

The subproblem minimizes g'p + p'Bp/2 + penalty(c + Jp) in a box. Where no row comes or goes and no
bound is met, that is p = -(B + J' r J)^-1 grad A, over the active rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from saokrig._arrays import Array, Mask
from saokrig.gradient._alm.directions import Rule
from saokrig.gradient._alm.line_searches import Line
from saokrig.gradient._alm.merit import Lagrangian
from saokrig.gradient._functions import dense
from saokrig.gradient._model import Point, units_at

# Kim and Choi's factors for theta, the move limit, which we measure in variables' sizes.
_AFTER_MISS, _AT_LIMIT, _INSIDE = 0.7, 1.3, 1.1
_LEAST_THETA, _MOST_THETA = 1e-3, 2.0
_FURTHEST = 2.0  # move limits, for a search on exact values, which could leap a pole


def best_step(
    g: Array, B: Array, merit: Lagrangian, c: Array, J: Array, lower: Array, upper: Array
) -> Array:
    """Return that step, by Newton's method with exact line searches. It costs no evaluation."""
    # Variables are held on their bounds until p has settled on the minimum over the others.
    p, settled = np.zeros(len(g)), True
    held = np.zeros(len(g), dtype=bool)
    for turn in range(50 + 3 * len(g)):
        rows, pull = c + J @ p, g + B @ p
        slope = pull + merit.multipliers(rows) @ J
        pushed = ((p <= lower) & (slope >= 0)) | ((p >= upper) & (slope <= 0))
        if settled and turn and not (held & ~pushed).any():
            break
        held = pushed if settled else held | pushed
        active = merit.active(rows)
        hessian = B + (J[active].T * (merit.w * merit.r)[active]) @ J[active]
        d = _newton(hessian, slope, ~held)
        while (outward := ((p <= lower) & (d < 0)) | ((p >= upper) & (d > 0))).any():
            held |= outward
            d = _newton(hessian, slope, ~held)
        reach = np.where(d == 0, np.inf, (np.where(d > 0, upper, lower) - p) / d)
        a = merit.best_length(rows, J @ d, float(pull @ d), float(d @ B @ d), min(reach.min(), 1e3))
        if settled and not a:
            break
        p = np.where(reach <= a, np.where(d > 0, upper, lower), p + a * d)
        settled = not a or (a < reach.min() and np.array_equal(merit.active(c + J @ p), active))
    return p


def _newton(hessian: Array, slope: Array, free: Mask) -> Array:
    d, block = np.zeros(len(slope)), hessian[np.ix_(free, free)]
    if free.any():
        # A stiff penalty can swamp B in rounding, and leave the sum singular.
        block += 1e-14 * np.diag(np.diag(block))
        d[free] = -np.linalg.solve(block, slope[free])
    return d


@dataclass(frozen=True)
class Choices:
    """The user's choices."""

    new_rule: Callable[[int], Rule]
    line_search: Callable[[Line], None]


class Plan(NamedTuple):
    """A step of the subproblem, with the constraints and the fall in A that it predicts."""

    point: Point
    merit: Lagrangian
    z: Array  # in the stepper's units
    c: Array
    gain: float


class Stepper:
    """Keeps the direction's rule, in the units of the start, and the move limit."""

    def __init__(self, start: Point, method: Choices, theta: float) -> None:
        self._method, self._theta, self._units = method, theta, units_at(start)
        self._rule, self._learned = method.new_rule(len(start.x)), False

    def forget(self, point: Point) -> bool:
        """Go back to steepest descent. Return False if there was nothing to forget."""
        learned, self._learned = self._learned, False
        self._rule, self._units = self._method.new_rule(len(point.x)), units_at(point)
        return learned

    def plan(self, point: Point, merit: Lagrangian) -> Plan:
        z = self._subproblem(point, merit, point.c)
        move, bend = z * self._units.x, self._bend(z)
        c = point.c + point.J @ move
        gain = merit.penalty(point.c) - merit.penalty(c) - point.grad @ move - bend / 2
        return Plan(point, merit, z, c, float(gain))

    def take(self, plan: Plan) -> Point | None:
        """Return a usable point with a lower A, or None if the line search finds none."""
        line = self._line(plan)
        if line is None:
            return None
        self._method.line_search(line)
        while (a := line.best) and not line.point(a).usable:
            line.values[a] = np.inf
            line.backtrack(a)
        if not a:
            return None
        if line.rise(list(line.values)[1]) >= 0:
            self._theta = _AFTER_MISS * min(self._theta, 4 * line.extent(a * line.S))
        else:
            self._theta *= _AT_LIMIT if a > 0.99 * line.move_limit else _INSIDE
        self._theta = min(max(self._theta, _LEAST_THETA), _MOST_THETA)
        self._learn(plan, new := line.point(a))
        return new

    def _subproblem(self, point: Point, merit: Lagrangian, c: Array) -> Array:
        box, x, unit = point.model.box, point.x, self._units.x
        # A variable that must stay positive is a size of something: it falls by a factor.
        fall = np.where(box.lower > 0, self._theta / (1 + self._theta), self._theta) * point.size
        lower = np.maximum(box.lower - x, -fall) / unit
        upper = np.minimum(box.upper - x, self._theta * point.size) / unit
        g, B, J = point.grad * unit, self._units.f * self._rule.B, dense(point.J) * unit
        return best_step(g, B, merit, c, J, lower, upper)

    def _line(self, plan: Plan) -> Line | None:
        point, merit, box, unit = plan.point, plan.merit, plan.point.model.box, self._units.x
        g = _gradient(point, merit.multipliers(point.c)) * unit
        S = self._rule.direction(g, plan.z)
        if (box.room(point.x, S) < 1e-3 * np.abs(S * unit)).any():  # the last one ended on a bound
            S = plan.z
        if not g @ S < 0:
            return None
        bend, S = self._bend(S), S * unit
        extent = np.abs(S / point.size).max()
        limit = self._theta / extent
        wall = np.min(box.room(point.x, S) / np.abs(S), initial=_FURTHEST * limit, where=S != 0)

        def amend(trial: Point) -> Array:
            c = trial.c - point.J @ (trial.x - point.x)
            return point.x + unit * self._subproblem(point, merit, c)

        return Line(point, S, merit, bend, limit, wall, amend)

    def _learn(self, plan: Plan, new: Point) -> None:
        multipliers = plan.merit.multipliers(plan.c)
        y = _gradient(new, multipliers) - _gradient(plan.point, multipliers)
        self._rule.learn((new.x - plan.point.x) / self._units.x, y * self._units.x / self._units.f)
        self._learned = True

    def _bend(self, z: Array) -> float:
        return float(self._units.f * z @ self._rule.B @ z)


def _gradient(point: Point, multipliers: Array) -> Array:
    """Return the gradient of the Lagrangian."""
    return np.asarray(point.grad + point.J.T @ multipliers)
