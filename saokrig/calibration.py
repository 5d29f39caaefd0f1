"""`calibrate`: `minimize_sao`, with the goal of fitting measurements."""

from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from saokrig._checks import check_callable
from saokrig.minimize import minimize_sao
from saokrig.problem import BoundsLike, Measurements, fitting

__all__ = ["calibrate"]


def calibrate(
    model: Callable[..., object],
    observed: Any,
    bounds: BoundsLike,
    *,
    sigma: Any = None,
    absolute_sigma: bool = False,
    loss: str = "linear",
    f_scale: float = 1.0,
    **options: Any,
) -> OptimizeResult:
    """Find the parameters with which an expensive model best matches measurements.

    Args:
        model: Called as ``model(x)``. It returns an array in the shape of `observed`, or a dict
            with such an array for each name.
        observed: The measurements: an array, or arrays by name. NaN marks a gap.
        bounds: As for `minimize_sao`.
        sigma: The measurements' standard deviations, which weigh them: one number, an array, or a
            vector's covariance matrix; or one of those for each name.
        absolute_sigma: Whether `sigma` is in earnest. Otherwise only its ratios count, and the
            size of the standard errors comes from the residuals.
        loss: "linear" for least squares. To give outliers less weight, "soft_l1", "huber",
            "cauchy" or "arctan", as in `scipy.optimize.least_squares`.
        f_scale: The residual, in units of `sigma`, from which that loss takes effect.
        options: Those of `minimize_sao`, such as `x0`, `max_evals`, `workers` and `journal`.

    Returns:
        The result of `minimize_sao`, whose `fun` is the sum of the squared `residuals`, or of their
        losses. Those are (model - observed) / sigma, as one vector without the gaps, and `jac` has
        their slopes by x. `covariance`, `std_errors` and `correlation` are as `curve_fit` defines
        them. An error is NaN for a parameter that is on a bound or discrete, and infinite for one
        that the data cannot determine; the `message` then says so. `outputs` is what the model
        returned at x, and `measurements` is for `saokrig.plots.plot_fit`.
    """
    if not options.get("args"):
        check_callable(model, "model", "x")
    goal = fitting(Measurements.read(observed, sigma, loss, f_scale, absolute_sigma), options)
    return minimize_sao(model, bounds, goal=goal, **options)
