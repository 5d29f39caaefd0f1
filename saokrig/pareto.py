"""`minimize_pareto`: the trade-off between several objectives."""

from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from saokrig.minimize import minimize_sao
from saokrig.problem import BoundsLike
from saokrig.trust import Pareto

__all__ = ["minimize_pareto"]


def minimize_pareto(
    fun: Callable[..., object], bounds: BoundsLike, *, worst: Any = None, **options: Any
) -> OptimizeResult:
    """Find the designs at which no objective can improve without another getting worse.

    Args:
        fun: Called as ``fun(x, *args)``. It returns two to six objectives, all to be minimized,
            as a sequence or a dict; or a `Response` that has them as `f`. Their units do not
            matter. Each may be a `SumOfSquares`, a `Max` or a `MaxAbs`.
        bounds: As for `minimize_sao`.
        worst: The worst value of interest for each objective, as a sequence with None for no limit,
            or as a dict of some by name. The search and the result leave out designs that are
            worse.
        options: Those of `minimize_sao`, except `method` and `options`. Without `max_evals`, the
            run stops when the last 10 + 2d evaluations, for d variables, have increased the front's
            hypervolume by less than the fraction `tol` (default 0.005).

    Returns:
        The result of `minimize_sao`, with these fields for the Pareto front.

        - `X`, `F`: the designs on the front and their objectives, sorted by the first objective.
          They are the feasible evaluations that no other evaluation dominates.
        - `rows`: their row numbers in `history`.
        - `compromise`: the index in `X` of the design that is nearest to the best value of every
          objective. `x` and `fun` are that design and its objectives.
        - `best`: for each objective, the index of its best design.
        - `hypervolume`: after each evaluation, the share of a box around the final front that the
          evaluations so far dominate.
    """
    return minimize_sao(fun, bounds, **Pareto.among(options, worst))
