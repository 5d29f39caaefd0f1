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
    """Find the best design whose constraints still hold under tolerances and uncertain loads.

    Args:
        fun: As for `minimize_sao`, but without equalities. It is called with actual values: the
            nominal ones plus their deviations. These may lie outside the bounds and the known
            constraints.
        bounds: As for `minimize_sao`: they limit the nominal design. An entry may also be a frozen
            distribution of `scipy.stats`: an uncertain parameter that you cannot choose, such as a
            load. Its nominal value is its mean.
        scatter: A dict that gives, for a variable's name or index, its random deviation from the
            nominal value. Give a frozen distribution, or a tolerance, which is taken as three
            standard deviations of a normal distribution. A tolerance such as "5%" is a share of the
            nominal value. All deviations are independent.
        reliability: The probability with which each constraint must hold, from 0.5 to 0.9999999. A
            simulation that fails counts as violating every constraint.
        objective: What to minimize: f at the "nominal" point, its "mean", or a quantile. A level
            such as 0.95 gives the value that f stays below with that probability, and "quantile"
            takes `reliability` as the level.
        options: Those of `minimize_sao`, except `method`, `options` and `cheaper`. The run stops
            after `max_evals`, or when exact models could improve the objective by less than the
            fraction `tol` (default 0.004). `x0` may leave out the uncertain parameters.

    Returns:
        An `OptimizeResult` with these fields.

        - `x`: the nominal design.
        - `fun`, `fun_std`: the chosen objective at x, and the models' standard error in it.
        - `reliability`: the probability that each constraint holds, by name.
        - `joint_yield`: the probability that all constraints hold together.
        - `sampling_error`: for each of those probabilities, the standard error that comes from
          estimating it with random samples.
        - `model_range`: for each, its lowest and highest value if the models are wrong by two
          standard errors.
        - `required`: the reliability that you asked for.
        - `reliable`: whether each constraint has that reliability, after allowing for both errors.
        - `success`: whether x is reliable and the run ended normally.
        - `importance`: for "f" and each constraint, how much each uncertain input contributes to
          its worst values, as a share.
        - `spread`: for "f" and each constraint, a random sample of its values.
        - `input_std`: the standard deviations of the uncertain inputs.
        - `has_evidence`: false if there are too few evaluations for any conclusion.
        - `optimized`: false if x was given, as in `estimate_yield`.
        - `objective`: the objective that you chose.
        - `converged`, `status`, `message`, `nfev`, `nit`, `history`: as for `minimize_sao`.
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
    """Estimate the probability that a given design meets its constraints, from few evaluations.

    The other arguments are those of `minimize_robust`. A `journal` may be that of an earlier run
    with the same bounds, whose evaluations are then reused.

    Args:
        x: The nominal design: a point, with or without the uncertain parameters, or a result.
        options: As for `minimize_robust`, but `tol` (default 0.1) is the relative error that the
            models may leave in the probability of failure.

    Returns:
        The result of `minimize_robust`. `success` says that the yield is known to within `tol`,
        whether it is high or low. `reliable` says whether each constraint has the required
        reliability.
    """
    if x is None:
        raise TypeError("x must be the design whose yield you want to estimate, not None.")
    return minimize_sao(fun, **under_scatter(bounds, scatter, reliability, objective, options, x))
