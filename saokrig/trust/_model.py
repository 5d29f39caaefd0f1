"""A kriging model of one output, refitted cheaply at every step."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from saokrig._arrays import Array
from saokrig.gp import Factors, Likelihood, Plain, Prior, Process, Warp, standardize
from saokrig.trust._tuning import TUNING


class Levels(ABC):
    """A model of an output's levels: its values, warped and then standardized."""

    process: Process

    def __init__(self, y: Array, warps: Sequence[Warp], factors: Factors) -> None:
        """Choose the warp that is likeliest under these factors."""
        self.constant = bool(y.min() == y.max())
        self._warp = _likeliest_warp(factors, y, warps) if warps and not self.constant else Plain()
        self.levels, self._shift, self._scale = standardize(self._warp.forward(y))

    @abstractmethod
    def mean_and_std(self, T: Array) -> tuple[Array, Array]:
        """Return the levels at these points, and their standard errors."""

    def level(self, y: float) -> float:
        """Return the level of an output value."""
        return float((self._warp.forward(np.array(y)) - self._shift) / self._scale)

    def output(self, levels: Array) -> Array:
        """Return the output values of levels."""
        return self._warp.backward(self._shift + self._scale * levels)

    def predict(self, T: Array) -> tuple[Array, Array]:
        """Return the output at these points, and its standard errors."""
        levels, errors = self.mean_and_std(T)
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


class Model(Levels):
    """A model with a length scale for each axis.

    Attributes:
        cost: Minus the log likelihood of y, by which models compare.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        y: Array,
        warps: Sequence[Warp],
        prior: Prior,
        previous: Array | None,
    ) -> None:
        """Choose a warp, then take a few steps from the previous model's parameters."""
        params, self.cost = prior.centre if previous is None else previous, 0.0
        super().__init__(y, warps, likelihood.factor(params))
        if not self.constant:
            steps = TUNING.cold_fit_steps if previous is None else TUNING.global_fit_steps
            params, cost = likelihood.maximize(self.levels, params, prior, steps)
            self.cost = cost + len(y) * np.log(self._scale) - np.log(self._warp.slope(y)).sum()
        self.process = Process(likelihood, self.levels, params)

    def mean_and_std(self, T: Array) -> tuple[Array, Array]:
        return self.process.mean_and_std(T)


def _likeliest_warp(factors: Factors, y: Array, warps: Sequence[Warp]) -> Warp:
    """Return the warp of highest likelihood, Jacobian included (Box and Cox 1964)."""

    def cost_per_sample(warp: Warp) -> float:
        levels, _, scale = standardize(warp.forward(y))
        variance = factors.regress(levels)[2]
        return float(0.5 * np.log(variance) + np.log(scale) - np.log(warp.slope(y)).mean())

    costs = [cost_per_sample(Plain()) - TUNING.warp_evidence, *map(cost_per_sample, warps)]
    return [Plain(), *warps][int(np.argmin(costs))]
