"""The concentrated likelihood of kriging (Shin et al. 2005, eqs. 5 to 8).

Notation, for n samples of d variables and k trend functions:
    Z      (n, d)  sites, centred and scaled to about the unit ball
    y      (n,)    standardized responses
    F      (n, k)  the trend's basis at the sites
    K      (n, n)  the kernel's matrix, nugget included
    L      (n, n)  its lower Cholesky factor
    alpha  (n,)    K^-1 (y - F beta)
"""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas, lapack

from saokrig._arrays import Array
from saokrig.gp._correlations import Derivatives
from saokrig.gp._kernel import LEAST_LOG_NUGGET, LOG_NUGGET, ROUNDING, Kernel, Sites
from saokrig.gp._polynomials import Trend

_LEAST_VARIANCE = 1e-30  # what is left of a response that the trend explains exactly


def solve_lower(L: Array, B: Array, *, transposed: bool = False) -> Array:
    """Return L^-1 B, or L^-T B, without the checks that dominate scipy's time at our sizes."""
    solution: Array = lapack.dtrtrs(L, B, lower=1, trans=int(transposed))[0]
    return solution


def cholesky(K: Array, diagonal: float | Array) -> Array:
    """Return the lower factor of K plus a diagonal, which is raised until the sum factors.

    Only K's upper triangle counts.
    """
    for _ in range(40):
        shifted = K.copy()
        shifted.ravel()[:: len(K) + 1] += diagonal
        L: Array
        L, failed = lapack.dpotrf(shifted.T, lower=1, overwrite_a=1)
        if not failed:
            return L
        diagonal = 10 * diagonal
    raise np.linalg.LinAlgError("The covariance matrix is not finite.")


@dataclass(frozen=True)
class Factors:
    """K = L L', and L^-1 F = Q S with orthonormal Q: all that does not depend on y."""

    L: Array
    Q: Array
    S: Array

    @classmethod
    def of(cls, L: Array, F: Array) -> "Factors":
        """Return the factors, given L and the trend's basis."""
        whitened = solve_lower(L, F)
        if whitened.shape[1] > 1:
            return cls(L, *np.linalg.qr(whitened))
        length = np.sqrt(whitened.T @ whitened)  # the QR of one column, at a tenth of the time
        return cls(L, whitened / length, length)

    def regress(self, y: Array) -> tuple[Array, Array, float]:
        """Return beta (under eq. 5), alpha and the process variance (eq. 8), by least squares."""
        whitened = solve_lower(self.L, y)
        explained = self.Q.T @ whitened
        residual = whitened - self.Q @ explained
        beta = solve_lower(self.S.T, explained, transposed=True)
        alpha = solve_lower(self.L, residual, transposed=True)
        return beta, alpha, max(float(residual @ residual) / len(y), _LEAST_VARIANCE)

    def coefficient(self, y: Array, regressor: Array) -> float:
        """Return a further regressor's in y, beside the trend, or 1 if it shows nothing new."""
        whitened = solve_lower(self.L, np.c_[y - regressor, regressor])
        excess, own = (whitened - self.Q @ (self.Q.T @ whitened)).T
        return 1 + float(
            excess @ own / (own @ own + 1e-20 * whitened[:, 1] @ whitened[:, 1] + 1e-300)
        )

    def lower_inverse(self) -> Array:
        """Return the lower triangle of K^-1."""
        inverse: Array = lapack.dpotri(self.L, lower=1)[0]
        return inverse

    def precisions(self) -> Array:
        """Return the inverse variance of each sample given the others, in process variances."""
        by_trend = solve_lower(self.L, self.Q, transposed=True)
        whole = self.lower_inverse().diagonal()
        # The difference vanishes where the trend cannot do without the sample.
        precisions: Array = np.maximum(whole - (by_trend * by_trend).sum(axis=1), 1e-14 * whole)
        return precisions


class Covariance(NamedTuple):
    """K at some parameters, factored. Outputs at the same sites can share it."""

    params: Array
    stretch: Array
    factors: Factors
    derivatives: Derivatives | None = None  # by all parameters but the last


class Estimate(NamedTuple):
    """What the likelihood makes of some responses, under one covariance."""

    cost: float  # minus the log likelihood, less a constant
    covariance: Covariance
    alpha: Array
    variance: float
    excess: float  # of the squared residuals over their expectation; 0 where the variance is free


class Likelihood:
    """The likelihood of a kernel's parameters, for any responses at these sites."""

    def __init__(self, kernel: Kernel, Z: Array, trend: Trend | None = None) -> None:
        self.kernel, self.Z, self.trend = kernel, Z, trend or Trend()
        self._sites, self._F = Sites(Z), self.trend.basis(Z)

    @property
    def size(self) -> int:
        """The number of observations."""
        return len(self._F)

    @property
    def has_information(self) -> bool:
        """Whether `information` can be had."""
        return not self.kernel.many_parameters

    def with_kernel(self, kernel: Kernel) -> Self:
        """Return the likelihood of another kernel, which shares what depends on the sites alone."""
        other = copy(self)
        other.kernel = kernel
        return other

    def nugget(self, params: Array) -> float | Array:
        """Return the noise on K's diagonal."""
        return float(np.exp(params[LOG_NUGGET]))

    def variance(self, params: Array, likeliest: float) -> float:
        """Return the process variance, given the one that eq. 8 finds likeliest."""
        return likeliest

    def covariance(self, params: Array) -> Covariance:
        """Return the sites' covariance at these parameters."""
        K, derivatives, stretch = self._among(params)
        L = cholesky(K, self.nugget(params) + ROUNDING * K.diagonal())
        return Covariance(params, stretch, Factors.of(L, self._F), derivatives)

    def extend(self, first: Covariance) -> Covariance:
        """Return the covariance, given that of the first sites. Each further one costs O(n^2)."""
        params, stretch, L = first.params, first.stretch, first.factors.L
        old, new = np.split(self.Z @ stretch, [len(L)])
        if len(new):
            B = solve_lower(L, self.kernel.between(params, old, new))
            K = self.kernel.between(params, new, new)
            nugget = np.broadcast_to(self.nugget(params), len(self.Z))[len(L) :]
            corner = cholesky(K - B.T @ B, nugget + ROUNDING * K.diagonal())
            L = np.asfortranarray(np.block([[L, np.zeros_like(B)], [B.T, corner]]))
        return Covariance(params, stretch, Factors.of(L, self._F))

    def estimate(self, covariance: Covariance, y: Array) -> Estimate:
        """Return the cost (n ln variance + ln det K) / 2, which is (n / 2) ln(-eq. 7)."""
        _, alpha, likeliest = covariance.factors.regress(y)
        variance = self.variance(covariance.params, likeliest)
        excess = len(y) * (likeliest / variance - 1)
        cost = 0.5 * len(y) * np.log(variance) + np.log(covariance.factors.L.diagonal()).sum()
        return Estimate(float(cost) + 0.5 * excess, covariance, alpha, variance, excess)

    def cost(self, params: Array, y: Array) -> float:
        """Return the cost alone."""
        return self.estimate(self.covariance(params), y).cost

    def gradient(self, estimate: Estimate) -> Array:
        """Return the cost's gradient."""
        (params, _, _, derivatives), G = estimate.covariance, self._by_covariance(estimate)
        assert derivatives is not None
        by_nugget = self._by_log_nugget(params, G, estimate.excess)
        gradient: Array = 0.5 * np.append(derivatives.traces(G), by_nugget)
        return gradient

    def information(self, estimate: Estimate) -> Array:
        """Return the average information, which stands in for the cost's Hessian at O(n^2 d).

        Its entries are (dK_i alpha)' K^-1 (dK_j alpha) / (2 variance), less what a change of
        beta makes up for (Gilmour, Thompson and Cullis 1995).
        """
        _, (params, _, factors, derivatives), alpha, variance, _ = estimate
        assert derivatives is not None
        assert derivatives.times is not None
        V = np.empty((len(alpha), len(params)), order="F")
        V[:, :LOG_NUGGET], V[:, LOG_NUGGET] = derivatives.times(alpha), self.nugget(params) * alpha
        U = solve_lower(factors.L, V)
        U = self._with_variance(U - factors.Q @ (factors.Q.T @ U), alpha @ factors.L)
        return U.T @ U / (2 * variance)

    def _among(self, params: Array) -> tuple[Array, Derivatives, Array]:
        return self.kernel.among(params, self._sites)

    def _by_covariance(self, estimate: Estimate) -> Array:
        """Return the upper half of twice d cost / dK (Rasmussen and Williams 2006, eq. 5.9)."""
        inverse, scale = estimate.covariance.factors.lower_inverse(), -1 / estimate.variance
        G: Array = blas.dsyr(scale, estimate.alpha, a=inverse, lower=1, overwrite_a=1).T
        return G

    def _by_log_nugget(self, params: Array, G: Array, excess: float) -> float:
        return float(np.exp(params[LOG_NUGGET]) * G.trace())

    def _with_variance(self, U: Array, residual: Array) -> Array:
        """Return the whitened dK alpha, given that the variance follows the parameters."""
        length = max(float(residual @ residual), _LEAST_VARIANCE)
        return U - np.outer(residual, residual @ U / length)


class KnownNoise(Likelihood):
    """The likelihood for responses with these standard deviations, some of which may be 0.

    Their covariance is variance * K, so K's diagonal takes noise^2 / variance. The variance then
    has no closed form, and minus its log takes the nugget's place in the parameters.
    """

    def __init__(self, kernel: Kernel, Z: Array, trend: Trend, noise: Array) -> None:
        super().__init__(kernel, Z, trend)
        self._noise = noise

    def nugget(self, params: Array) -> Array:
        nugget: Array = self._noise**2 * np.exp(params[LOG_NUGGET]) + np.exp(LEAST_LOG_NUGGET)
        return nugget

    def variance(self, params: Array, likeliest: float) -> float:
        return float(np.exp(-params[LOG_NUGGET]))

    def _by_log_nugget(self, params: Array, G: Array, excess: float) -> float:
        return float(np.exp(params[LOG_NUGGET]) * G.diagonal() @ self._noise**2 + excess)

    def _with_variance(self, U: Array, residual: Array) -> Array:
        U[:, LOG_NUGGET] -= residual
        return U
