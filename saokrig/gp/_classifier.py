"""Where evaluations succeed: a Gaussian process classifier.

An evaluation succeeds where a latent function is positive. Its posterior comes from
expectation propagation (Rasmussen and Williams 2006, section 3.6). Unlike a separating
plane, it knows how uncertain the edge's direction is, and a search needs that to slide
along the edge instead of stalling where it first meets it.
"""

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import log_ndtr

from saokrig._arrays import Array, Mask
from saokrig.gp._correlations import MATERN52
from saokrig.gp._likelihood import cholesky

_SWEEPS = 20
_DAMPING = 0.6


class FailureClassifier:
    """The latent function, given which sites worked."""

    def __init__(self, Z: Array, works: Mask, length: float, noise: float) -> None:
        """`length` is the edge's scale of curvature, and `noise` a variance that blurs it."""
        self._Z, self._params = Z, np.full(Z.shape[1], -np.log(length))
        self._noise = noise
        K, sign = MATERN52.between(self._params, Z, Z), np.where(works, 1.0, -1.0)
        # Each label acts as a Gaussian observation, of this precision and weighted value.
        precision, weighted = np.full(len(Z), 1e-3), 1e-3 * sign
        for _ in range(_SWEEPS):
            self._condition(K, precision, weighted)
            diagonal = self._inverse.diagonal()
            # The prediction of each site from the others: the cavity, eq. 3.56.
            variance = np.maximum(1 / diagonal - 1 / precision, 1e-14)
            mean = weighted / precision - self._alpha / diagonal
            # The observation that gives the moments of cavity times label: eqs. 3.58, 3.59.
            spread = np.sqrt(variance + noise)
            t = np.maximum(sign * mean / spread, -30)
            hazard = np.exp(-0.5 * t * t - log_ndtr(t)) / np.sqrt(2 * np.pi)
            narrowing = hazard * (t + hazard) / spread**2
            target = np.maximum(narrowing / (1 - variance * narrowing), 1e-4)
            pull = target * mean + sign * hazard / spread * (1 + variance * target)
            precision += _DAMPING * (target - precision)
            weighted += _DAMPING * (pull - weighted)
        self._condition(K, precision, weighted)

    def latent(self, T: Array) -> tuple[Array, Array]:
        """Return the latent function at these points, and its standard error."""
        k = MATERN52.between(self._params, T, self._Z)
        variance = np.maximum(1 - (k @ self._inverse * k).sum(axis=1), 0) + self._noise
        return k @ self._alpha, np.sqrt(variance)

    def log_chance(self, T: Array) -> Array:
        """Return the log probability that evaluations at these points succeed."""
        logs: Array = log_ndtr(np.divide(*self.latent(T)))
        return logs

    def bound(self, z: Array, safety: float) -> tuple[float, Array]:
        """Return the latent mean less `safety` standard deviations, and its gradient."""
        k = MATERN52.between(self._params, z[None], self._Z)[0]
        weights = self._inverse @ k
        std = np.sqrt(max(1 - weights @ k, 0) + self._noise)
        combined = self._alpha + safety / std * weights
        gradient = MATERN52.gradient(self._params, z[None], self._Z, combined)[0]
        return float(k @ self._alpha - safety * std), gradient

    def _condition(self, K: Array, precision: Array, weighted: Array) -> None:
        L = cholesky(K, 1 / precision)
        self._inverse = cho_solve((L, True), np.eye(len(K)), check_finite=False)
        self._alpha = self._inverse @ (weighted / precision)
