"""Yang and Kim's second method: drive the KKT residual e, and so its square E, to zero.

All is scaled. The bounds are written into the inequalities h <= 0, the equalities are g == 0, and
w = (lambda, mu) holds their multipliers, with lambda >= 0.
    phi = f + lambda'h + mu'g
    e   = (phi_x; lambda_i h_i; g; max(0, h_i))     (unnumbered, after eq. 20)
    E   = e'e                                       (eq. 19)
    A1  = de/dx,  A2 = de/dw
The paper lacks the last block and the sign of lambda, so its E also vanishes at infeasible points.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy.optimize import OptimizeResult, lsq_linear, nnls

from saokrig._arrays import Array
from saokrig._checks import check_choice
from saokrig._status import Status
from saokrig.gradient._functions import dense
from saokrig.gradient._model import Point, Units, units_at
from saokrig.gradient._search import Search
from saokrig.gradient._yang_kim.descent import Descent, KKTWatch
from saokrig.gradient._yang_kim.hessians import Hessians, check_size
from saokrig.problem import ConstraintsLike, violations

_FIRST_DAMPING, _MOST_DAMPING = 1e-2, 1e8  # times E
_MULTIPLIER_WEIGHT = 0.1  # in the damping: e is linear in w, which may therefore move further
_POOR, _GOOD = 1e-2, 0.6  # ratios of the actual fall in E to the predicted one
_HOPELESS = 1e-3  # of E: a predicted fall that is not worth an evaluation
_FACTOR = 4.0  # by which the damping changes
_DOUBT = 3  # steps refused in a row, after which the Hessians are measured
_PATIENCE = 4  # steps in which E must halve
_ALPHA, _EPS, _EPS1, _MOST_INNER = 1.9, 1e-8, 1e-10, 10  # of the printed iteration


class Residual:
    """e at a usable point, as a function of w. Rows are those of c, then the finite bounds."""

    def __init__(self, point: Point, units: Units) -> None:
        box, n = point.model.box, len(point.x)
        self.point, self.units = point, units
        gaps = np.r_[point.x - box.upper, box.lower - point.x] / np.tile(units.x, 2)
        finite = np.isfinite(gaps)
        walls = np.r_[np.eye(n), -np.eye(n)][finite]
        self.c = np.r_[point.c / units.c, gaps[finite]]
        self.J = np.r_[dense(point.J) * units.x / units.c[:, None], walls]
        self.equal = np.r_[point.model.equal, np.zeros(len(walls), dtype=bool)]
        self._grad = point.grad * units.x / units.f
        self._h = np.where(self.equal, 0.0, self.c)

    def __call__(self, w: Array) -> Array:
        missed = np.where(self.equal, self.c, violations(self.c, self.equal))
        return np.concatenate([self._grad + self.J.T @ w, w * self._h, missed])

    def by_x(self, w: Array, hessians: Hessians) -> Array:
        """Return A1."""
        units = self.units
        H = hessians.weighted(1 / units.f, w[: len(units.c)] / units.c) * np.outer(units.x, units.x)
        missed = self.equal | (self.c > 0)
        return np.vstack([H, (w * ~self.equal)[:, None] * self.J, missed[:, None] * self.J])

    def by_w(self) -> Array:
        """Return A2."""
        return np.vstack([self.J.T, np.diag(self._h), np.zeros((len(self.c), len(self.c)))])

    def best_multipliers(self) -> Array:
        """Return the w that minimizes E here (step 2.2)."""
        w = np.zeros(len(self.c))
        if not len(w):
            return w
        rows = len(self._grad) + len(w)
        A = self.by_w()[:rows]
        A = np.c_[A, -A[:, self.equal]]  # a free multiplier is the difference of two
        # A slight ridge picks the least w where rows are dependent.
        A = np.r_[A, 1e-7 * np.eye(A.shape[1])]
        found = nnls(A, np.r_[-self._grad, np.zeros(len(A) - len(self._grad))], maxiter=30 * len(A))
        w += found[0][: len(w)]
        w[self.equal] -= found[0][len(w) :]
        return w


def minimize_kkt(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    bounds: Any = None,
    constraints: ConstraintsLike = (),
    iteration: Literal["levenberg-marquardt", "printed"] = "levenberg-marquardt",
    rescue: bool = True,
    **options: Any,
) -> OptimizeResult:
    """Solve the KKT conditions by least squares, after Yang and Kim, and classify the point.

    It takes up to 200 variables and 500 constraints. `fun`, `x0`, `args`, `jac`, `bounds`,
    `constraints` and `options` are those of `minimize_alm`.

    Args:
        iteration: "levenberg-marquardt" steps in x and the multipliers together. "printed" is the
            paper's gradient iteration, which takes thousands of steps.
        rescue: Whether to continue by minimizing f if the iteration ends at a saddle, at a
            maximum, or where the residual stops falling. If False, the run ends there.

    Returns:
        The result of `minimize_alm`, with two more fields. `rescued` says whether the rescue was
        needed. `kind` is "minimum", "saddle", "maximum" or "undecided" as for `check_kkt`, or None
        if no KKT point was reached. A saddle or a maximum has the status `Status.NOT_MINIMUM`.
    """
    check_choice("iteration", iteration, tuple(_ITERATIONS))
    check_choice("rescue", rescue, (True, False))
    check_size(x0)
    steps, usual_maxiter = _ITERATIONS[iteration]
    search = Search(fun, x0, args, jac, bounds, constraints, usual_maxiter=usual_maxiter, **options)
    search.extras.update(kind=None, rescued=False)
    return search.run(partial(_solve, steps=steps, rescue=rescue))


def _solve(
    search: Search, *, steps: Callable[[Search, Hessians], Iterator[None]], rescue: bool
) -> Status:
    """Lower E and then, if that leads to no minimum, lower f."""
    hessians, ending = Hessians(search.model), KKTWatch(search, may_leave=rescue)
    while True:
        for _ in steps(search, hessians):
            if (status := ending.check()) is not None:
                return status
            if ending.has_left:  # lowering E would lead back
                break
        if rescue:
            search.extras["rescued"] = True
            return ending.descend(Descent(search, hessians))
        if not search.sharpen():
            return Status.STALLED


def _levenberg_marquardt(search: Search, hessians: Hessians) -> Iterator[None]:
    """Yield at the start and after each step, until E stops falling."""
    yield
    units, damping, refusals = units_at(search.point), _FIRST_DAMPING, 0
    w = Residual(search.point, units).best_multipliers()
    history: list[float] = []
    while damping < _MOST_DAMPING:
        here = Residual(search.point, units)
        E = _square(here(w))
        move, predicted = _damped_step(here, w, hessians, damping * E)
        if not E - predicted > _HOPELESS * E:
            if not history and hessians.measure(here.point):
                continue
            return
        trial = search.model.at(here.point.x + move * units.x)
        new_w, new_E = w, np.inf
        if trial.usable:
            hessians.update(here.point, trial)  # even a refused step teaches
            there = Residual(trial, units)
            new_w = there.best_multipliers()
            new_E = _square(there(new_w))
        ratio = (E - new_E) / (E - predicted)
        if not ratio > _POOR:
            refusals += 1
            if not (refusals == _DOUBT and hessians.measure(here.point)):
                damping *= _FACTOR**refusals
            continue
        w, damping, refusals = new_w, damping / _FACTOR if ratio > _GOOD else damping, 0
        history.append(E)
        search.step(trial, E=new_E)
        yield
        if len(history) >= _PATIENCE and new_E > history[-_PATIENCE] / 2:
            return


def _damped_step(
    here: Residual, w: Array, hessians: Hessians, damping: float
) -> tuple[Array, float]:
    """Minimize the damped linear model of E over x and w. Return the move in x, and that E."""
    point, box, n = here.point, here.point.model.box, len(here.point.x)
    A, e = np.c_[here.by_x(w, hessians), here.by_w()], here(w)
    lower = np.r_[(box.lower - point.x) / here.units.x, np.where(here.equal, -np.inf, -w)]
    upper = np.r_[(box.upper - point.x) / here.units.x, np.full(len(w), np.inf)]
    weights = np.sqrt(damping) * np.r_[np.ones(n), np.full(len(w), _MULTIPLIER_WEIGHT)]
    moves, step = lower < upper, np.zeros(len(lower))
    rows = A.any(axis=1)
    damped = np.r_[A[rows], np.diag(weights)][:, moves] / (np.linalg.norm(e) or 1.0)
    target = np.r_[-e[rows], np.zeros(len(step))] / (np.linalg.norm(e) or 1.0)
    if moves.any() and np.isfinite(damped).all():
        step[moves] = lsq_linear(damped, target, (lower[moves], upper[moves]), "bvls").x
    return step[:n], _square(e + A @ step)


def _printed(search: Search, hessians: Hessians) -> Iterator[None]:
    """Yield at the start and after each step of the paper's iteration, until x stands still."""
    yield
    hessians.measure(search.point)
    units = units_at(search.point)
    while True:
        start, w = search.point.x, Residual(search.point, units).best_multipliers()
        for _ in range(_MOST_INNER):
            here = Residual(search.point, units)
            A1 = here.by_x(w, hessians)
            move = -_ALPHA * A1.T @ here(w) / (_square(A1.ravel()) or 1.0)  # step 2.3
            trial = search.model.at(here.point.x + move * units.x)
            while not trial.usable and np.abs(move).max() > _EPS1:
                move /= 2
                trial = search.model.at(here.point.x + move * units.x)
            if not (trial.usable and (np.abs(trial.x - here.point.x) > _EPS1 * units.x).any()):
                break
            hessians.update(here.point, trial)
            search.step(trial, E=_square(Residual(trial, units)(w)))
            yield
        if (np.abs(search.point.x - start) <= _EPS * units.x).all():
            return


def _square(e: Array) -> float:
    return float(e @ e)


_ITERATIONS = {"levenberg-marquardt": (_levenberg_marquardt, 500), "printed": (_printed, 20_000)}
