"""The public function, and the checks of its own options."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from saokrig._arrays import Mask
from saokrig._checks import as_amount, as_count
from saokrig.gradient._search import Search
from saokrig.gradient._slp.iteration import MAX_WEIGHT, Iteration
from saokrig.problem import ConstraintsLike, as_floats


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
    **options: Any,
) -> OptimizeResult:
    """Minimize by penalty successive linear programming, for large and nearly linear problems.

    Each step solves a sparse linear program within trust bounds. Every iterate meets the rows
    of a `LinearConstraint`, while other rows may be violated on the way, at a price.
    `fun`, `x0`, `args`, `jac`, `bounds`, `constraints` and `options` are those of
    `minimize_alm`. Jacobians may be sparse, and `maxiter` is 500 unless given.

    Args:
        nonlinear: The indices, or a mask, of the variables that need trust bounds: with these
            fixed, the problem is linear. The default is all. A wrong choice costs only time.
        radius: The first trust bounds, as a share of each variable's range.
        penalty: The first weight of the violations, in units where the gradients of f and of
            each constraint have length 1. It rises tenfold when it proves too low, up to 1e8.
        memory: How many past steps lend their curvature to the linear program, as broken lines.
            With 0 it is purely linear, and slow to reach an optimum that is not a vertex.

    Returns:
        The fields of `minimize_alm`'s result that all the solvers share, with `nlp`, the number
        of linear programs, and `penalty`, the last weight.
    """
    mask = _read_nonlinear(nonlinear, len(as_floats(x0, "x0")))
    if not as_amount("radius", radius):
        raise ValueError("radius must be above 0.")
    if not 0 < as_amount("penalty", penalty) <= MAX_WEIGHT:
        raise ValueError(f"penalty must be above 0 and at most {MAX_WEIGHT:g}, not {penalty!r}.")
    memory = as_count("memory", memory, least=0)
    search = Search(fun, x0, args, jac, bounds, constraints, usual_maxiter=500, **options)
    mask = np.r_[mask, np.zeros(len(search.point.x) - len(mask), bool)]  # a bound on a peak
    iteration = Iteration(search, mask, float(radius), float(penalty), memory)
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
