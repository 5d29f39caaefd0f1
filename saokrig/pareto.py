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
        worst: The worst value of interest for each objective, as a sequence with None for no
            limit, or as a dict of some by name. The search and the result keep within them.
        options: Those of `minimize_sao`, but for `method` and `options`. Without `max_evals`,
            the run stops when 10 + 2d evaluations have added less than the share `tol` (0.005)
            to the front's hypervolume.

    Returns:
        The result of `minimize_sao`, with the front. `X` and `F` are the feasible evaluations
        that no other beats, by rising first objective, and `rows` their places in `history`.
        `compromise` is the index of the one nearest to the best of every objective, which is also
        `x` and `fun`. `best` has the index of each objective's best. `hypervolume` has, after
        each evaluation, the share of the final front's box that the points so far beat.
    """
    return minimize_sao(fun, bounds, **Pareto.among(options, worst))
