"""A kernel for many variables, whose metric is diagonal.

A full metric has d^2 / 2 entries, and so has a quadratic. A few samples for each variable support
only the diagonals of both:

    K(x, z) = R(w s x, w s z) + q sum_k s_k^2 (x_k z_k + c x_k^2 z_k^2)

So s weighs each variable in every term, and a value that depends on few is soon known well. The
parameters are log s, which sums to 0, then log w, log q and log nugget.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array
from saokrig.gp._correlations import GAUSSIAN, Derivatives
from saokrig.gp._kernel import LOG_Q, ROUNDING, Sites
from saokrig.gp._maximize import Prior
from saokrig.gp._metric import LOG_W, SHAPE, MetricKernel
from saokrig.gp._posterior import Posterior

_MOST_WEIGHT = 5.0  # the logarithm of s
_SQUARES = 0.07  # c, over the number of variables
# Of log w and log q. Until there are well over d samples, a plane and mere bumps fit them alike.
_USUAL_SCALES, _SCALE_SDS = (-1.0, 4.0), (0.5, 2.0)


@dataclass(frozen=True)
class DiagonalKernel(MetricKernel):
    """It leaves the points unstretched, and weighs them itself."""

    def limits(self, d: int) -> tuple[Array, Array]:
        lower, upper = super().limits(0)
        return np.append([-_MOST_WEIGHT] * d, lower), np.append([_MOST_WEIGHT] * d, upper)

    def params(self, d: int, log_w: float, log_q: float, log_nugget: float) -> Array:
        return np.append(np.zeros(d), (log_w, log_q, log_nugget))

    def reach(self, d: int) -> Array:
        return np.append(np.full(d, 3.0), super().reach(0))

    def prior(
        self, d: int, stretch_sd: float, axis_sd: float, nugget: tuple[float, float]
    ) -> Prior:
        sd = np.append(np.full(d, axis_sd), (*_SCALE_SDS, nugget[1]))
        return Prior(self.params(d, *_USUAL_SCALES, nugget[0]), sd**-2)

    def of_correlation(self, params: Array) -> Array:
        return np.asarray(params[SHAPE] - params[SHAPE].mean() + params[LOG_W])

    def among(self, params: Array, sites: Sites) -> tuple[Array, Derivatives, Array]:
        R, of_r = self.correlation.among(self.of_correlation(params), sites.Z)
        F = _features(sites.Z) * np.sqrt(self._weights(params))

        def traces(G: Array) -> Array:
            by_f = 2 * ((G @ F) * F).sum(axis=0) - (1 - ROUNDING) * G.diagonal() @ (F * F)
            by_w = of_r.traces(G)
            by_s = by_w + 2 * by_f.reshape(2, -1).sum(axis=0)
            return np.append(by_s - by_s.mean(), (by_w.sum(), by_f.sum()))

        R += F @ F.T
        return R, Derivatives(traces), np.eye(sites.Z.shape[1])

    def between(self, params: Array, T: Array, Z: Array) -> Array:
        R = self.correlation.between(self.of_correlation(params), T, Z)
        return np.asarray(R + _features(T) * self._weights(params) @ _features(Z).T)

    def variance(self, params: Array, T: Array) -> Array:
        return np.asarray(1 + _features(T) ** 2 @ self._weights(params))

    def gradient(self, params: Array, T: Array, Z: Array, weights: Array) -> Array:
        linear, square = np.hsplit(weights @ _features(Z) * self._weights(params), 2)
        by_r = self.correlation.gradient(self.of_correlation(params), T, Z, weights)
        return np.asarray(by_r + linear + 2 * square * T)

    def variance_gradient(self, params: Array, T: Array) -> Array:
        linear, square = self._weights(params).reshape(2, -1)
        return np.asarray(2 * linear * T + 4 * square * T**3)

    def quadratic_part(self, params: Array, Z: Array, alpha: Array) -> tuple[float, Array, Array]:
        linear, square = (alpha @ _features(Z) * self._weights(params)).reshape(2, -1)
        return 0.0, linear, np.diag(square)

    def _weights(self, params: Array) -> Array:
        """Return the prior variance of each feature's coefficient."""
        s = params[SHAPE] - params[SHAPE].mean()
        return np.outer([1, _SQUARES * len(s)], np.exp(params[LOG_Q] + 2 * s)).ravel()


class DiagonalMean:
    """As `JointMean`, for posteriors of this kernel, at O(n d) each."""

    def __init__(self, posteriors: Sequence[Posterior]) -> None:
        self._Z, self._alpha = posteriors[0].Z, np.array([each.alpha for each in posteriors])
        self._metrics = np.exp([2 * each.kernel.of_correlation(each.params) for each in posteriors])
        self._constant = np.array([each.beta[0] for each in posteriors])
        self._linear = np.array([each.quadratic[1] for each in posteriors])
        self._square = np.array([each.quadratic[2].diagonal() for each in posteriors])

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """Return each mean and its gradient, one a row."""
        gaps, bent = self._Z - z, self._square * z
        terms = self._alpha * GAUSSIAN.profile(self._metrics @ (gaps * gaps).T)[0]
        means = terms.sum(axis=1) + self._constant + (self._linear + bent) @ z
        return means, self._metrics * (terms @ gaps) + self._linear + 2 * bent


def _features(Z: Array) -> Array:
    return np.hstack([Z, Z * Z])
