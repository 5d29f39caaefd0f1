"""A task as other libraries' solvers see it."""

import numpy as np
from scipy.optimize import NonlinearConstraint

from saokrig._arrays import Array
from saokrig.problem import Response
from saokrig.studies._task import Task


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
        return self(z).f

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
