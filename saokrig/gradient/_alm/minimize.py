"""`minimize_alm`: steps that lower A, and between them new multipliers and penalty factors.

In units in which the gradients of f and of a constraint have length 1, that constraint's r is
its stiffness. Kim and Lee fix those units at the start. But sizes can change a millionfold on
the way, so we take them anew for each inner loop. The rows of a limit over time share theirs.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array
from saokrig._checks import as_amount, check_choice, check_limit
from saokrig._status import Status
from saokrig.gradient._alm.directions import DIRECTIONS
from saokrig.gradient._alm.line_searches import LINE_SEARCHES
from saokrig.gradient._alm.merit import Lagrangian
from saokrig.gradient._alm.stepper import Choices, Plan, Stepper
from saokrig.gradient._model import Model, Point, units_at
from saokrig.gradient._result import estimate_multipliers
from saokrig.gradient._search import Search
from saokrig.problem import ConstraintsLike, as_floats

_MOST_VARIABLES = 1000  # its algebra is dense
_GOOD_FALL, _GROWTH = 0.1, 10.0
_MOST_GROWTH = 1e8
_NEARLY_MET = 1e-2  # of what a large move does to a row
_FASTEST_FADING = 0.1  # of f's unit, whose gradient vanishes at an unconstrained minimum
_NEARLY_ACTIVE = 1e-3  # Kim and Lee's, for the first multipliers
_STEPS_IN_ONE_UNIT = 6
_MOST_STUCK, _MOST_IDLE = 4, 20  # outer iterations in a row without a step
# A soft penalty and long steps are quick, but can stray into a basin with no feasible point.
_ATTEMPTS = ((1.0, 0.5), (100.0, 0.1))  # a factor on the stiffness, and the first move limit


def minimize_alm(
    fun: Callable[..., object],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Any = None,
    bounds: Any = None,
    constraints: ConstraintsLike = (),
    direction: str = "bfgs",
    line_search: str = "approximate",
    penalty: float = 100.0,
    scale_constraints: bool = True,
    multipliers: ArrayLike | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimize a smooth function by the augmented Lagrangian of Kim and Choi, and Kim and Lee.

    It is also a `method` for `scipy.optimize.minimize`, whose `options` are its keywords.

    Args:
        fun: Called as ``fun(x, *args)``, never outside the bounds. It returns one number or a
            `Response`; or it is a `DynamicProblem`. After the start, a NaN, an infinity or an
            exception shortens the step.
        x0: The start, of at most 1,000 variables. One outside the bounds is moved in, with a
            warning.
        args: Further arguments of `fun` and `jac`.
        jac: A function that returns the gradient of f. If `fun` returns a `Response`, it may
            instead return a matrix with a row for f and for each of g and h. True means that `fun`
            returns a pair of its value and this gradient. Derivatives that are not given come from
            forward differences, and from central differences near the end. "3-point" asks for
            central differences throughout.
        bounds: A (lower, upper) pair for each variable, with None for no limit, or `Bounds`.
        constraints: scipy's `NonlinearConstraint`, `LinearConstraint` or dicts, with any `jac`.
        direction: "bfgs", "self-scaling-bfgs", "dfp", "hoshino", "sr1", "fletcher-reeves",
            "polak-ribiere", "hestenes-stiefel" or "beale-powell".
        line_search: "approximate", on linearized functions; "spa", by polynomial fits to exact
            values; or "golden", by golden sections and a cubic fit.
        penalty: The first penalty factor, relative to the scales of f and of each constraint.
        scale_constraints: Whether to scale each constraint by the length of its gradient.
        multipliers: The initial multipliers, such as those of an earlier result, or one number
            for all. By default they are fitted at the start by least squares.
        options: The options that all four solvers share. A success needs a KKT residual of at
            most `tol` (1e-5) and a violation of at most `feasibility_tol` (1e-6). `maxiter` (1000)
            limits the steps, and `max_evals` or `maxfev` limits the evaluations. `callback` is
            called after each step, in either of scipy's styles, and may raise `StopIteration`.
            `x_scale` gives the typical size of variables that are near 0. `diff_step` is the step
            of finite differences, relative to a variable's size. `random_start` is a number of
            random points to draw within the bounds, from `rng`; True means 100 for each variable.
            The search then begins at the best of these and x0. `disp` prints the report.

    Returns:
        An `OptimizeResult`, whose `success` says that `x` is feasible and passes the
        first-order test. Otherwise `x` is the best iterate, and `x_last` the last. `fun`, `jac`,
        `g`, `h`, `maxcv` and `kkt_residual` are at `x`. `multipliers` belong to `g` and then
        `h`, which `g_names` and `h_names` label; `bound_multipliers` are positive at an upper
        bound. `nfev` counts the evaluations, of which `nfev_diff` were for finite differences.
        `njev` counts the gradients, `nit` the steps, and `nouter` the outer iterations. `iterates`
        lists the steps. The other fields are `status`, `message`, the last `penalty` and the two
        tolerances.
    """
    check_choice("direction", direction, tuple(DIRECTIONS))
    check_choice("line_search", line_search, tuple(LINE_SEARCHES))
    check_choice("scale_constraints", scale_constraints, (True, False))
    check_limit(np.size(x0), _MOST_VARIABLES, "variables for minimize_alm (try minimize_slp)")
    if not as_amount("penalty", penalty):
        raise ValueError("penalty must be positive, not 0.")
    first = None if multipliers is None else as_floats(multipliers, "multipliers")
    if first is not None and not np.isfinite(first).all():
        raise ValueError(f"multipliers must be finite, not {multipliers!r}.")
    method = Choices(DIRECTIONS[direction], LINE_SEARCHES[line_search])
    search = Search(fun, x0, args, jac, bounds, constraints, usual_maxiter=1000, **options)
    fitting = None if first is None else _for_rows(first, search.model)
    return search.run(lambda s: solve(s, method, fitting, penalty, scale=scale_constraints))


def _for_rows(multipliers: Array, model: Model) -> Array:
    """Return a multiplier for each row. That of a limit over time is spread over its rows."""
    count = int(model.groups.max(initial=-1)) + 1
    if len(multipliers) not in (1, count):
        raise ValueError(f"Expected {count} multipliers, but got {len(multipliers)}.")
    spread = np.resize(multipliers, count)[model.groups] * model.weights
    return np.where(model.equal, spread, np.maximum(spread, 0))


class Penalties:
    """Each row's stiffness, and the unit of f that the last merit used."""

    def __init__(self, model: Model, stiffness: float, *, scale: bool) -> None:
        self._model, self._scale, self._softest = model, scale, stiffness
        self.stiffness = np.full(len(model.equal), stiffness)
        self._misses = np.full(len(model.equal), np.inf)
        self.f_unit = 0.0

    def merit(self, point: Point, mu: Array) -> Lagrangian:
        """Return A for these multipliers, in the units of a usable point."""
        units, w = units_at(point), self._model.weights
        self.f_unit = max(units.f, _FASTEST_FADING * self.f_unit)
        c_unit = self._of_group(units.c) if self._scale else 1.0
        r = self.stiffness * self.f_unit / c_unit**2 / self._of_group(w)
        return Lagrangian(mu, r, w, self._model.equal)

    def tighten(self, omega: Array, enough: float) -> bool:
        """Stiffen the rows whose miss did not fall well. Return False if they can be no stiffer."""
        misses = self._of_group(np.abs(omega))
        slow = misses > np.maximum(_GOOD_FALL * self._misses, enough)
        if (self.stiffness[slow] >= _MOST_GROWTH * self._softest).any():
            return False
        self.stiffness, self._misses = self.stiffness * np.where(slow, _GROWTH, 1), misses
        return True

    def soften(self, point: Point, omega: Array) -> None:
        """Undo a stiffening once the rows are nearly met, or steps creep along its valley."""
        if (np.abs(omega) <= _NEARLY_MET * units_at(point).c).all():
            self.stiffness = np.maximum(self.stiffness / _GROWTH, self._softest)
            self._misses = np.full(len(omega), np.inf)

    def _of_group(self, values: Array) -> Array:
        """Return for each row the largest value in its group."""
        largest = np.zeros(len(values))
        np.maximum.at(largest, self._model.groups, values)
        return largest[self._model.groups]


class _Inner(Enum):
    """How an inner loop ended."""

    CONVERGED = auto()  # the whole search has
    SOLVED = auto()
    STUCK = auto()
    UNFINISHED = auto()


def solve(
    search: Search, method: Choices, multipliers: Array | None, stiffness: float, *, scale: bool
) -> Status:
    """Search from the start; and if that ends infeasible, warily from the best iterate."""
    search.extras["nouter"] = 0
    for factor, theta in _ATTEMPTS:
        if multipliers is None:
            multipliers = estimate_multipliers(search.point, _NEARLY_ACTIVE)
        penalties = Penalties(search.model, factor * stiffness, scale=scale)
        status = _outer(search, Stepper(search.point, method, theta), penalties, multipliers)
        if status != Status.INFEASIBLE or not search.back_to_best():
            break
        multipliers = None
    return status


def _outer(search: Search, stepper: Stepper, penalties: Penalties, multipliers: Array) -> Status:
    mu, stuck, idle = multipliers / search.model.weights, 0, 0
    while stuck < _MOST_STUCK and idle < _MOST_IDLE:
        merit, steps = penalties.merit(search.point, mu), len(search.iterates)
        search.extras["nouter"] += 1
        search.extras["penalty"] = float(penalties.stiffness.max(initial=0))
        ending, plan = _inner(search, stepper, merit, search.tol * penalties.f_unit)
        if ending is _Inner.CONVERGED:
            return Status.CONVERGED
        if len(search.iterates) > steps:
            stuck = idle = 0
        idle += 1
        stuck += ending is _Inner.STUCK and search.feasible(search.point)
        if ending is _Inner.UNFINISHED:
            penalties.soften(plan.point, merit.omega(plan.point.c))
        else:
            # The values at A's minimizer are best predicted by the step that was not taken.
            c = plan.c if ending is _Inner.SOLVED else plan.point.c
            mu = merit.next_mu(c)
            if not penalties.tighten(merit.omega(c), 0.1 * search.feasibility_tol):
                break
    return Status.STALLED if search.feasible(search.point) else Status.INFEASIBLE


def _inner(
    search: Search, stepper: Stepper, merit: Lagrangian, small: float
) -> tuple[_Inner, Plan]:
    """Lower A until a step would gain less than new multipliers would change it."""
    steps = 0
    while True:
        plan = stepper.plan(search.point, merit)
        multipliers = search.extras["multipliers"] = merit.multipliers(plan.c)
        if plan.gain < small and search.converged(multipliers):
            return _Inner.CONVERGED, plan
        if search.point is not plan.point:  # it has sharper derivatives now
            continue
        change = merit.w @ (merit.r * merit.omega(plan.c) ** 2) / 2
        if plan.gain < (change if steps else 1e-9 * change):
            return _Inner.SOLVED, plan
        if steps == _STEPS_IN_ONE_UNIT:
            return _Inner.UNFINISHED, plan
        if (new := stepper.take(plan)) is not None:
            search.step(new, outer=search.extras["nouter"], penalty=search.extras["penalty"])
            steps += 1
        elif search.converged(multipliers):
            return _Inner.CONVERGED, plan
        elif not (search.point is not plan.point or search.sharpen() or stepper.forget(plan.point)):
            return _Inner.STUCK, plan
