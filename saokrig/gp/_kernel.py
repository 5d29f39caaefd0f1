"""The covariance of a kriging model, up to the process variance:

    K(x, z) = R(x, z) + q ((1 + x.z)^2 + c |x|^2 |z|^2) + nugget [x and z are the same sample]

The q term is the quadratic kernel, which lets a model follow a bowl from fewer points than
a quadratic trend needs. Its first part spans all quadratics. Its second, with a fixed c,
favours a round bowl, which a handful of points reveal even in many variables.

The parameters form one vector: those of R, then log q, then log nugget. A term that is
absent or fixed keeps its place there, between equal limits.

A kernel may first stretch the points by a matrix that depends on its parameters. `among` returns
that matrix, and the other methods take points that have been stretched by it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.linalg import blas

from saokrig._arrays import Array
from saokrig.gp._correlations import Correlation, Derivatives

LOG_Q, LOG_NUGGET = -2, -1
LEAST_LOG_NUGGET = -27.0  # below this, rounding would decide a fitted nugget
_LEAST_FIXED_NUGGET = 1e-14  # an interpolant gains accuracy down to here
LOG_Q_SD = 6.0  # in every prior
ABSENT = -100.0
ROUNDING = 1e-14  # share of K's diagonal that is added to it, so that K factors


@dataclass(frozen=True)
class Sites:
    """The points Z, (n, d), with what no parameter changes."""

    Z: Array

    @cached_property
    def quadratic(self) -> Array:
        return quadratic_kernel(self.Z, self.Z)


@dataclass(frozen=True)
class Kernel:
    """A family of covariances: a correlation, with or without the quadratic kernel."""

    correlation: Correlation
    quadratic: bool = True
    nugget: float | None = None  # None: fitted
    known_noise: bool = False  # if so, see `KnownNoise` for the last parameter
    many_parameters: ClassVar[bool] = False  # too many for `Derivatives.times`

    def limits(self, d: int) -> tuple[Array, Array]:
        """Return the parameters' limits, for sites spread over about the unit ball."""
        nugget = (-20.0, 20.0) if self.known_noise else (LEAST_LOG_NUGGET, 5.0)
        if self.nugget is not None:
            nugget = (np.log(max(self.nugget, _LEAST_FIXED_NUGGET)),) * 2
        exponents = [(1.0, 2.0)] * self.correlation.exponents * d
        q = (-12.0, 14.0) if self.quadratic else (ABSENT, ABSENT)
        lower, upper = np.array([(-6.0, 5.0)] * d + exponents + [q, nugget]).T
        return lower, upper

    def params(self, d: int, log_w: float, log_q: float, log_nugget: float) -> Array:
        """Return the parameter vector nearest to these values."""
        exponents = np.full(self.correlation.exponents * d, 1.9)
        params: Array = np.clip(
            np.r_[np.full(d, log_w), exponents, log_q, log_nugget], *self.limits(d)
        )
        return params

    def reach(self, d: int) -> Array:
        """Return how far one step of a fit may move each parameter."""
        return np.array([1.5] * d + [0.3] * self.correlation.exponents * d + [4.0, 6.0])

    def among(self, params: Array, sites: Sites) -> tuple[Array, Derivatives, Array]:
        """Return K's upper triangle without the nugget, its derivatives, and the stretch."""
        K, of_r = self.correlation.among(self.of_correlation(params), sites.Z)
        q = np.exp(params[LOG_Q])
        if self.quadratic:
            K = blas.daxpy(sites.quadratic.ravel(), K.ravel(), a=q).reshape(K.shape)

        def traces(G: Array) -> Array:
            by_q = q * quadratic_trace(G, sites.quadratic) if self.quadratic else 0.0
            return np.append(of_r.traces(G), by_q)

        def times(v: Array) -> Array:
            assert of_r.times is not None
            by_q = q * (sites.quadratic @ v) if self.quadratic else 0 * v
            return np.column_stack([of_r.times(v), by_q])

        return K, Derivatives(traces, times), np.eye(sites.Z.shape[1])

    def of_correlation(self, params: Array) -> Array:
        """Return the parameters of R."""
        return params[:LOG_Q]

    def stretch(self, params: Array, d: int) -> Array:
        """Return the matrix that the points are multiplied by."""
        return np.eye(d)

    def stretch_precisions(self) -> Array:
        """Return the prior's for any parameters between those of R and log q."""
        return np.empty(0)

    def chain(self, params: Array, by_log_w: Array, by_stretch: Array) -> Array:
        """Return a derivative by the parameters before log q, given those by what they set."""
        return by_log_w

    def between(self, params: Array, T: Array, Z: Array) -> Array:
        """Return the covariances of noise-free values at the targets with the sites."""
        K = self.correlation.between(self.of_correlation(params), T, Z)
        if self.quadratic:
            K += np.exp(params[LOG_Q]) * quadratic_kernel(T, Z)
        return K

    def variance(self, params: Array, T: Array) -> Array:
        """Return the prior variance of noise-free values at the targets."""
        squares = (T * T).sum(axis=1)
        quadratic = (1 + squares) ** 2 + bowl_weight(T) * squares**2
        variance: Array = 1 + np.exp(params[LOG_Q]) * quadratic
        return variance

    def gradient(self, params: Array, T: Array, Z: Array, weights: Array) -> Array:
        """Return the gradients of sum_i weights_i K(t, z_i), with a row of weights a target."""
        bowl = bowl_weight(Z) * weights @ (Z * Z).sum(axis=1)
        quadratic = 2 * (weights * (1 + T @ Z.T) @ Z + bowl[:, None] * T)
        by_r = self.correlation.gradient(self.of_correlation(params), T, Z, weights)
        gradient: Array = by_r + np.exp(params[LOG_Q]) * quadratic
        return gradient

    def quadratic_part(self, params: Array, Z: Array, alpha: Array) -> tuple[float, Array, Array]:
        """Return a, b and A such that the q term adds a + b.x + x'Ax to sum_i alpha_i K(x, z_i)."""
        weights = np.exp(params[LOG_Q]) * alpha
        A = Z.T * weights @ Z
        return weights.sum(), 2 * weights @ Z, A + bowl_weight(Z) * A.trace() * np.eye(len(A))

    def variance_gradient(self, params: Array, T: Array) -> Array:
        """Return the gradients of `variance`."""
        squares = (T * T).sum(axis=1, keepdims=True)
        gradient: Array = 4 * np.exp(params[LOG_Q]) * (1 + (1 + bowl_weight(T)) * squares) * T
        return gradient


def quadratic_kernel(T: Array, Z: Array) -> Array:
    """Return the matrix that q multiplies."""
    matrix: Array = T @ Z.T
    matrix += 1
    matrix *= matrix
    matrix += np.outer(bowl_weight(Z) * (T * T).sum(axis=1), (Z * Z).sum(axis=1))
    return matrix


def quadratic_trace(G: Array, quadratic: Array) -> float:
    """Return tr(G Q) from G's upper triangle, with the `ROUNDING` that Q's diagonal brings."""
    return float(2 * np.vdot(G, quadratic) - (1 - ROUNDING) * (G.diagonal() @ quadratic.diagonal()))


def bowl_weight(Z: Array) -> float:
    """Return c. A quadratic has some d^2 / 2 terms, so the bowl must keep up with their sum."""
    d: int = Z.shape[1]
    return d**2 / 4
