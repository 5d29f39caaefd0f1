"""A kernel that learns its own metric.

A length scale for each axis cannot describe a valley that runs across the axes. So this kernel,
Gaussian plus quadratic, sees the sites as W = Z exp(S), and the likelihood chooses the symmetric
S (Vivarelli and Williams 1999). Its trace is 0, since w sets the common scale.

The parameters form one vector: the d^2 entries of S, then log w, log q and log nugget.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from saokrig._arrays import Array
from saokrig.gp._correlations import GAUSSIAN, Derivatives, Radial
from saokrig.gp._kernel import (
    LEAST_LOG_NUGGET,
    LOG_Q,
    LOG_Q_SD,
    Kernel,
    Sites,
    bowl_weight,
    quadratic_kernel,
    quadratic_trace,
)
from saokrig.gp._maximize import Prior
from saokrig.gp._posterior import Posterior

LOG_W = -3
SHAPE, SCALES = slice(LOG_W), slice(LOG_W, None)  # the two parts of the parameters
_MOST_STRETCH = 6.0  # the logarithm of it, along any axis


class Stretch:
    """The map exp(S), as `matrix`."""

    def __init__(self, entries: Array, d: int) -> None:
        values, self._axes = np.linalg.eigh(_traceless(entries.reshape(d, d)))
        self._values = np.clip(values, -_MOST_STRETCH, _MOST_STRETCH)
        self.matrix: Array = self._axes * np.exp(self._values) @ self._axes.T

    def pull_back(self, by_matrix: Array) -> Array:
        """Return a function's derivative by S, given that by exp(S) (Daleckii and Krein)."""
        V, root = self._axes, np.exp(self._values / 2)
        half_gaps = np.maximum(np.abs(self._values[:, None] - self._values) / 2, 1e-30)
        divided_differences = np.outer(root, root) * np.sinh(half_gaps) / half_gaps
        return _traceless(V @ (V.T @ by_matrix @ V * divided_differences) @ V.T)


@dataclass(frozen=True)
class MetricKernel(Kernel):
    """A radial correlation and the quadratic kernel, both on stretched points."""

    correlation: Radial = GAUSSIAN
    many_parameters = True

    def limits(self, d: int) -> tuple[Array, Array]:
        lower, upper = limits = np.full((2, d * d - LOG_W), [[-np.inf], [np.inf]])
        limits[:, SCALES] = (-6.0, -12.0, LEAST_LOG_NUGGET), (5.0, 16.0, 5.0)
        return lower, upper

    def params(self, d: int, log_w: float, log_q: float, log_nugget: float) -> Array:
        return np.append(np.zeros(d * d), (log_w, log_q, log_nugget))

    def reach(self, d: int) -> Array:
        return np.append(1.5 * (1 + np.eye(d)), (1.5, 6.0, 12.0))  # off the diagonal, pairs move

    def prior(
        self, d: int, stretch_sd: float, axis_sd: float, nugget: tuple[float, float]
    ) -> Prior:
        """Return a prior that expects S near 0, given the mean and deviation of the log nugget.

        The logarithms of the stretches have a deviation of about stretch_sd / sqrt(d): the more
        entries there are to fit, the less each is trusted. Along an axis, axis_sd adds to that.
        """
        sd = np.append(np.hypot(stretch_sd / d, axis_sd * np.eye(d)), (1.5, LOG_Q_SD, nugget[1]))
        return Prior(self.params(d, 0.0, 0.0, nugget[0]), sd**-2)

    def of_correlation(self, params: Array) -> Array:
        return params[LOG_W:LOG_Q]

    def stretch(self, params: Array, d: int) -> Array:
        return Stretch(params[SHAPE], d).matrix

    def chain(self, params: Array, by_log_w: Array, by_stretch: Array) -> Array:
        by_shape = Stretch(params[SHAPE], len(by_log_w)).pull_back(by_stretch)
        return np.append(by_shape, by_log_w.sum())

    def among(self, params: Array, sites: Sites) -> tuple[Array, Derivatives, Array]:
        stretch, (w, q, _) = Stretch(params[SHAPE], sites.Z.shape[1]), np.exp(params[SCALES])
        W = sites.Z @ stretch.matrix
        (R, slope), quadratic = self.correlation.upper(w * W), quadratic_kernel(W, W)

        def traces(G: Array) -> Array:
            # First the derivatives by W: through R, and through the quadratic kernel.
            sums = _symmetric_product(G * slope, np.column_stack([W, np.ones(len(W))]))
            by_r = 2 * w**2 * (sums[:, :-1] - sums[:, -1:] * W)
            bowl = bowl_weight(W) * _symmetric_product(G, (W * W).sum(axis=1, keepdims=True))
            by_q = 4 * q * (_symmetric_product(G * (1 + W @ W.T), W) + bowl * W)
            by_shape = stretch.pull_back(sites.Z.T @ (by_r + by_q))
            return np.append(by_shape, (np.vdot(by_r, W), q * quadratic_trace(G, quadratic)))

        return R + q * quadratic, Derivatives(traces), stretch.matrix


class JointMean:
    """The means of several posteriors of a `MetricKernel` on the same sites, at one point.

    An optimizer asks for one point at a time, and so pays for numpy's calls, not for their
    arithmetic. Here all the posteriors share each call.
    """

    def __init__(self, posteriors: Sequence[Posterior]) -> None:
        Z, A = posteriors[0].Z, np.array([each.stretch for each in posteriors])
        w_squared = np.exp([2 * each.params[LOG_W] for each in posteriors])
        self._Z, self._metrics = Z, w_squared[:, None, None] * A @ A
        self._norms = (Z @ self._metrics * Z).sum(axis=2)
        self._alpha = np.array([each.alpha[: len(Z)] for each in posteriors])
        self._tilts = None
        if any(each.tilts is not None for each in posteriors):
            tilts = np.array([0 * Z if each.tilts is None else each.tilts for each in posteriors])
            self._tilts = tilts @ self._metrics
        parts = zip(*(each.quadratic for each in posteriors), strict=True)
        constant, linear, square = map(np.array, parts)
        self._constant = constant + np.array([each.beta[0] for each in posteriors])
        self._linear, self._square = (A @ linear[:, :, None])[:, :, 0], A @ square @ A

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """Return each mean and its gradient, one a row."""
        pulled, bent = self._metrics @ z, self._square @ z
        # The Gaussian correlation is its own slope.
        R = GAUSSIAN.profile(self._norms + pulled @ (z - 2 * self._Z).T)[0]
        weights, gradients = self._alpha, self._linear + 2 * bent
        if self._tilts is not None:
            weights = weights + (self._tilts * (z - self._Z)).sum(axis=2)
            gradients += (R[:, None] @ self._tilts)[:, 0]
        terms = weights * R
        means = terms.sum(axis=1) + self._constant + (self._linear + bent) @ z
        return means, gradients + (self._metrics @ (terms @ (self._Z - z))[:, :, None])[:, :, 0]


def _symmetric_product(upper: Array, B: Array) -> Array:
    """Return A B, given the upper triangle of the symmetric A."""
    product: Array = blas.dsymm(1.0, upper.T, B, lower=1)
    return product


def _traceless(A: Array) -> Array:
    """Return the nearest symmetric matrix of trace 0."""
    S = (A + A.T) / 2
    S.flat[:: len(S) + 1] -= S.trace() / len(S)
    return S
