"""`minimize_alm`, whose docstring also explains what all the gradient-based solvers share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array
from saokrig._checks import as_amount, check_choice, check_limit
from saokrig.gradient._alm.directions import DIRECTIONS
from saokrig.gradient._alm.line_searches import LINE_SEARCHES
from saokrig.gradient._alm.loop import solve
from saokrig.gradient._alm.stepper import Method
from saokrig.gradient._model import Model
from saokrig.gradient._search import Search
from saokrig.problem import ConstraintsLike, as_floats

_MOST_VARIABLES = 1000  # its algebra is dense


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
        jac: A function that returns the gradient of f; or, for a `Response`, perhaps a row each
            for f, g and h. True says that `fun` returns it second in a pair. What is not given
            comes from forward differences, and central ones near the end; "3-point" asks for
            central ones throughout.
        bounds: A (lower, upper) pair for each variable, with None for no limit, or `Bounds`.
        constraints: scipy's `NonlinearConstraint`, `LinearConstraint` or dicts, with any `jac`.
        direction: "bfgs", "self-scaling-bfgs", "dfp", "hoshino", "sr1", "fletcher-reeves",
            "polak-ribiere", "hestenes-stiefel" or "beale-powell".
        line_search: "approximate", on linearized functions; "spa", by polynomial fits to exact
            values; or "golden", by golden sections and a cubic fit.
        penalty: The first penalty factor, relative to the scales of f and of each constraint.
        scale_constraints: Whether to scale each constraint by the length of its gradient.
        multipliers: The first ones, such as an earlier result's, or one number for all. By
            default they are fitted at the start by least squares.
        options: Those of every solver here. `tol` (1e-5) bounds the KKT residual of a success,
            and `feasibility_tol` (1e-6) its violation. `maxiter` (1000) limits the steps, and
            `max_evals` or `maxfev` the evaluations. `callback` follows each step, in either of
            scipy's styles, and may raise `StopIteration`. `x_scale` gives the size of variables
            that are near 0, and `diff_step` the step of differences relative to that size.
            With `random_start`, the search begins at the best of x0 and that many points within
            the bounds, or 100 a variable for True, drawn from `rng`. `disp` prints the report.

    Returns:
        An `OptimizeResult`, whose `success` says that `x` is feasible and passes the
        first-order test. Otherwise `x` is the best iterate, and `x_last` the last. `fun`, `jac`,
        `g`, `h`, `maxcv` and `kkt_residual` are at `x`. `multipliers` belong to `g` and then
        `h`, which `g_names` and `h_names` label; `bound_multipliers` are positive at an upper
        bound. `nfev` counts the points evaluated, `nfev_diff` those for differences, `njev` the
        gradients, `nit` the steps, which `iterates` lists, and `nouter` the inner loops.
        The rest are `status`, `message`, the last `penalty` and the two tolerances.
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
    method = Method(DIRECTIONS[direction], LINE_SEARCHES[line_search])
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
