"""`minimize_slp`: solve an LP, try its step on the penalty function, and adapt the trust bounds.

Notation:
    w        the LP's price for a unit of deviation, in units where all gradients have length 1
    P        f + prices' violations, the penalty function (N. H. Kim's eq. 6), in the user's units
    prices   (m,) just above the LP's multipliers. The LP has the same solution for these as for
             w, and P then refuses fewer good steps along a curved constraint.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array, Mask
from saokrig._checks import as_amount, as_count
from saokrig._status import Status
from saokrig.gradient._box import Box
from saokrig.gradient._model import Point, units_at
from saokrig.gradient._search import Search
from saokrig.gradient._slp.highs import WarmSolver
from saokrig.gradient._slp.program import LinearProgram, LPStep, directions, onto_linear_rows
from saokrig.problem import ConstraintsLike, as_floats, violations

POOR, GOOD = 0.25, 0.75  # ratios of the actual gain to the predicted one
_FACTOR = 2.0  # Kim's m
_BARNES_RUN = 3  # steps that end on the same side
_WIDEST_RANGE = 1e3  # sizes: a wider range says nothing about the variable
_SLACK = 100.0  # times the last step, beyond which a radius is only stale
_LEASH = 100.0  # times the nonlinear variables' move, beyond which a linear one is to blame
MAX_WEIGHT, _RAISE = 1e8, 10.0
_MARGIN = 1.5  # of a price over its multiplier
_LEAST_PRICE = 1e-2  # in the units of w, so that no row is violated for free
_SHORT = 1e-3  # a step or a gain, relative to a large one, that makes the test worth its cost
_SHORTEST = 1e-13  # step, relative to a large one
_ROUNDING = 4 * float(np.finfo(float).eps)
_NEGLIGIBLE, _NSTOP = 1e-6, 3  # a relative fall in the violation, and how often running


def bound_factor(ratio: float, ramp: float | None) -> float:
    """Return the factor on the trust bounds after an accepted step with this ratio.

    Without a `ramp` this is Kim's discrete rule (step 3). His continuous rule is given only as
    Fig. 4.2, which we have not seen. In our reading, the factor rises geometrically from 1/2 to
    2 over an interval of ratios whose width is `ramp` and whose middle is 0.5.
    """
    if ramp is None:
        return 1 / _FACTOR if ratio < POOR else _FACTOR if ratio > GOOD else 1.0
    return float(_FACTOR ** np.clip((2 * ratio - 1) / ramp, -1, 1))


class TrustBounds:
    """The radii, and the rules that change them (Kim's steps 3 and 4)."""

    def __init__(
        self, box: Box, nonlinear: Mask, share: float, ramp: float | None, x: Array
    ) -> None:
        self._box, self._nonlinear, self._share, self._ramp = box, nonlinear, share, ramp
        self.reset(x)

    def reset(self, x: Array) -> None:
        """Start again, with a share of each variable's range."""
        self.radius = np.where(self._nonlinear, self._share * self._span(x), np.inf)
        self._run = np.zeros(len(x))  # steps running on the upper (+) or lower (-) trust bound

    def confine(self, x: Array, share: float | None = None) -> bool:
        """Bound the linear variables too. Return whether any was still free."""
        free = np.isinf(self.radius)
        self.radius[free] = (share or self._share) * self._span(x)[free]
        return bool(free.any())

    def shrink(self, x: Array, d: Array) -> None:
        """Exclude a step that went badly."""
        moves, free = np.abs(d) / self._span(x), np.isinf(self.radius)
        # Either they are not linear, or the error in a product x*y falls no faster than the gain.
        if moves[free].max(initial=0) > _LEASH * moves[~free].max(initial=0):
            self.confine(x, moves.max())
        self.radius *= ((np.abs(d) / self.radius).max() or 1) / _FACTOR

    def adapt(self, x: Array, d: Array, pressed: Mask, ratio: float) -> None:
        """Learn from an accepted step."""
        side = np.sign(d) * pressed
        turned = side * self._run < 0
        self._run = np.where(side * self._run > 0, self._run + side, side)
        factor = bound_factor(ratio, self._ramp)
        if factor <= 1 / _FACTOR:
            self.shrink(x, d)
            return
        # Only a bound that limited the step grows. A variable that turns back has its bound halved.
        growth = np.where(abs(self._run) >= _BARNES_RUN, _FACTOR, factor)
        factors = factor if factor < 1 else np.where(pressed, growth, 1.0)
        self.radius *= np.where(turned, 1 / _FACTOR, factors)
        span, bounded = self._span(x + d), np.isfinite(self.radius)
        widest = _SLACK * (np.abs(d) / span).max() * span
        self.radius[bounded] = np.minimum(self.radius, widest)[bounded]

    def _span(self, x: Array) -> Array:
        size, width = self._box.size(x), self._box.upper - self._box.lower
        return np.where((width > 0) & (width <= _WIDEST_RANGE * size), width, 2 * size)


class Iteration:
    """One run of penalty SLP."""

    def __init__(self, search: Search, region: TrustBounds, weight: float, memory: int) -> None:
        self._search, self._region, self._weight = search, region, weight
        model = search.model
        self._equal, self._hard = model.equal, model.linear
        self._trail: deque[Point] = deque(maxlen=memory + 1)
        self._prices, self._multipliers = np.zeros((2, len(model.equal)))
        self._solver = WarmSolver()
        search.extras.update(nlp=0, pivots=0, penalty=weight)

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
            program = LinearProgram(point, self._hard, directions(self._trail, self._multipliers))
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

    def _plan(self, program: LinearProgram) -> LPStep | None:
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

    def _price(self, program: LinearProgram, step: LPStep) -> float:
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

    def _try(self, program: LinearProgram, step: LPStep, gain: float) -> None:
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

    def _solve(self, program: LinearProgram, c: Array) -> LPStep | None:
        step = program.solve(self._solver, self._region.radius, self._weight, c)
        self._search.extras["nlp"] += 1
        self._search.extras["pivots"] = self._solver.pivots
        return step

    def _penalty(self, c: Array) -> float:
        return float(self._prices @ violations(c, self._equal))

    def _raise(self) -> bool:
        if self._weight >= MAX_WEIGHT:
            return False
        self._weight = self._search.extras["penalty"] = min(_RAISE * self._weight, MAX_WEIGHT)
        return True


def minimize_slp(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Any = None,
    bounds: Any = None,
    constraints: ConstraintsLike = (),
    nonlinear: ArrayLike | None = None,
    radius: float = 0.25,
    penalty: float = 100.0,
    memory: int = 20,
    ramp: float | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimize by penalty successive linear programming, for large and nearly linear problems.

    Each step solves a sparse linear program within trust bounds, which limit how far each
    variable may move. Every iterate satisfies any `LinearConstraint`. Other constraints may be
    violated on the way, and their violations are penalized.
    `fun`, `x0`, `args`, `jac`, `bounds`, `constraints` and `options` are those of
    `minimize_alm`. Jacobians may be sparse, and `maxiter` is 500 unless given.

    Args:
        nonlinear: The indices, or a mask, of the variables that need trust bounds. The problem
            should be linear when these are fixed. The default is all variables. A wrong choice
            costs only time.
        radius: The first trust bounds, as a share of each variable's range.
        penalty: The first weight of the violations, in units where the gradients of f and of
            each constraint have length 1. It rises tenfold when it proves too low, up to 1e8.
        memory: The number of past steps from which curvature is estimated. It enters the linear
            program as a piecewise linear cost. With 0 no curvature is used, as in the paper, and
            an optimum that is not a vertex takes many steps.
        ramp: Selects N. H. Kim's continuous rule for the trust bounds. By default, they are
            halved if a step achieves less than 0.25 of its predicted improvement, and doubled if
            it achieves more than 0.75. With a `ramp` above 0 and at most 1, the factor rises
            smoothly from 1/2 to 2 as that ratio goes from 0.5 - ramp/2 to 0.5 + ramp/2.

    Returns:
        The fields of `minimize_alm`'s result that all the solvers share, and three more. `nlp`
        is the number of linear programs, `pivots` is the number of simplex iterations in those
        of the steps, and `penalty` is the last weight.
    """
    mask = _read_nonlinear(nonlinear, len(as_floats(x0, "x0")))
    if not as_amount("radius", radius):
        raise ValueError("radius must be above 0.")
    if not 0 < as_amount("penalty", penalty) <= MAX_WEIGHT:
        raise ValueError(f"penalty must be above 0 and at most {MAX_WEIGHT:g}, not {penalty!r}.")
    memory = as_count("memory", memory, least=0)
    if ramp is not None and not 0 < as_amount("ramp", ramp) <= 1:
        raise ValueError(f"ramp must be above 0 and at most 1, or None, not {ramp!r}.")
    search = Search(fun, x0, args, jac, bounds, constraints, usual_maxiter=500, **options)
    mask = np.r_[mask, np.zeros(len(search.point.x) - len(mask), bool)]  # a bound on a peak
    region = TrustBounds(search.model.box, mask, float(radius), ramp, search.point.x)
    iteration = Iteration(search, region, float(penalty), memory)
    return search.run(lambda _: iteration.run())


def _read_nonlinear(nonlinear: ArrayLike | None, n: int) -> Mask:
    mask = np.full(n, nonlinear is None)
    if nonlinear is not None and np.size(nonlinear):
        try:
            mask[np.ravel(nonlinear)] = True
        except IndexError:
            raise ValueError(
                f"nonlinear must be indices of the {n} variables, or a mask of that length, "
                f"not {nonlinear!r}."
            ) from None
    return mask
