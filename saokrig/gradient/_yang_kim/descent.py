"""Newton's method in a trust region, on one problem of Yang and Kim's family, and its end.

With s from 1 down to 0, the family is (eq. 3)
    minimize (1 - s) f(x) + s |x - x0|^2   subject to   c(x) - s shift <= 0 or == 0
in the units of the start, so x0 solves it at s = 1. A step must lower the objective plus a penalty
on the violation. So where the reduced Hessian is not definite, it descends to another minimum.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from saokrig._arrays import Array, Mask
from saokrig._status import Status
from saokrig.gradient._functions import dense
from saokrig.gradient._model import Point, units_at
from saokrig.gradient._search import Search
from saokrig.gradient._yang_kim.hessians import Hessians
from saokrig.gradient._yang_kim.quadratic import QPSolution, Quadratic, reduce, solve
from saokrig.gradient._yang_kim.second_order import classify
from saokrig.problem import violations

_FIRST_SLACK = 1e-2  # so that no inequality is tight at s = 1, where its multiplier is 0
_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.3, 1e-11, 10.0  # relative to a variable's size
_POOR, _GOOD = 0.05, 0.6  # ratios of the actual gain to the predicted one
_GROW, _SHRINK = 2.0, 3.0
_NEGATIVE = 1e-3  # of the largest curvature
_SHARE = 0.3  # of the violation that could be removed, which a step must remove
_MARGIN, _RELIEF = 2.0, 4.0  # the penalty over the multipliers, and its fastest fall in a step
_MOST_RAISES = 8  # tenfold each, of the penalty for one step
_DEPENDENT = 1e-7  # a singular value of unit normals
_MET = 1e-10  # a violation of linearised rows that is only rounding
_ROUNDING = 10 * float(np.finfo(float).eps)
_EXIT_LENGTHS = (0.1, 0.013)  # of a large move
_PATIENCE, _SAME = 15, 0.99  # steps, and the ratio of their violations, that show no progress
_GAIN = 1e-9  # relative to the size of f: less is not worth leaving for


class NewtonStep(NamedTuple):
    """A Newton step from the latest point."""

    model: Quadratic
    solution: QPSolution
    row_units: Array
    prices: Array  # of a unit of each row's violation, in the model

    @property
    def length(self) -> float:
        return float(np.abs(self.solution.d).max())

    @property
    def meets_rows(self) -> bool:
        """Whether it is feasible, by the linearised rows."""
        return bool(self.model.violations(self.solution.d).max(initial=0) <= _MET)

    @property
    def gain(self) -> float:
        """The fall in the merit that the model predicts."""
        d = self.solution.d
        removed = self.model.violations(0 * d) - self.model.violations(d)
        return float(self.prices @ removed) - self.model.value(d)


class Descent:
    """Moves a search's point towards a minimum of the problem at any s."""

    def __init__(self, search: Search, hessians: Hessians) -> None:
        self._search, self._hessians, self._start = search, hessians, search.point
        self._units = units_at(search.point)
        c, equal = search.point.c, search.model.equal
        self._shift = np.where(equal, c, np.maximum(c + _FIRST_SLACK * self._units.c, 0))
        self._multipliers, self._penalty = np.zeros(len(c)), 1.0
        self.radius, self._weights = _FIRST_RADIUS, 1 / self._units.c

    def restart(self) -> None:
        """Forget how short the steps have become, and weigh the rows as they are here."""
        self.radius = max(self.radius, _FIRST_RADIUS)
        self._weights = 1 / units_at(self._search.point).c

    def propose(self, s: float) -> NewtonStep:
        """Return the Newton step, at a penalty high enough to lead towards feasibility."""
        model, row_units = self._model(s, self._multipliers)
        weights, penalty = self._weights * row_units, self._penalty
        solution = solve(model, penalty * weights)
        left = weights @ model.violations(solution.d)
        if left > _MET * self.radius:
            # Byrd, Nocedal and Waltz's steering: compare with a step that ignores f.
            blind = solve(replace(model, g=0 * model.g, H=0 * model.H), weights)
            least, now = (weights @ model.violations(d) for d in (blind.d, 0 * blind.d))
            allowed = least + (1 - _SHARE) * (now - least) if least > _MET else least
            for _ in range(_MOST_RAISES):
                if weights @ model.violations(solution.d) <= allowed + _MET * (self.radius + now):
                    break
                penalty = max(10 * penalty, float(np.abs(model.g).max()))
                solution = solve(model, penalty * weights)
        return NewtonStep(model, solution, row_units, penalty * weights)

    def sides(self, step: NewtonStep) -> Array:
        """Return -1 or 1 for each variable that a step leaves on a bound, and else 0."""
        # The edge of the trust region is no bound.
        return np.where(np.abs(step.solution.d) < self.radius, step.solution.sides, 0)

    def advance(self, s: float) -> bool:
        """Take a step, as short as need be. Return False if none gains anything."""
        search, point = self._search, self._search.point
        while self.radius > _LEAST_RADIUS:
            step = self.propose(s)
            noise = _ROUNDING * (abs(self._objective(point, s)) + step.prices.sum())
            if not (step.gain > -noise and step.length > _LEAST_RADIUS):
                return False
            trial = self._visit(self._bent(step))
            gain = self._merit(point, s, step) - self._merit(trial, s, step)  # NaN if it failed
            ratio = (gain + noise) / (step.gain + noise)
            if ratio > _POOR and trial.usable:
                self._learn(step, trial, ratio)
                search.step(trial, s=s)
                return bool(step.gain > noise)
            self.radius = step.length / _SHRINK
        return False

    def curves_down(self, s: float, active: Mask, free: Mask) -> bool:
        """Whether the reduced Hessian of these rows and variables is indefinite.

        Updates often make it look so, and one gradient, which also corrects them, settles that.
        """
        point, (model, row_units) = self._search.point, self._model(s, self._multipliers)
        y, inverse, T = reduce(model.J[active], free)
        multipliers = np.zeros(len(active))
        multipliers[active] = -model.g[y] @ inverse / row_units[active]
        curvatures, axes = np.linalg.eigh(T.T @ self._model(s, multipliers)[0].H @ T)
        limit = -_NEGATIVE * np.abs(curvatures).max(initial=0)
        if not curvatures.min(initial=0) < limit:
            return False
        move = T @ axes[:, 0]
        self._hessians.probe(point, move / np.linalg.norm(move) * point.size)
        return bool(move @ self._model(s, multipliers)[0].H @ move < limit)

    def recover(self) -> bool:
        """After a failure to advance, improve the derivatives if that can be done."""
        if not (self._search.sharpen() or self._hessians.measure(self._search.point)):
            return False
        self.restart()
        return True

    def _bent(self, step: NewtonStep) -> Array:
        """Return the step, bent to allow for the tight rows' curvature, unless that is extreme."""
        d, tight, free = step.solution.d, step.solution.signs == 0, self.sides(step) == 0
        rises = self._hessians.rises(d * self._search.point.size) / step.row_units
        e = np.zeros(len(d))
        e[free] = np.linalg.lstsq(step.model.J[tight][:, free], -rises[tight], _DEPENDENT)[0]
        return d + e if np.abs(e).max() < step.length else d

    def _visit(self, d: Array) -> Point:
        """Evaluate the end of a step, on a bound exactly if it is there but for rounding."""
        point, box = self._search.point, self._search.model.box
        x = point.x + d * point.size
        for bound in (box.lower, box.upper):
            x = np.where(np.abs(x - bound) <= _ROUNDING * point.size, bound, x)
        return point.model.at(x)

    def _learn(self, step: NewtonStep, trial: Point, ratio: float) -> None:
        """Update the Hessians, the radius, the multipliers and the penalty after a step."""
        model, (_, multipliers, sides, signs) = step.model, step.solution
        self._hessians.update(self._search.point, trial)
        if ratio > _GOOD:
            self.radius = min(max(self.radius, _GROW * step.length), _MOST_RADIUS)
        weights = self._weights * step.row_units
        self._penalty = float((step.prices / weights).max(initial=0))
        if step.meets_rows:
            # Dependent rows get huge multipliers that cancel: take the least that do the same.
            held = (signs >= 0) | model.equal
            normals = model.J[held][:, sides == 0].T
            multipliers = multipliers.copy()
            multipliers[held] = np.linalg.lstsq(normals, normals @ multipliers[held], _DEPENDENT)[0]
            needed = float(np.abs(multipliers / weights).max(initial=0))
            self._penalty = max(_MARGIN * needed, self._penalty / _RELIEF)
        self._multipliers = multipliers / step.row_units

    def _model(self, s: float, multipliers: Array) -> tuple[Quadratic, Array]:
        """Return the local model in units of the variables' sizes, and the units of its rows."""
        point, box, units = self._search.point, self._search.model.box, self._units
        size, rows = point.size, units_at(point).c
        g = (1 - s) * point.grad / units.f + 2 * s * (point.x - self._start.x) / units.x**2
        H = self._hessians.weighted((1 - s) / units.f, multipliers)
        H += np.diag(2 * s / units.x**2)
        model = Quadratic(
            g * size,
            H * np.outer(size, size),
            (point.c - s * self._shift) / rows,
            dense(point.J) * size / rows[:, None],
            point.model.equal,
            np.maximum((box.lower - point.x) / size, -self.radius),
            np.minimum((box.upper - point.x) / size, self.radius),
        )
        return model, rows

    def _objective(self, point: Point, s: float) -> float:
        away = (point.x - self._start.x) / self._units.x
        return float((1 - s) * point.f / self._units.f + s * away @ away)

    def _merit(self, point: Point, s: float, step: NewtonStep) -> float:
        missed = violations((point.c - s * self._shift) / step.row_units, point.model.equal)
        return self._objective(point, s) + float(step.prices @ missed)


class KKTWatch:
    """Watches a search for KKT points, and keeps the result's `kind`."""

    def __init__(self, search: Search, *, may_leave: bool = True) -> None:
        self._search, self._may_leave = search, may_leave
        self._left_at = np.inf  # f at the last point that was left
        search.extras["kind"], search.any_kind = None, True

    @property
    def has_left(self) -> bool:
        """Whether the search has been moved away from a KKT point."""
        return self._left_at < np.inf

    def check(self) -> Status | None:
        """Return the status, if the search ends at its point. It may move that point instead."""
        search = self._search
        optimality = search.first_order()
        if optimality is None:
            return None
        point = search.point
        verdict = classify(point, optimality, search.tol)
        scale = abs(point.f) + np.abs(point.grad * point.size).max()
        if self._may_leave and point.f < self._left_at - search.tol * scale:
            lower = _way_down(point, optimality.multipliers, verdict.exits, _GAIN * scale)
            if lower is not None:
                self._left_at = point.f
                search.step(lower)
                return None
        search.extras["kind"] = verdict.kind
        known_bad = verdict.kind in ("saddle", "maximum")
        return search.end(optimality, Status.NOT_MINIMUM if known_bad else Status.CONVERGED)

    def descend(self, descent: Descent, after_step: Callable[[], None] = lambda: None) -> Status:
        """Go downhill on the given problem until the search ends."""
        search, moving = self._search, True
        recent: deque[float] = deque(maxlen=_PATIENCE)
        descent.restart()
        while (status := self.check()) is None:
            # The violation may stand still while f creeps on for ever.
            recent.append(search.point.maxcv)
            least = max(_SAME * max(recent), search.feasibility_tol)
            stays_infeasible = len(recent) == _PATIENCE and min(recent) > least
            if stays_infeasible or not (moving or descent.recover()):
                return Status.STALLED if search.feasible(search.point) else Status.INFEASIBLE
            moving = descent.advance(0.0)
            after_step()
        return status


def _way_down(
    point: Point, multipliers: Array, exits: tuple[Array, ...], gain: float
) -> Point | None:
    """Return a point where the Lagrangian is lower, as f will be once the rows are met again."""
    for length in _EXIT_LENGTHS:
        for move in exits:
            trial = point.model.at(point.x + length * move)
            if trial.f - point.f + multipliers @ (trial.c - point.c) < -gain and trial.usable:
                return trial
    return None
