"""Private: the Gaussian process."""

from saokrig.gp._acquisition import log_expected_improvement, log_improvement_slopes
from saokrig.gp._classifier import Viability
from saokrig.gp._correlations import (
    CORRELATIONS,
    GAUSSIAN,
    MATERN32,
    MATERN52,
    Additive,
    PowerExponential,
)
from saokrig.gp._kernel import (
    LEAST_LOG_NUGGET,
    LOG_NUGGET,
    LOG_Q,
    Kernel,
    bowl_weight,
    quadratic_kernel,
)
from saokrig.gp._likelihood import (
    ROUNDING,
    Factors,
    KnownNoise,
    Likelihood,
    Prior,
    cholesky,
    concentrated_cost,
)
from saokrig.gp._maximize import Summit, climb
from saokrig.gp._polynomials import DEGREES, Polynomial, Trend
from saokrig.gp._posterior import Process, standardize
from saokrig.gp._warps import Plain, Warp, constraint_warps, objective_warps

__all__: list[str] = []
