"""The likelihood of a kriging model that learns its own metric.

A length scale for each axis cannot describe a valley that runs across the axes. So the kernel,
Gaussian plus quadratic, sees the sites as W = Z exp(S), and the likelihood chooses the symmetric
S (Vivarelli and Williams 1999). Its trace is 0, since w sets the common scale.

The parameters form one vector: log w, log q, log nugget, and then the entries of S. Other
notation is as in `surrogates._likelihood`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import fmin_l_bfgs_b
from scipy.spatial.distance import cdist

from saokrig._arrays import Array
from saokrig.gp import (
    GAUSSIAN,
    LEAST_LOG_NUGGET,
    ROUNDING,
    Factors,
    Kernel,
    Likelihood,
    Process,
    bowl_weight,
    cholesky,
    concentrated_cost,
    quadratic_kernel,
)
from saokrig.trust._tuning import TUNING

KERNEL = Kernel(GAUSSIAN)
SCALES, SHAPE = slice(3), slice(3, None)  # the two parts of the parameters
_LIMITS = np.array([(-6.0, 5.0), (-12.0, 16.0), (LEAST_LOG_NUGGET, 5.0)]).T
_MOST_STRETCH = 6.0  # the logarithm of it, along any axis
# About how far each parameter can move before a likelihood of 32 samples objects.
_SCALE_LEEWAY, _ENTRY_LEEWAY = np.array([0.5, 2.0, 4.0]), 0.5


class Stretch:
    """The map exp(S).

    Attributes:
        log, matrix: S and exp(S).
    """

    def __init__(self, entries: Array, d: int) -> None:
        self.log = _traceless(entries.reshape(d, d))
        values, self._axes = np.linalg.eigh(self.log)
        self._values = np.clip(values, -_MOST_STRETCH, _MOST_STRETCH)
        self.matrix: Array = self._axes * np.exp(self._values) @ self._axes.T

    def pull_back(self, by_matrix: Array) -> Array:
        """Return a function's derivative by S, given that by exp(S) (Daleckii and Krein)."""
        V, root = self._axes, np.exp(self._values / 2)
        half_gaps = np.maximum(np.abs(self._values[:, None] - self._values) / 2, 1e-30)
        divided_differences = np.outer(root, root) * np.sinh(half_gaps) / half_gaps
        return _traceless(V @ (V.T @ by_matrix @ V * divided_differences) @ V.T)


class Covariance:
    """The sites' covariance at some parameters. Outputs that share it share its factors."""

    def __init__(self, Z: Array, params: Array) -> None:
        self.params, self.Z, self.stretch = params, Z, Stretch(params[SHAPE], Z.shape[1])
        self._w, self._q, self._nugget = np.exp(params[SCALES])
        self._W = W = Z @ self.stretch.matrix
        self._R, self._slope = GAUSSIAN.profile(self._w**2 * cdist(W, W, "sqeuclidean"))
        self._quadratic = quadratic_kernel(W, W)
        K = self._R + self._q * self._quadratic
        self.factors = Factors.of(
            cholesky(K, self._nugget + ROUNDING * K.diagonal()), np.ones((len(Z), 1))
        )

    def process(self, y: Array) -> Process:
        """Return the process on the stretched sites that is conditioned on y."""
        log_w, *others = self.params[SCALES]
        params = np.array([*[log_w] * self.Z.shape[1], *others])
        return Process(self._plain, y, params, known=self.factors.L)

    def cost(self, y: Array) -> tuple[float, Array]:
        """Return minus the log likelihood, less a constant, and its gradient."""
        _, alpha, variance = self.factors.regress(y)
        # The cost's derivative by K (Rasmussen and Williams 2006, eq. 5.9).
        lower = self.factors.lower_inverse()
        G = lower + lower.T
        G.flat[:: len(G) + 1] *= 0.5
        G -= alpha[:, None] * (alpha / variance)
        G *= 0.5
        # From there, its derivatives by W: through R, and through the quadratic kernel.
        W, M = self._W, G * self._slope
        by_r = 2 * self._w**2 * (M @ W - M.sum(axis=1)[:, None] * W)
        bowl = bowl_weight(W) * G @ (W * W).sum(axis=1)
        by_q = 4 * self._q * ((G * (1 + W @ W.T)) @ W + bowl[:, None] * W)
        scales = np.vdot(by_r, W), self._q * np.vdot(G, self._quadratic), self._nugget * G.trace()
        shape = self.stretch.pull_back(self.Z.T @ (by_r + by_q))
        cost = concentrated_cost(variance, self.factors.L.diagonal())
        return float(cost), np.concatenate([scales, shape.ravel()])

    @cached_property
    def _plain(self) -> Likelihood:
        return Likelihood(KERNEL, self._W)


@dataclass(frozen=True)
class MetricPrior:
    """Independent Gaussians. S is expected near 0: the trust region's own shape."""

    centre: Array
    sd: Array

    @classmethod
    def of(cls, d: int, stretch_sd: float, log_nugget: tuple[float, float]) -> "MetricPrior":
        """Return the prior, given the mean and the standard deviation of the nugget's logarithm.

        The logarithms of the stretches have a deviation of about stretch_sd / sqrt(d): the more
        entries there are to fit, the less each is trusted.
        """
        entries = np.full((d, d), stretch_sd / d)
        np.fill_diagonal(entries, np.hypot(entries[0, 0], TUNING.axis_sd))
        centre = np.r_[0.0, 0.0, log_nugget[0], np.zeros(d * d)]
        return cls(centre, np.r_[1.5, 6.0, log_nugget[1], entries.ravel()])

    def climb(self, y: Array, start: Covariance, steps: int) -> Covariance:
        """Return the most probable covariance that a few L-BFGS steps come upon."""
        entries = _ENTRY_LEEWAY * (1 + np.eye(start.Z.shape[1]))  # the others move in pairs
        leeway = np.r_[_SCALE_LEEWAY, entries.ravel()] * (32 / len(y)) ** 0.5
        unit, best, least = np.minimum(leeway, self.sd), start, np.inf

        def penalized(move: Array) -> tuple[float, Array]:
            nonlocal best, least
            # Clipping spares L-BFGS-B a list of d^2 bounds.
            params = start.params + unit * move
            scales = params[SCALES] = np.clip(params[SCALES], *_LIMITS)
            covariance = Covariance(start.Z, params) if move.any() else start
            cost, gradient = covariance.cost(y)
            offsets = (params - self.centre) / self.sd
            cost, gradient = cost + 0.5 * float(offsets @ offsets), gradient + offsets / self.sd
            gradient[SCALES] *= np.where(gradient[SCALES] > 0, *(scales != _LIMITS))
            if cost < least:
                best, least = covariance, cost
            return cost, unit * gradient

        settings = {"maxiter": steps, "maxfun": 2 * steps, "maxls": 8, "factr": 1e9, "pgtol": 0.02}
        fmin_l_bfgs_b(penalized, np.zeros(len(unit)), **settings)
        return best


def _traceless(A: Array) -> Array:
    """Return the nearest symmetric matrix of trace 0."""
    S = (A + A.T) / 2
    S.flat[:: len(S) + 1] -= S.trace() / len(S)
    return S
