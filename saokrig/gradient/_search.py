"""What all the solvers share: their options, the record of iterates, the end and the result."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array, Seed
from saokrig._checks import as_amount, as_count
from saokrig._status import Status
from saokrig.gradient._box import random_starts, read_box
from saokrig.gradient._dynamic.model import DynamicModel
from saokrig.gradient._dynamic.problem import DynamicProblem
from saokrig.gradient._functions import Limits, Objective
from saokrig.gradient._model import Halt, Model, Point
from saokrig.gradient._result import (
    WRONG_DERIVATIVE,
    Optimality,
    estimate_multipliers,
    format_report,
    make_result,
    measure,
    probe_curvature,
)
from saokrig.problem import ConstraintsLike, read_callback, read_constraints, warn_of_unused

TOL = 1e-5
FEASIBILITY_TOL = 1e-6
_RUNAWAY = 1e15  # times a variable's size at the start
_SAME_CURVATURE = 0.1  # of a large move
_CONFIRMING_CURVATURE = 0.01
_MOST_FITTED = 500  # variables, beyond which a solver's own multipliers must do


class Search:
    """One call of a solver. Making it checks the arguments, and then evaluates x0.

    A solver is a function of a `Search`. It reports each accepted point to `step`, asks
    `converged` when it thinks it has arrived, and returns the status for when it has not.

    Attributes:
        point: The latest accepted point. `converged` may replace it with a sharper one.
        extras: The solver's own fields of the result, kept current, since a search can end
            within any evaluation or step.
        any_kind: Whether a point where f curves down may pass the first-order test as others do.
            It is for a solver that goes on to tell a minimum from a saddle or a maximum.
    """

    def __init__(
        self,
        fun: Any,
        x0: Any,
        args: Any,
        jac: Any,
        bounds: Any,
        constraints: ConstraintsLike,
        *,
        usual_maxiter: int,
        tol: float | None = None,
        feasibility_tol: float = FEASIBILITY_TOL,
        maxiter: int | None = None,
        max_evals: int | None = None,
        callback: Callable[..., object] | None = None,
        x_scale: Any = None,
        diff_step: float | None = None,
        random_start: int = False,
        rng: Seed = None,
        disp: object = False,
        **unknown: object,
    ) -> None:
        self.tol = TOL if tol is None else as_amount("tol", tol)
        self.feasibility_tol = as_amount("feasibility_tol", feasibility_tol)
        self.maxiter = usual_maxiter if maxiter is None else as_count("maxiter", maxiter, least=0)
        budget = unknown.pop("maxfev", None) if max_evals is None else max_evals  # scipy's name
        self._callback = read_callback(callback)
        box = read_box(x0, bounds, x_scale)
        self._starts, self._disp = random_starts(box, random_start, rng), disp
        given = read_constraints(constraints, "constraints", keep_sparse=True)
        limits = [Limits(constraint, len(box.x0)) for constraint in given]
        objective = Objective(fun, jac, args)
        warn_of_unused(unknown, "Unknown solver options")
        settings: dict[str, Any] = {
            "max_evals": np.inf if budget is None else as_count("max_evals", budget),
            "diff_step": None if diff_step is None else as_amount("diff_step", diff_step),
            "sharp": str(jac) == "3-point",
        }
        self.model = (
            DynamicModel(fun, args, jac, limits, box, **settings)
            if isinstance(fun, DynamicProblem)
            else Model([objective, *limits], box, **settings)
        )
        self.point = self._best = self.model.at(self.model.box.x0)
        self.extras: dict[str, Any] = {}
        self.any_kind = False
        self.iterates: list[dict[str, float]] = []
        self._passed: tuple[Optimality, Status] | None = None
        self._wrong: str | None = None  # the row whose given derivatives failed their check
        self._probed: tuple[Array, float] | None = None

    def run(self, solver: Callable[["Search"], Status]) -> OptimizeResult:
        """Let the solver search from `point`, which is usable, and return the result."""
        try:
            with np.errstate(all="ignore"):  # overflow shows as a failed point or a runaway
                status = self._solve(solver)
        except BaseException as error:
            error.result = self._result(Status.INTERRUPTED)  # type: ignore[attr-defined]
            raise
        result = self._result(status)
        if self._disp:
            print(format_report(result))  # noqa: T201
        return result

    def step(self, point: Point, **notes: float) -> None:
        """Accept a point as the next iterate. `notes` are further columns of the report."""
        if len(self.iterates) >= self.maxiter:
            raise Halt(Status.MAX_ITERATIONS)
        self.point, self._best = point, min(point, self._best, key=self._rank)
        settled, x = self.model.settle(point), point.x[: self.model.shown].copy()
        row = {"nfev": self.model.nfev, "fun": settled.f, "maxcv": settled.maxcv}
        self.iterates.append(row | notes)
        if self._callback is not None:
            try:
                self._callback(OptimizeResult(row, x=x, nit=len(self.iterates)))
            except StopIteration:
                raise Halt(Status.CALLBACK) from None
        if self.has_run_away(point) and self._nearly_feasible(point):
            self._best = point
            raise Halt(Status.UNBOUNDED)

    def back_to_best(self) -> bool:
        """Make the best iterate so far the latest. Return False if it has no derivatives."""
        best = self.model.at(self._best.x)
        if best.usable:
            self.point = self._best = best
        return best.usable

    def has_run_away(self, point: Point) -> bool:
        """Whether a variable is so large that it is on its way to infinity."""
        box = self.model.box
        return bool((np.abs(point.x - box.x0) > _RUNAWAY * box.size(box.x0)).any())

    def feasible(self, point: Point) -> bool:
        return point.maxcv <= self.feasibility_tol

    def converged(self, multipliers: Array | None = None) -> bool:
        """Whether `point` is feasible and passes the first-order test. If so, it is the answer."""
        optimality = self.first_order(multipliers)
        if optimality is not None:
            self.end(optimality, Status.CONVERGED)
        return optimality is not None

    def first_order(self, multipliers: Array | None = None) -> Optimality | None:
        """Return the optimality of `point`, if it is feasible and passes the first-order test.

        A pass on rough derivatives is confirmed on sharp ones, which then stay in use.
        """
        if not (self.feasible(self.model.settle(self.point)) and self.point.usable):
            return None
        optimality = self.optimality(self.model.settle(self.point), multipliers)
        if optimality.residual > self.tol:
            return None
        return self.first_order(optimality.multipliers) if self.sharpen() else optimality

    def end(self, passed: Optimality, status: Status) -> Status:
        """Make `point`, which has passed the first-order test, the answer.

        That test proves nothing if the user's derivatives are wrong, so they are checked first.
        """
        self._wrong = self.model.wrong_derivative(self.point)
        self._passed = passed, Status.STALLED if self._wrong else status
        return status

    def sharpen(self) -> bool:
        """Go over to more exact derivatives, if there are any, and renew `point`."""
        if not self.model.sharpen():
            return False
        self.point = self.model.at(self.point.x)
        if not self.point.usable:
            raise Halt(Status.FAILURES)
        best = self.model.at(self._best.x)
        if not np.array_equal(best.c, self._best.c):  # a finer grid may show a violation
            self._best = min(self.point, best, key=self._rank)
        return True

    def optimality(
        self, point: Point, multipliers: Array | None = None, *, probe: bool = True
    ) -> Optimality:
        """Return the residual, for the better of these multipliers and fitted ones.

        If it is too large, an evaluation may go into learning the curvature.
        """
        tried = [] if multipliers is None else [measure(point, multipliers)]
        if not tried or (tried[0].residual > self.tol and len(point.x) <= _MOST_FITTED):
            tried.append(measure(point, estimate_multipliers(point)))
        best = min(tried, key=lambda optimality: optimality.residual)
        if best.residual <= self.tol or not self.model.curved:
            return best
        if self._probed is not None:
            where, curvature = self._probed
            known = self._with_curvature(point, best, curvature)
            # A pass must rest on a nearer probe: exp(-x) flattens a millionfold within 10% of x.
            reach = _SAME_CURVATURE if known.residual > self.tol else _CONFIRMING_CURVATURE
            if (np.abs(point.x - where) <= reach * point.size).all():
                return known
        if not probe:
            return best
        self._probed = point.x, probe_curvature(point, best.multipliers)
        return self._with_curvature(point, best, self._probed[1])

    def _with_curvature(self, point: Point, plain: Optimality, curvature: float) -> Optimality:
        return measure(point, plain.multipliers, abs(curvature) if self.any_kind else curvature)

    def _solve(self, solver: Callable[["Search"], Status]) -> Status:
        try:
            for start in self._starts:
                drawn = self.model.at(np.r_[start, self.point.x[len(start) :]])
                drawn = self.model.at(self.model.settle(drawn).x)
                self.point = self._best = min(self.point, drawn, key=self._rank)
            return solver(self) if self.point.usable else Status.FAILURES
        except Halt as stop:
            return stop.status

    def _nearly_feasible(self, point: Point) -> bool:
        """Whether the violation is small beside the terms that make it up."""
        if not point.usable:
            return self.feasible(point)
        misses = np.where(self.model.equal, np.abs(point.c), point.c)
        return bool((misses <= self.feasibility_tol * (1 + abs(point.J) @ point.size)).all())

    def _rank(self, point: Point) -> tuple[float, float]:
        point = self.model.settle(point)
        if point.failed:
            return np.inf, np.inf
        return (0.0 if self.feasible(point) else point.maxcv), point.f

    def _result(self, status: Status) -> OptimizeResult:
        """Nothing is evaluated here: the budget may be spent, or the user may be waiting."""
        point, optimality = self.model.settle(self.point), None
        if self._passed is not None:
            optimality, status = self._passed
        else:
            assert status != Status.CONVERGED, "only the first-order test can say so"
            point = self.model.settle(self._best)
            if vars(point).get("slopes") is not None:
                known = self.extras.get("multipliers") if self._best is self.point else None
                with np.errstate(all="ignore"):
                    optimality = self.optimality(point, known, probe=False)
        result = make_result(point, optimality, status, feasible=self.feasible(point))
        if self._wrong:
            result.message = WRONG_DERIVATIVE.format(self._wrong)
        result.update(nit=len(self.iterates), iterates=self.iterates, x_last=self.point.x.copy())
        result.update(tol=self.tol, feasibility_tol=self.feasibility_tol)
        result = OptimizeResult(self.extras | result)
        self.model.present(result, point)
        return result
