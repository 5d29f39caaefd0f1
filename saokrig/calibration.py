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
    """Find the parameters with which an expensive simulation best matches measurements.

    Args:
        model: The simulation, called as ``model(x)``. It returns an array in the shape of
            `observed`, or a dict with such an array for each name.
        observed: The measurements: an array, or arrays by name. NaN marks a missing measurement.
        bounds: As for `minimize_sao`.
        sigma: The measurements' standard deviations, by which the residuals are divided. Give one
            number, an array, or the covariance matrix of a vector of measurements; or a dict with
            one of those for each name.
        absolute_sigma: Whether `sigma` holds the true standard deviations. If not, it gives only
            relative weights, and the size of the measurement errors is estimated from the
            residuals.
        loss: "linear" for least squares. To give outliers less weight, "soft_l1", "huber",
            "cauchy" or "arctan", as in `scipy.optimize.least_squares`.
        f_scale: The residual, in units of `sigma`, above which that loss reduces a measurement's
            weight.
        options: Those of `minimize_sao`, such as `x0`, `max_evals`, `workers` and `journal`.

    Returns:
        The result of `minimize_sao`, with these fields.

        - `x`: the fitted parameters.
        - `residuals`: (simulated - observed) / sigma, as one vector without the missing
          measurements.
        - `fun`: the sum of the squared residuals, or of their losses.
        - `jac`: the derivatives of the residuals with respect to x.
        - `covariance`, `std_errors`, `correlation`: the uncertainty of x, as scipy's `curve_fit`
          defines it. A standard error is NaN for a parameter that is on a bound or discrete, and
          infinite for one that the data cannot determine. `message` then says so.
        - `outputs`: what the simulation returned at x.
        - `measurements`: the data that `saokrig.plots.plot_fit` needs.
    """
    if not options.get("args"):
        check_callable(model, "model", "x")
    goal = fitting(Measurements.read(observed, sigma, loss, f_scale, absolute_sigma), options)
    return minimize_sao(model, bounds, goal=goal, **options)
