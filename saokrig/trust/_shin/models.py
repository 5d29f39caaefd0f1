"""The paper's surrogates: one model of each output, in the coordinates of a box."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import squareform

from saokrig import gp
from saokrig._arrays import Array
from saokrig.microga import MicroGA

_KERNEL = gp.Kernel(gp.PowerExponential(), quadratic=False, nugget=1e-10)  # eq. 4 alone
_MOST_SEARCHED = 60  # samples for the micro-GA's 800 fits; the polish uses them all
_STEPS = 30  # of the polish


Surface = gp.Posterior | gp.Polynomial  # a model of one standardized output
Fitter = Callable[[int, Array, Array], Surface]  # takes the output's column, the sites and y


class BoxModels:
    """The models of f and of every constraint, in the outputs' own units.

    Attributes:
        scales: Each output's standard deviation over the sites.
    """

    def __init__(self, fit: Fitter, Z: Array, Y: Array) -> None:
        standard, shifts, scales = zip(*map(gp.standardize, Y.T), strict=True)
        self._surfaces = [fit(column, Z, y) for column, y in enumerate(standard)]
        self.scales = np.array(scales)
        self._shifts = np.r_[0.0, shifts[1:]]  # f's would only cost its differences their digits

    def __call__(self, T: Array) -> Array:
        """Return a row of outputs for each point, f less a constant."""
        standard = np.array([surface.mean(T) for surface in self._surfaces]).T
        outputs: Array = self._shifts + self.scales * standard
        return outputs

    def standard_slopes(self, z: Array) -> Array:
        """Return the outputs' gradients at one point over their scales, one a row."""
        return np.vstack([surface.gradient(z[None]) for surface in self._surfaces])


class QuadraticFit:
    """The quadratic of least squares (eq. 1)."""

    def __call__(self, column: int, Z: Array, y: Array) -> Surface:
        return gp.Polynomial(Z, y, degree=2)


class _AtSites(gp.PowerExponential):
    """Eq. 4 among fixed sites only, with what the micro-GA's fits share worked out once."""

    def __init__(self, Z: Array) -> None:
        i, j = np.triu_indices(len(Z), 1)
        self._logs = np.log(np.abs(Z[np.r_[0, i]] - Z[np.r_[0, j]]).T + 1e-100).copy()
        self._pair = squareform(np.arange(1, len(i) + 1))  # 0 is a site with itself

    def between(self, params: Array, T: Array, Z: Array) -> Array:
        log_w, powers = params.reshape(2, -1, 1)
        total = np.exp(powers * (log_w + self._logs)).sum(axis=0)
        R: Array = np.exp(-0.5 * np.minimum(total, 200.0)).take(self._pair)
        return R


class KrigingFit:
    """Maximizes eq. 7 by the micro-GA, seeded with the output's last parameters, and by BFGS."""

    def __init__(self, ga: MicroGA, rng: np.random.Generator, *, noisy: bool) -> None:
        self._ga, self._rng, self._noisy = ga, rng, noisy
        self._previous: dict[int, Array] = {}

    def __call__(self, column: int, Z: Array, y: Array) -> Surface:
        kernel = replace(_KERNEL, nugget=None) if self._noisy else _KERNEL
        likelihood, d = gp.Likelihood(kernel, Z), Z.shape[1]
        # With 3 d + 1 samples for 2 d parameters, the bare likelihood often prefers white noise.
        usual = kernel.params(d, log_w=0.65 - np.log(d) / 2, log_q=0, log_nugget=-5)
        prior = gp.Prior.of_lengths(usual, d, own_sd=1.0, common_sd=1.0)
        params = self._previous.get(column, usual)
        if y.any():
            few = self._rng.permutation(len(y))[: max(_MOST_SEARCHED, 4 * d)]
            on_few = gp.Likelihood(replace(kernel, correlation=_AtSites(Z[few])), Z[few])
            params = gp.evolve(on_few, y[few], params, prior, self._ga, self._rng)
        covariance = likelihood.covariance(params)
        if y.any():
            covariance, _ = gp.maximize(likelihood, y, covariance, prior, steps=_STEPS, bfgs=True)
        self._previous[column] = covariance.params
        return gp.Posterior(likelihood, y, covariance)
