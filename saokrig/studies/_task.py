"""What a solver in a comparison is given. All solvers' evaluations are counted alike."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import NonlinearConstraint

from saokrig._arrays import Array
from saokrig.evaluation import Evaluator
from saokrig.problem import BoundsLike, History, Outcome, Response, Space, describe
from saokrig.studies._records import PaidCall, Setup

_MOST_REPEATS = 10_000  # requests running for known points: a solver that has stalled


class StopSolver(BaseException):
    """Ends a solver's call. It is no `Exception`, so that the solver does not swallow it."""


class Recorder:
    """A problem with a budget. A distinct point counts once, whichever output is asked for.

    Attributes:
        seconds: The CPU time that was not the solver's own.
        mishap: What went wrong in keeping an evaluation, which is not the solver's fault.
    """

    def __init__(
        self,
        evaluate: Evaluator,
        setup: Setup,
        paid: Iterable[PaidCall],
        keep: Callable[[PaidCall], None],
    ) -> None:
        """Points already `paid` for count like any other, but are not evaluated again."""
        self.setup, self._evaluate, self._keep = setup, evaluate, keep
        self._lower, self._upper = np.array(setup.bounds).T
        self._paid = {evaluation.x: evaluation for evaluation in paid}
        self._counted: dict[tuple[float, ...], PaidCall] = {}
        self._repeats, self.seconds = 0, 0.0
        self.mishap: OSError | None = None

    @property
    def evaluations(self) -> list[PaidCall]:
        """The run so far."""
        return list(self._counted.values())

    @property
    def left(self) -> int:
        """What is left of the budget."""
        return self.setup.max_evals - len(self._counted)

    def point(self, x: ArrayLike) -> Array:
        """Return the point of the box nearest to x."""
        point = np.ravel(np.asarray(x, dtype=float))
        if point.shape != self._lower.shape or np.isnan(point).any():
            raise ValueError(f"The solver asked for {x!r}, not for {len(self._lower)} numbers.")
        return point.clip(self._lower, self._upper).astype(float)

    def __call__(self, x: ArrayLike) -> Outcome:
        """Return the outcome at that point."""
        point = self.point(x)
        key = tuple(point.tolist())
        self._repeats = self._repeats + 1 if key in self._counted else 0
        if self._repeats > _MOST_REPEATS:
            self._repeats = 0
            raise StopSolver("It kept asking for points that it had evaluated.")
        if key not in self._counted:
            if not self.left or self.mishap:
                raise StopSolver(f"The budget of {self.setup.max_evals} evaluations is spent.")
            started = time.process_time()
            self._counted[key] = evaluation = self._paid.get(key) or self._pay(point)
            try:
                self._keep(evaluation)
            except OSError as error:
                self.mishap = error
            self.seconds += time.process_time() - started
        return self._counted[key].outcome

    def add_regions(self, history: History) -> None:
        """Keep the trust regions of one of our methods."""
        for x, region in zip(map(tuple, history.X.tolist()), history.region, strict=False):
            if region is not None and region.outline is not None and x in self._counted:
                self._counted[x] = replace(self._counted[x], region=region)

    def _pay(self, x: Array) -> PaidCall:
        began = time.perf_counter()
        try:
            outcome = self._evaluate(x)[0].with_gradients_by(self.setup.x_names)
            if outcome.cause is None:
                if outcome.objectives.keys() != self.setup.layout.objectives.keys():
                    raise ValueError(f"The objectives have changed to {list(outcome.objectives)}.")
                outcome.check_columns(tuple(self.setup.layout.g), tuple(self.setup.layout.h))
        except ValueError as error:  # outputs of another shape than the probe's
            outcome = Outcome(error=describe(error))
        return PaidCall(tuple(x.tolist()), replace(outcome, info=None), time.perf_counter() - began)


class Task:
    """The one argument of a solver in `compare`: a problem whose evaluations are counted.

    Each distinct point costs one evaluation, whichever outputs are asked for. A point outside the
    bounds, or between the values of a discrete variable, is moved to the nearest allowed one.
    Asking for more evaluations than the budget ends the solver's call.

    Attributes:
        bounds: Each variable's lower and upper bound, (d, 2).
        x0: The start, which is the same for every solver.
        max_evals: The evaluations that this call may spend.
        seed: The seed that the solver must use for all its random numbers, so that an interrupted
            run can be replayed.
        feasibility_tol: The violation up to which a point counts as feasible.
        n_f, n_g, n_h: The numbers of objectives, and of constraints g <= 0 and h == 0.
    """

    def __init__(self, recorder: Recorder, variables: BoundsLike, x0: Array, seed: int) -> None:
        self._recorder, self._variables = recorder, variables  # with any names and log scales
        self._space = Space(variables)
        self._names = tuple(recorder.setup.layout.g), tuple(recorder.setup.layout.h)
        self.bounds: Array = np.array(recorder.setup.bounds)
        self.x0, self.seed, self.max_evals = x0, seed, recorder.left
        self.feasibility_tol = recorder.setup.feasibility_tol
        self.n_f = len(recorder.setup.layout.objectives) or 1
        self.n_g, self.n_h = map(len, self._names)

    def evaluate(self, x: ArrayLike) -> Response:
        """Return f and the arrays g and h at x. If the evaluation fails, all are infinite.

        With several objectives, f is an array too. Any gradients come as arrays, with NaN for
        those that the problem leaves out.
        """
        outcome = self._recorder(self._space.on_levels(self._recorder.point(x)))
        y = np.r_[self._recorder.setup.objectives_of(outcome), outcome.row(*self._names)[1:]]
        if outcome.cause is not None:
            y[:] = np.inf
        f, g, h = np.split(y, [self.n_f, self.n_f + self.n_g])
        if (J := outcome.jacobian(*self._names)) is not None and self.n_f == 1:
            return Response(float(f[0]), g, h, None, J[0], *np.split(J[1:], [self.n_g]))
        return Response(f if self.n_f > 1 else float(f[0]), g, h)

    def f(self, x: ArrayLike) -> Any:
        """Return the objective at x, or an array of several."""
        return self.evaluate(x).f

    @property
    def constraints(self) -> list[NonlinearConstraint]:
        """The constraints in scipy's form."""
        g = NonlinearConstraint(lambda x: self.evaluate(x).g, -np.inf, 0)
        h = NonlinearConstraint(lambda x: self.evaluate(x).h, 0, 0)
        return [g] * bool(self.n_g) + [h] * bool(self.n_h)


Solver: TypeAlias = Callable[[Task], object]


class Scaled:
    """A task whose free variables z run from -1 to 1."""

    def __init__(self, task: Task) -> None:
        lower, upper = task.bounds.T
        self.task, self._free = task, lower < upper
        self._half = (upper - lower)[self._free] / 2
        self.z0: Array = (task.x0 - lower)[self._free] / self._half - 1
        self.bounds = [(-1.0, 1.0)] * len(self.z0)

    def __call__(self, z: Array) -> Response:
        x = self.task.x0.copy()
        x[self._free] += self._half * (z - self.z0)  # from the start, so that it stays exact
        return self.task.evaluate(x)

    def f(self, z: Array) -> float:
        """Return the objective."""
        return float(self(z).f)

    def constraints(self, tol: float = 0.0) -> list[NonlinearConstraint]:
        """Return the constraints in scipy's form, loosened by tol."""
        g = NonlinearConstraint(lambda z: self(z).g, -np.inf, tol)
        h = NonlinearConstraint(lambda z: self(z).h, -tol, tol)
        return [g] * bool(self.task.n_g) + [h] * bool(self.task.n_h)

    def population(self, usual: int) -> Array:
        """Return the start and a Latin hypercube: few enough for ten generations, if 8 are."""
        from scipy.stats import qmc  # slow to load

        size = min(usual, max(self.task.max_evals // 10, 8))
        others = qmc.LatinHypercube(len(self.z0), rng=self.task.seed).random(size - 1)
        return np.vstack([self.z0, 2 * others - 1])
