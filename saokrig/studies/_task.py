"""What a solver in a study is given."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import NonlinearConstraint

from saokrig._arrays import Array
from saokrig.problem.response import Response
from saokrig.problem.space import Space
from saokrig.problem.variables import BoundsLike
from saokrig.studies._recorder import Recorder


class Task:
    """The one argument of a solver in `compare`: a problem whose evaluations are counted.

    A distinct point costs one evaluation, whichever outputs are asked for, and one outside
    the bounds, or between the values of a discrete variable, is moved onto them.
    Asking beyond the budget ends the solver's call.

    Attributes:
        bounds: Each variable's lower and upper bound, (d, 2).
        x0: The start, which is the same for every solver.
        max_evals: The evaluations that this call may spend.
        seed: For all of the solver's randomness, so that an interrupted run can be replayed.
        feasibility_tol: The violation up to which a point counts.
        n_g, n_h: The numbers of constraints g <= 0 and h == 0.
    """

    def __init__(self, recorder: Recorder, variables: BoundsLike, x0: Array, seed: int) -> None:
        self._recorder, self._variables = recorder, variables  # with any names and log scales
        self._space = Space(variables)
        self._names = tuple(recorder.setup.layout.g), tuple(recorder.setup.layout.h)
        self.bounds: Array = np.array(recorder.setup.bounds)
        self.x0, self.seed, self.max_evals = x0, seed, recorder.left
        self.feasibility_tol = recorder.setup.feasibility_tol
        self.n_g, self.n_h = map(len, self._names)

    def evaluate(self, x: ArrayLike) -> Response:
        """Return f and the arrays g and h at x. If the evaluation fails, all are infinite."""
        outcome = self._recorder(self._space.on_levels(self._recorder.point(x)))
        y = np.array(outcome.row(*self._names))
        if outcome.cause is not None:
            y[:] = np.inf
        return Response(float(y[0]), y[1 : 1 + self.n_g], y[1 + self.n_g :])

    def f(self, x: ArrayLike) -> float:
        """Return the objective at x."""
        return self.evaluate(x).f

    @property
    def constraints(self) -> list[NonlinearConstraint]:
        """The constraints in scipy's form."""
        g = NonlinearConstraint(lambda x: self.evaluate(x).g, -np.inf, 0)
        h = NonlinearConstraint(lambda x: self.evaluate(x).h, 0, 0)
        return [g] * bool(self.n_g) + [h] * bool(self.n_h)


Solver: TypeAlias = Callable[[Task], object]
