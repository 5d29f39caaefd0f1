"""A model of one output in its own units, which a search refits cheaply at every step."""

from collections.abc import Sequence

import numpy as np

from saokrig._arrays import Array
from saokrig.gp._likelihood import Covariance, Factors, Likelihood
from saokrig.gp._maximize import Prior, maximize
from saokrig.gp._posterior import Posterior, standardize
from saokrig.gp._warps import Plain, Warp

_WARP_EVIDENCE = 0.2  # the log likelihood, for each sample, by which a warp must win


class OutputModel:
    """A Gaussian process on an output's latent values: warped, and then standardized.

    Attributes:
        posterior: Of the latent values.
        cost: Minus the log likelihood of the output, by which models compare.
        constant: Whether the output never varied.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        y: Array,
        warps: Sequence[Warp],
        start: Covariance,
        prior: Prior,
        steps: int,
    ) -> None:
        """Choose a warp, then improve on the start by so many steps, which may be none."""
        self.constant, self.cost = bool(y.min() == y.max()), 0.0
        self._warp = Plain() if self.constant else _likeliest_warp(start.factors, y, warps)
        latent, self._shift, self._scale = standardize(self._warp.forward(y))
        if steps and not self.constant:
            start, cost = maximize(likelihood, latent, start, prior, steps=steps)
            self.cost = cost + len(y) * np.log(self._scale) - np.log(self._warp.slope(y)).sum()
        self.posterior = Posterior(likelihood, latent, start)

    def latent(self, y: float) -> float:
        """Return the latent value of an output."""
        return float((self._warp.forward(np.array(y)) - self._shift) / self._scale)

    def output(self, latent: Array) -> Array:
        """Return the outputs of latent values."""
        return self._warp.backward(self._shift + self._scale * latent)

    def predict(self, T: Array) -> tuple[Array, Array]:
        """Return the output at these points, and its standard errors."""
        latent, errors = self.posterior.mean_and_std(T)
        y = self.output(latent)
        return y, errors * self._scale / np.abs(self._warp.slope(y))

    def change(self, y: float, rise: float) -> float:
        """Return the change in the output when the latent value rises from that of y."""
        if abs(rise * self._scale) < 1e-6 or isinstance(self._warp, Plain):
            return rise * self.unit(y)  # the difference below would be mostly rounding
        return float(self._warp.backward(self._warp.forward(np.array(y)) + rise * self._scale) - y)

    def unit(self, y: float) -> float:
        """Return the output's derivative by the latent value, at the output y."""
        return float(self._scale / self._warp.slope(np.array(y)))


def _likeliest_warp(factors: Factors, y: Array, warps: Sequence[Warp]) -> Warp:
    """Return the warp of highest likelihood, Jacobian included (Box and Cox 1964), or none."""
    if not warps:
        return Plain()

    def cost_per_sample(warp: Warp) -> float:
        latent, _, scale = standardize(warp.forward(y))
        variance = factors.regress(latent)[2]
        return float(0.5 * np.log(variance) + np.log(scale) - np.log(warp.slope(y)).mean())

    costs = [cost_per_sample(Plain()) - _WARP_EVIDENCE, *map(cost_per_sample, warps)]
    return [Plain(), *warps][int(np.argmin(costs))]
