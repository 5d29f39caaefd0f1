"""The paper's surrogates: one model of each output, in the coordinates of a box."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from saokrig._arrays import Array
from saokrig.microga import MicroGA
from saokrig.surrogates._correlations import PowerExponential
from saokrig.surrogates._kernel import Kernel
from saokrig.surrogates._least_squares import Polynomial
from saokrig.surrogates._likelihood import Likelihood, Prior
from saokrig.surrogates._process import Process, standardize

# Eq. 4 alone. At p = 2, on a box of side 1, these limits are those of theta from 1e-3 to 1e2.
_KERNEL = Kernel(PowerExponential(), quadratic=False, nugget=1e-10, log_w_limits=(-3.8, 1.95))
_POLISHING_STEPS = 30


class Surface(Protocol):
    """A model of one standardized output."""

    def mean(self, T: Array) -> Array: ...
    def gradient(self, T: Array) -> Array: ...


Fit = Callable[[int, Array, Array], Surface]  # takes the output's column, the sites and y


class Models:
    """The models of f and of every constraint, in the outputs' own units.

    Attributes:
        scales: Each output's standard deviation over the sites.
    """

    def __init__(self, fit: Fit, Z: Array, Y: Array) -> None:
        levels, shifts, scales = zip(*map(standardize, Y.T), strict=True)
        self._surfaces = [fit(column, Z, y) for column, y in enumerate(levels)]
        self.scales = np.array(scales)
        self._shifts = np.r_[0.0, shifts[1:]]  # f's would only cost its differences their digits

    def __call__(self, T: Array) -> Array:
        """Return a row of outputs for each point, f less a constant."""
        levels = np.array([surface.mean(T) for surface in self._surfaces]).T
        outputs: Array = self._shifts + self.scales * levels
        return outputs

    def standard_slopes(self, z: Array) -> Array:
        """Return the outputs' gradients at one point over their scales, one a row."""
        return np.vstack([surface.gradient(z[None]) for surface in self._surfaces])


def fit_quadratic(column: int, Z: Array, y: Array) -> Surface:
    """Return the quadratic of least squares (eq. 1)."""
    return Polynomial(Z, y, degree=2)


class KrigingFit:
    """Maximizes eq. 7 by the micro-GA, seeded with the output's last parameters, and by BFGS."""

    def __init__(self, ga: MicroGA, rng: np.random.Generator) -> None:
        self._ga, self._rng = ga, rng
        self._previous: dict[int, Array] = {}

    def __call__(self, column: int, Z: Array, y: Array) -> Surface:
        likelihood = Likelihood(_KERNEL, Z)
        params = self._previous.get(column, _KERNEL.params(Z.shape[1], 0.0, 0.0, 0.0))
        if y.any():
            flat = Prior(params, np.inf, np.inf, np.inf, np.inf)
            params = likelihood.search(y, params, flat, self._ga, self._rng)
            params = likelihood.maximize(y, params, flat, _POLISHING_STEPS)[0]
        self._previous[column] = params
        return Process(likelihood, y, params)
