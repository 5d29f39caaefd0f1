"""The concentrated likelihood of kriging (Shin et al. 2005, eqs. 5 to 8), and its maximum.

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
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import fmin_l_bfgs_b

from saokrig._arrays import Array, Indices
from saokrig.gp._correlations import Derivatives
from saokrig.gp._kernel import LEAST_LOG_NUGGET, LOG_NUGGET, LOG_Q, Kernel, quadratic_kernel
from saokrig.gp._polynomials import Trend
from saokrig.microga import MicroGA

ROUNDING = 1e-14  # share of K's diagonal that is added to it, so that K factors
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
        """Return beta, alpha and the process variance, by generalized least squares (eq. 8)."""
        whitened = solve_lower(self.L, y)
        explained = self.Q.T @ whitened
        residual = whitened - self.Q @ explained
        beta = solve_lower(self.S.T, explained, transposed=True)
        alpha = solve_lower(self.L, residual, transposed=True)
        return beta, alpha, max(float(residual @ residual) / len(y), _LEAST_VARIANCE)

    def lower_inverse(self, *, overwrite: bool = False) -> Array:
        """Return the lower triangle of K^-1, if need be in the place of L."""
        inverse: Array = lapack.dpotri(self.L, lower=1, overwrite_c=overwrite)[0]
        return inverse


@dataclass(frozen=True)
class Prior:
    """A weak Gaussian prior on the parameters, for data too few to settle them.

    The log inverse lengths share a common offset, and each has one of its own.
    """

    centre: Array
    own_sd: float
    common_sd: float = 1.5
    q_sd: float = 6.0
    nugget_sd: float = 8.0

    def precision(self, d: int) -> Array:
        """Return the inverse covariance, which is flat in any exponents."""
        precision = np.zeros((len(self.centre),) * 2)
        precision[:d, :d] = (np.eye(d) - 1 / d) / self.own_sd**2 + 1 / (d * self.common_sd) ** 2
        precision[LOG_Q, LOG_Q] = self.q_sd**-2
        precision[LOG_NUGGET, LOG_NUGGET] = self.nugget_sd**-2
        return precision


def concentrated_cost(variance: float | Array, pivots: Array) -> Array:
    """Return (n ln variance + ln det K) / 2, the log of eq. 7, given the diagonal of L."""
    cost: Array = 0.5 * pivots.shape[-1] * np.log(variance) + np.log(pivots).sum(axis=-1)
    return cost


class Solution(NamedTuple):
    """The cost at some parameters, and what its derivatives need."""

    cost: float
    params: Array
    factors: Factors
    derivatives: Derivatives
    alpha: Array
    variance: float
    excess: float  # of the squared residuals over their expectation; 0 where the variance is free


class Likelihood:
    """The likelihood of a kernel's parameters, for any responses at these sites."""

    def __init__(self, kernel: Kernel, Z: Array, trend: Trend | None = None) -> None:
        self.kernel, self.Z, self.trend = kernel, Z, trend or Trend()
        self._F = self.trend.basis(Z)

    def with_kernel(self, kernel: Kernel) -> Self:
        """Return the likelihood with another correlation or nugget, sharing the quadratic term."""
        other = copy(self)
        other.kernel, other._quadratic = kernel, self._quadratic
        return other

    def nugget(self, params: Array) -> float | Array:
        """Return the noise on K's diagonal."""
        return float(np.exp(params[LOG_NUGGET]))

    def variance(self, params: Array, likeliest: float) -> float:
        """Return the process variance, given the one that eq. 8 finds likeliest."""
        return likeliest

    def factor(self, params: Array, known: Array | None = None) -> Factors:
        """Return the factors at these parameters.

        Given L for the first sites, each further one costs O(n^2).
        """
        if known is None:
            return self._factor(params)[0]
        old, new = self.Z[: len(known)], self.Z[len(known) :]
        if not len(new):
            return self._whiten(known)
        B = solve_lower(known, self.kernel.between(params, old, new))
        K = self.kernel.between(params, new, new)
        nugget = np.broadcast_to(self.nugget(params), len(self.Z))[len(known) :]
        corner = cholesky(K - B.T @ B, nugget + ROUNDING * K.diagonal())
        return self._whiten(np.asfortranarray(np.block([[known, np.zeros_like(B)], [B.T, corner]])))

    def cost(self, params: Array, y: Array) -> tuple[float, Array]:
        """Return minus the log likelihood, less a constant, and its gradient."""
        solution = self.solve(params, y)
        return solution.cost, self.gradient(solution)

    def solve(self, params: Array, y: Array) -> Solution:
        """Return the cost, with none of the work for its derivatives."""
        factors, derivatives = self._factor(params)
        _, alpha, likeliest = factors.regress(y)
        variance = self.variance(params, likeliest)
        excess = len(y) * (likeliest / variance - 1)
        cost = float(concentrated_cost(variance, factors.L.diagonal())) + 0.5 * excess
        return Solution(cost, params, factors, derivatives, alpha, variance, excess)

    def gradient(self, solution: Solution) -> Array:
        """Return the cost's gradient. This uses up the solution, whose memory it reuses."""
        _, params, factors, derivatives, alpha, variance, excess = solution
        # Twice the cost's derivative by K (Rasmussen and Williams 2006, eq. 5.9): its upper half.
        inverse = factors.lower_inverse(overwrite=True)
        G = blas.dsyr(-1 / variance, alpha, a=inverse, lower=1, overwrite_a=1).T
        gradient = np.zeros(len(params))
        if (quadratic := self._quadratic) is not None:
            on_diagonal = (1 - ROUNDING) * (G.diagonal() @ quadratic.diagonal())
            gradient[LOG_Q] = np.exp(params[LOG_Q]) * (2 * np.vdot(G, quadratic) - on_diagonal)
        gradient[LOG_NUGGET] = self._by_log_nugget(params, G, excess)
        gradient[:LOG_Q] = derivatives.traces(G)
        return 0.5 * gradient

    def information(self, solution: Solution) -> Array:
        """Return the average information, which stands in for the cost's Hessian at O(n^2 d).

        Its entries are (dK_i alpha)' K^-1 (dK_j alpha) / (2 variance), less what a change of
        beta makes up for (Gilmour, Thompson and Cullis 1995).
        """
        _, params, factors, derivatives, alpha, variance, _ = solution
        V = np.zeros((len(alpha), len(params)), order="F")
        V[:, :LOG_Q] = derivatives.times(alpha)
        if self._quadratic is not None:
            V[:, LOG_Q] = np.exp(params[LOG_Q]) * (self._quadratic @ alpha)
        V[:, LOG_NUGGET] = self.nugget(params) * alpha
        U = solve_lower(factors.L, V)
        U = self._with_variance(U - factors.Q @ (factors.Q.T @ U), alpha @ factors.L)
        return U.T @ U / (2 * variance)

    def costs(self, population: Array, y: Array) -> Array:
        """Return `cost` for each row of parameters, with none of the work for its gradient."""
        n, k = self._F.shape
        K = np.ones((len(population), n, n))  # only the triangle that `cholesky` reads is filled
        i, j = self._pairs
        K[:, i, j] = self.kernel.correlation.of_pairs(population[:, :LOG_Q], self.Z, i, j)
        if self._quadratic is not None:
            K += np.exp(population[:, LOG_Q, None, None]) * self._quadratic
        added = np.exp(population[:, LOG_NUGGET, None]) + ROUNDING * K.diagonal(axis1=1, axis2=2)
        factors, right = list(map(cholesky, K, added)), np.column_stack([self._F, y])
        # The last pivot of this QR factorization is the length of the whitened residual.
        lengths = np.array([lapack.dgeqrf(solve_lower(L, right))[0][k, k] for L in factors])
        variances = np.maximum(lengths**2 / n, _LEAST_VARIANCE)
        return concentrated_cost(variances, np.array([L.diagonal() for L in factors]))

    def search(
        self, y: Array, start: Array, prior: Prior, ga: MicroGA, rng: np.random.Generator
    ) -> Array:
        """Return the best parameters that the micro-GA finds, for `maximize` to polish."""
        d = self.Z.shape[1]
        precision = prior.precision(d)

        def penalized(population: Array) -> Array:
            offsets = population - prior.centre
            pulls: Array = 0.5 * (offsets @ precision * offsets).sum(axis=1)
            return self.costs(population, y) + pulls

        return ga.minimize(penalized, *self.kernel.limits(d), rng, start)

    def maximize(self, y: Array, start: Array, prior: Prior, steps: int) -> tuple[Array, float]:
        """Return the parameters and the cost, prior included, after some L-BFGS steps."""
        d = self.Z.shape[1]
        precision = prior.precision(d)

        def penalized(params: Array) -> tuple[float, Array]:
            value, gradient = self.cost(params, y)
            pull = precision @ (params - prior.centre)
            return value + 0.5 * float(pull @ (params - prior.centre)), gradient + pull

        params, value, _ = fmin_l_bfgs_b(
            penalized,
            start,
            bounds=list(zip(*self.kernel.limits(d), strict=True)),
            maxiter=steps,
            maxfun=2 * steps,
            maxls=8,
            factr=1e9,
            pgtol=0.02,
        )
        return params, float(value)

    def _by_log_nugget(self, params: Array, G: Array, excess: float) -> float:
        return float(np.exp(params[LOG_NUGGET]) * G.trace())

    def _with_variance(self, U: Array, residual: Array) -> Array:
        """Return the whitened dK alpha, given that the variance follows the parameters."""
        length = max(float(residual @ residual), _LEAST_VARIANCE)
        return U - np.outer(residual, residual @ U / length)

    @cached_property
    def _quadratic(self) -> Array | None:
        return quadratic_kernel(self.Z, self.Z) if self.kernel.quadratic else None

    @cached_property
    def _pairs(self) -> tuple[Indices, ...]:
        return np.triu_indices(len(self.Z), 1)

    def _factor(self, params: Array) -> tuple[Factors, Derivatives]:
        K, derivatives = self.kernel.correlation.among(params[:LOG_Q], self.Z)
        if self._quadratic is not None:
            K = blas.daxpy(self._quadratic.ravel(), K.ravel(), a=np.exp(params[LOG_Q])).reshape(
                K.shape
            )
        return self._whiten(cholesky(K, self.nugget(params) + ROUNDING * K.diagonal())), derivatives

    def _whiten(self, L: Array) -> Factors:
        return Factors.of(L, self._F)


class KnownNoise(Likelihood):
    """The likelihood for responses with these standard deviations, some of which may be 0."""

    def __init__(self, kernel: Kernel, Z: Array, trend: Trend, noise: Array) -> None:
        super().__init__(kernel, Z, trend)
        self._noise = noise

    def nugget(self, params: Array) -> Array:
        nugget: Array = self._noise**2 * np.exp(params[LOG_NUGGET]) + np.exp(LEAST_LOG_NUGGET)
        return nugget

    def variance(self, params: Array, likeliest: float) -> float:
        return float(np.exp(-params[LOG_NUGGET]))

    def costs(self, population: Array, y: Array) -> Array:
        return np.array([self.solve(params, y).cost for params in population])

    def _by_log_nugget(self, params: Array, G: Array, excess: float) -> float:
        return float(np.exp(params[LOG_NUGGET]) * G.diagonal() @ self._noise**2 + excess)

    def _with_variance(self, U: Array, residual: Array) -> Array:
        U[:, LOG_NUGGET] -= residual
        return U
