"""Kriging models in a learned metric, one for each output of a neighbourhood."""

from collections.abc import Sequence

import numpy as np

from saokrig._arrays import Array
from saokrig.gp import GAUSSIAN, Warp
from saokrig.trust._metric import Covariance, MetricPrior
from saokrig.trust._model import Levels


class LocalModel(Levels):
    """A model of an output's levels. Its process lives on the stretched sites."""

    def __init__(
        self,
        y: Array,
        warps: Sequence[Warp],
        prior: MetricPrior,
        covariance: Covariance,
        steps: int,
    ) -> None:
        """Choose a warp, then improve the covariance by so many steps, which may be none."""
        super().__init__(y, warps, covariance.factors)
        if steps and not self.constant:
            covariance = prior.climb(self.levels, covariance, steps)
        self.params, self.stretch = covariance.params, covariance.stretch
        self.process = covariance.process(self.levels)

    def mean(self, T: Array) -> Array:
        """Return the levels at these points."""
        return self.process.mean(T @ self.stretch.matrix)

    def mean_and_std(self, T: Array) -> tuple[Array, Array]:
        return self.process.mean_and_std(T @ self.stretch.matrix)

    def gradient(self, T: Array) -> Array:
        """Return the gradients of the level."""
        return self.process.gradient(T @ self.stretch.matrix) @ self.stretch.matrix

    def std_gradient(self, T: Array) -> Array:
        """Return the gradients of the standard error, or 0 where it vanishes."""
        W = T @ self.stretch.matrix
        std = self.process.mean_and_std(W)[1][:, None]
        by_W = self.process.variance_gradient(W) / np.where(std > 0, 2 * std, np.inf)
        return by_W @ self.stretch.matrix


class Bundle:
    """Models on the same sites, at one point.

    An optimizer asks for one point at a time, and so pays for numpy's calls, not for their
    arithmetic. Here all the models share each call.
    """

    def __init__(self, Z: Array, models: Sequence[LocalModel]) -> None:
        processes, A = [m.process for m in models], np.array([m.stretch.matrix for m in models])
        w_squared = np.exp([2 * process.params[0] for process in processes])
        self._Z, self._metrics = Z, w_squared[:, None, None] * A @ A
        self._norms = (Z @ self._metrics * Z).sum(axis=2)
        self._alpha = np.array([process.alpha for process in processes])
        parts = zip(*(process.quadratic for process in processes), strict=True)
        constant, linear, square = map(np.array, parts)
        self._constant = constant + np.array([process.beta[0] for process in processes])
        self._linear, self._square = (A @ linear[:, :, None])[:, :, 0], A @ square @ A

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """Return each model's level and its gradient, one a row."""
        pulled, bent = self._metrics @ z, self._square @ z
        # The Gaussian correlation is its own slope.
        terms = self._alpha * GAUSSIAN.profile(self._norms + pulled @ (z - 2 * self._Z).T)[0]
        means = terms.sum(axis=1) + self._constant + (self._linear + bent) @ z
        by_r = self._metrics @ (terms @ (self._Z - z))[:, :, None]
        return means, by_r[:, :, 0] + self._linear + 2 * bent
