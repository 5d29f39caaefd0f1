"""Stationary correlation functions and their derivatives.

Notation, for d variables:
    Z, T     (n, d), (t, d)  sites and targets
    w        (d,)            inverse length scales; the parameters are log w
    square                   squared distance between two points, each multiplied by w
    slope                    -2 times a correlation's derivative by `square`
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from scipy.linalg import blas
from scipy.spatial.distance import cdist

from saokrig._arrays import Array

# R is computed in bands of rows, which are small enough to stay in the cache.
Band = tuple[slice, slice]
_BAND_ROWS = 32
_BY_PRODUCT = 28  # variables, from which a matrix product gives distances much faster
_BAND_ENTRIES = 30_000  # where a band has a layer for each variable


class Derivatives(NamedTuple):
    """Products with a matrix R's derivatives by its parameters, which spare an (n, n, d) array."""

    # Takes a symmetric G's upper triangle, with zeros below, to each tr(G dR). It may overwrite G.
    traces: Callable[[Array], Array]
    # Takes a vector v to dR v, a column for each parameter; None if that would cost too much.
    times: Callable[[Array], Array] | None = None


class Correlation(Protocol):
    """A correlation whose parameters are log w, then its exponents if it has any."""

    exponents: ClassVar[int] = 0  # for each variable

    def between(self, params: Array, T: Array, Z: Array) -> Array:
        """Return the (t, n) correlations of targets with sites."""

    def among(self, params: Array, Z: Array) -> tuple[Array, Derivatives]:
        """Return a new matrix whose upper triangle is that of the sites' R, and its derivatives."""

    def gradient(self, params: Array, T: Array, Z: Array, alpha: Array) -> Array:
        """Return the (t, d) gradients of sum_i alpha_i R(t, z_i); alpha is (n,) or (t, n)."""


@dataclass(frozen=True)
class Radial(Correlation):
    """A correlation that depends on the weighted distance alone."""

    profile: Callable[[Array], tuple[Array, Array]]  # square -> (correlation, slope), new arrays
    # If it is smooth enough for observed derivatives: the slope's own slope, and that one's.
    bends: Callable[[Array], tuple[Array, Array]] | None = None

    def between(self, params: Array, T: Array, Z: Array) -> Array:
        return self._evaluate(params, T, Z)[0]

    def among(self, params: Array, Z: Array) -> tuple[Array, Derivatives]:
        W, n = Z * np.exp(params), len(Z)
        R, slope = self.upper(W)
        slope.ravel()[:: n + 1] = 0  # these terms would cancel, but for their rounding

        # dR_ij = -slope_ij (W_ik - W_jk)^2, whose square is expanded into matrix products.
        def traces(G: Array) -> Array:
            M = np.multiply(G, slope, out=G)
            sums: Array = 4 * (W * (M @ W)).sum(0) - 2 * (M.sum(0) + M.sum(1)) @ (W * W)
            return sums

        def times(v: Array) -> Array:
            powers = np.concatenate([W * W, W, np.ones((n, 1))], axis=1).T
            sums, d = blas.dsymm(1.0, slope.T, (v * powers).T, lower=1), len(params)
            products: Array = W * (2 * sums[:, d:-1] - W * sums[:, -1:]) - sums[:, :d]
            return products

        return R, Derivatives(traces, times)

    def gradient(self, params: Array, T: Array, Z: Array, alpha: Array) -> Array:
        M = alpha * self._evaluate(params, T, Z)[1]
        gradient: Array = (M @ Z - M.sum(axis=1)[:, None] * T) * np.exp(2 * params)
        return gradient

    def upper(self, W: Array) -> tuple[Array, Array]:
        """Return the profile among weighted sites, without most of its lower triangle."""
        if len(W) < 2 * _BAND_ROWS:
            return self.profile(_squares(W, W))
        R, slope = np.zeros((2, len(W), len(W)))
        whole = _squares(W, W) if W.shape[1] >= _BY_PRODUCT else None
        for top in range(0, len(W), _BAND_ROWS):
            rows = slice(top, top + _BAND_ROWS)
            squares = _squares(W[rows], W[top:]) if whole is None else whole[rows, top:]
            R[rows, top:], slope[rows, top:] = self.profile(squares)
        return R, slope

    def _evaluate(self, params: Array, T: Array, Z: Array) -> tuple[Array, Array]:
        w = np.exp(params)
        return self.profile(_squares(T * w, Z * w))


@dataclass(frozen=True)
class PowerExponential(Correlation):
    """exp(-sum_k theta_k |x_k - z_k|^p_k) (Shin et al. 2005, eq. 4). The limit p >= 1 is ours.

    We write theta = w^p / 2, which keeps w an inverse length whatever p is, and gives the
    Gaussian correlation at p = 2.
    """

    exponents: ClassVar[int] = 1

    def between(self, params: Array, T: Array, Z: Array) -> Array:
        total = np.zeros((len(T), len(Z)))
        for k in range(Z.shape[1]):
            total += self._term(params, T, Z, k)[1]
        return _decay(total)

    def among(self, params: Array, Z: Array) -> tuple[Array, Derivatives]:
        R, d = self.between(params, Z, Z), Z.shape[1]

        def each(product: Callable[[Array], Array]) -> Array:
            """Return a product with each derivative of log R, along the last axis."""
            by_w, by_p = [], []
            for k in range(d):
                gap, term = self._term(params, Z, Z, k)
                by_w.append(-params[d + k] * product(term))
                by_p.append(-product(term * np.log(np.abs(gap) + (gap == 0))))
            return np.array(by_w + by_p).T

        def traces(G: Array) -> Array:
            M = 2 * (G * R).ravel()
            return each(lambda term: M @ term.ravel())

        return R.copy(), Derivatives(traces, lambda v: each(lambda term: (R * term) @ v))

    def gradient(self, params: Array, T: Array, Z: Array, alpha: Array) -> Array:
        M, d = alpha * self.between(params, T, Z), Z.shape[1]
        gradient = np.empty_like(T)
        for k in range(d):
            gap, term = self._term(params, T, Z, k)
            # At p = 1 a site is a kink, where this gives the mean of the two slopes.
            by_gap = params[d + k] * term / (gap + (gap == 0))
            gradient[:, k] = -np.exp(params[k]) * (M * by_gap).sum(axis=1)
        return gradient

    @staticmethod
    def _term(params: Array, T: Array, Z: Array, k: int) -> tuple[Array, Array]:
        gap = np.exp(params[k]) * (T[:, k, None] - Z[:, k])
        return gap, 0.5 * np.abs(gap) ** params[Z.shape[1] + k]


@dataclass(frozen=True)
class Additive(Correlation):
    """The mean of one-variable correlations: for a sum of functions of one variable each."""

    part: Radial

    def between(self, params: Array, T: Array, Z: Array) -> Array:
        d, total = Z.shape[1], np.zeros((len(T), len(Z)))
        for k in range(d):
            total += self.part.between(params[[k]], T[:, [k]], Z[:, [k]])
        mean: Array = total / d
        return mean

    def among(self, params: Array, Z: Array) -> tuple[Array, Derivatives]:
        d, R, parts = Z.shape[1], np.zeros((len(Z), len(Z))), []
        for k in range(d):
            matrix, derivatives = self.part.among(params[k : k + 1], Z[:, k : k + 1])
            R += matrix
            parts.append(derivatives)
        return R / d, Derivatives(
            lambda G: np.concatenate([part.traces(G.copy()) for part in parts]) / d,
            lambda v: np.hstack([part.times(v) for part in parts if part.times]) / d,
        )

    def gradient(self, params: Array, T: Array, Z: Array, alpha: Array) -> Array:
        d = Z.shape[1]
        parts = [self.part.gradient(params[[k]], T[:, [k]], Z[:, [k]], alpha) for k in range(d)]
        gradient: Array = np.hstack(parts) / d
        return gradient


@dataclass(frozen=True)
class SeparableMatern32(Correlation):
    """The product over the variables of (1 + s) exp(-s), where s = sqrt(3) w |x - z|.

    Unlike a radial correlation, it can follow a kink that runs along the other axes.
    """

    def between(self, params: Array, T: Array, Z: Array) -> Array:
        R = np.empty((len(T), len(Z)))
        for band, gaps in self._bands(params, T, Z):
            R[band] = self._product(gaps)
        return R

    def among(self, params: Array, Z: Array) -> tuple[Array, Derivatives]:
        R = np.zeros((len(Z), len(Z)))
        for band, gaps in self._bands(params, Z, Z, upper=True):
            R[band] = np.triu(self._product(gaps))

        def derivatives() -> Iterator[tuple[Band, Array]]:
            for band, gaps in self._bands(params, Z, Z, upper=True):
                s = np.abs(gaps, out=gaps)
                yield band, s / (-1 - s) * s * R[band]

        def traces(G: Array) -> Array:
            parts = [dR.reshape(len(dR), -1) @ G[band].ravel() for band, dR in derivatives()]
            sums: Array = 2 * np.sum(parts, axis=0)
            return sums

        def times(v: Array) -> Array:
            products = np.zeros(Z.T.shape)
            for (rows, columns), dR in derivatives():
                products[:, rows] += dR @ v[columns]
                products[:, columns] += v[rows] @ dR
            return products.T

        return R.copy(), Derivatives(traces, times)

    def gradient(self, params: Array, T: Array, Z: Array, alpha: Array) -> Array:
        M, gradient = alpha * self.between(params, T, Z), np.empty_like(T)
        for band, gaps in self._bands(params, T, Z):
            gradient[band[0]] = (M[band] * gaps / (1 + np.abs(gaps))).sum(axis=2).T
        gradient *= -np.sqrt(3) * np.exp(params)
        return gradient

    @staticmethod
    def _bands(
        params: Array, T: Array, Z: Array, *, upper: bool = False
    ) -> Iterator[tuple[Band, Array]]:
        """Yield some rows of R at a time, with their signed s, whose first axis is the variable."""
        w, height = np.sqrt(3) * np.exp(params), max(_BAND_ENTRIES // Z.size, 1)
        U, W = (T * w).T.copy(), (Z * w).T.copy()
        for top in range(0, len(T), height):
            rows, columns = slice(top, top + height), slice(top if upper else 0, None)
            yield (rows, columns), U[:, rows, None] - W[:, None, columns]

    @staticmethod
    def _product(gaps: Array) -> Array:
        s = np.abs(gaps)
        with np.errstate(over="ignore"):  # only where the correlation is nil anyway
            polynomial = np.minimum((1 + s).prod(axis=0), 1e300)
        return _decay(s.sum(axis=0) - np.log(polynomial))


def _squares(A: Array, B: Array) -> Array:
    """Return the squared distances between two sets of rows."""
    if A.shape[1] < _BY_PRODUCT:
        return np.asarray(cdist(A, B, "sqeuclidean"))
    lengths = np.einsum("ij,ij->i", A, A)[:, None] + np.einsum("ij,ij->i", B, B)
    squares: Array = A @ B.T
    squares *= -2
    squares += lengths
    lengths *= 1e-14  # all that rounding leaves of a point's distance from itself
    np.copyto(squares, 0.0, where=squares < lengths)
    return squares


def _decay(exponent: Array) -> Array:
    # Products of smaller values would be subnormal, which is many times slower.
    decay = np.minimum(exponent, 100.0)
    return np.exp(np.negative(decay, out=decay), out=decay)


def _gaussian(square: Array) -> tuple[Array, Array]:
    correlation = _decay(0.5 * square)
    return correlation, correlation.copy()


def _matern32(square: Array) -> tuple[Array, Array]:
    s = np.sqrt(3 * square)  # Rasmussen and Williams (2006), eq. 4.17, as is the next
    decay = _decay(s)
    return (1 + s) * decay, 3 * decay


def _matern52(square: Array) -> tuple[Array, Array]:
    s = np.sqrt(5 * square)
    decay = _decay(s)
    first_order = (1 + s) * decay
    return first_order + 5 / 3 * square * decay, 5 / 3 * first_order


def _matern52_bends(square: Array) -> tuple[Array, Array]:
    s = np.sqrt(5 * square)
    bend = 25 / 3 * _decay(s)
    return bend, 5 * bend / np.maximum(s, 1e-8)  # whose pole meets a zero of higher order


GAUSSIAN, MATERN32 = Radial(_gaussian, _gaussian), Radial(_matern32)
MATERN52 = Radial(_matern52, _matern52_bends)
CORRELATIONS: dict[str, Correlation] = {
    "gaussian": GAUSSIAN,
    "matern52": MATERN52,
    "matern32": MATERN32,
    "separable-matern32": SeparableMatern32(),
    "power-exponential": PowerExponential(),
}
