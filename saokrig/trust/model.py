"""A kriging model of one output, refitted cheaply at every step."""

from collections.abc import Sequence

import numpy as np

from saokrig._arrays import Array
from saokrig.surrogates._likelihood import Factors, Likelihood, Prior
from saokrig.surrogates._process import Process, standardize
from saokrig.trust.tuning import TUNING
from saokrig.trust.warps import Plain, Warp

_COLD_STEPS = 20


class Model:
    """A process fitted to an output's levels: its values, warped and then standardized."""

    def __init__(
        self,
        likelihood: Likelihood,
        y: Array,
        warps: Sequence[Warp],
        prior: Prior,
        previous: Array | None,
    ) -> None:
        """Choose a warp, then take a few steps from the previous model's parameters."""
        params = prior.centre if previous is None else previous
        self._warp: Warp = Plain()
        self.cost = 0.0  # minus the log likelihood of y, by which models compare
        self.constant = bool(y.min() == y.max())
        if not self.constant:
            self._warp = _likeliest_warp(likelihood.factor(params), y, warps)
        levels, self._shift, self._scale = standardize(self._warp.forward(y))
        if not self.constant:
            steps = _COLD_STEPS if previous is None else TUNING.warm_fit_steps
            params, cost = likelihood.maximize(levels, params, prior, steps)
            self.cost = cost + len(y) * np.log(self._scale) - np.log(self._warp.slope(y)).sum()
        self.process = Process(likelihood, levels, params)

    def level(self, y: float) -> float:
        """Return the level of an output value."""
        return float((self._warp.forward(np.array(y)) - self._shift) / self._scale)

    def output(self, levels: Array) -> Array:
        """Return the output values of levels."""
        return self._warp.backward(self._shift + self._scale * levels)

    def predict(self, T: Array) -> tuple[Array, Array]:
        """Return the output at these points, and its standard errors."""
        levels, errors = self.process.mean_and_std(T)
        y = self.output(levels)
        return y, errors * self._scale / np.abs(self._warp.slope(y))

    def change(self, y: float, rise: float) -> float:
        """Return the change in the output when its level rises from that of y."""
        if abs(rise * self._scale) < 1e-6 or isinstance(self._warp, Plain):
            return rise * self.unit(y)  # the difference below would be mostly rounding
        return float(self._warp.backward(self._warp.forward(np.array(y)) + rise * self._scale) - y)

    def unit(self, y: float) -> float:
        """Return the change in the output that one level makes, near the value y."""
        return float(self._scale / self._warp.slope(np.array(y)))


def _likeliest_warp(factors: Factors, y: Array, warps: Sequence[Warp]) -> Warp:
    """Return the warp of highest likelihood, Jacobian included (Box and Cox 1964)."""

    def cost_per_sample(warp: Warp) -> float:
        levels, _, scale = standardize(warp.forward(y))
        variance = factors.regress(levels)[2]
        return float(0.5 * np.log(variance) + np.log(scale) - np.log(warp.slope(y)).mean())

    costs = [cost_per_sample(Plain()) - TUNING.warp_evidence, *map(cost_per_sample, warps)]
    return [Plain(), *warps][int(np.argmin(costs))]
