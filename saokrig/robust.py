"""Designs that hold under tolerances and uncertain loads, and the yield of a given one."""

from collections.abc import Callable, Mapping
from typing import Any

from scipy.optimize import OptimizeResult

from saokrig.minimize import minimize_sao
from saokrig.run import under_scatter

__all__ = ["estimate_yield", "minimize_robust"]


def minimize_robust(
    fun: Callable[..., object],
    bounds: Any,
    *,
    scatter: Mapping[Any, Any] | None = None,
    reliability: float = 0.99,
    objective: str | float = "nominal",
    **options: Any,
) -> OptimizeResult:
    """Find the best design whose limits still hold when its parts and its loads scatter.

    Args:
        fun: As for `minimize_sao`, but without equalities. It gets the values as they are built,
            which may lie beyond the bounds and the known constraints by the scatter.
        bounds: As for `minimize_sao`: they limit the nominal design. An entry may also be a
            frozen distribution of `scipy.stats`: a parameter that nobody chooses, such as a load.
            Its nominal value is its mean.
        scatter: For a variable's name or index, its deviation from the nominal value: a frozen
            distribution, or a tolerance, which is three standard deviations of a normal one.
            A tolerance such as "5%" is a share of the nominal value. All are independent.
        reliability: The chance with which each limit must hold, from 0.5 to 0.9999999. A
            simulation that fails counts as breaking every limit.
        objective: What to minimize: f at the "nominal" point, its "mean", or a quantile. A level
            such as 0.95 gives the value that f stays below with that chance, and "quantile"
            takes `reliability` as the level.
        options: Those of `minimize_sao`, but for `method`, `options` and `cheaper`. The run stops
            when the models' doubt costs less than the share `tol` (0.004) of the objective, or
            after `max_evals`. `x0` need not have the uncertain parameters.

    Returns:
        An `OptimizeResult`. `x` is the nominal point, `fun` the objective there, and `fun_std` the
        models' error in that. `reliable` says that each limit has the `required` reliability even
        with both errors against it, and `success` that the run has also ended in good order.
        `reliability` has each limit's by name, and `joint_yield` is the chance that all hold.
        For each of those, `sampling_error` has a standard error, and `model_range` the least and
        the most that two standard errors of the models allow. For "f" and each limit,
        `importance` has each uncertain input's share in the worst values, and `spread` a sample
        of its values. `input_std` has the uncertain inputs' standard deviations. `has_evidence` is
        false if the evaluations are too few for any claim, and `optimized` if x was given. The
        rest are `objective`, `converged`, `status`, `message`, `nfev`, `nit` and `history`.
    """
    return minimize_sao(fun, **under_scatter(bounds, scatter, reliability, objective, options))


def estimate_yield(
    fun: Callable[..., object],
    bounds: Any,
    x: Any,
    *,
    scatter: Mapping[Any, Any] | None = None,
    reliability: float = 0.99,
    objective: str | float = "nominal",
    **options: Any,
) -> OptimizeResult:
    """Find how often a given design meets its limits, from few evaluations.

    The other arguments are those of `minimize_robust`. A `journal` may be that of an earlier run
    with the same bounds, whose evaluations then cost nothing.

    Args:
        x: The nominal design: a point, with or without the uncertain parameters, or a result.
        options: As there, but `tol` (0.1) is the error that the models may leave in the chance of
            failing, as a share of that chance.

    Returns:
        The result of `minimize_robust`. `success` says that the yield is known so well, whether it
        is high or low, and `reliable` whether each limit has the `reliability`.
    """
    if x is None:
        raise TypeError("x must be the design whose yield is sought, not None.")
    return minimize_sao(fun, **under_scatter(bounds, scatter, reliability, objective, options, x))
