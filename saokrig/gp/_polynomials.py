"""Polynomials: the trends of kriging, and regression by least squares (Shin et al. 2005, eq. 1).

Notation, for n samples:
    Z  (n, d)  sites, centred and scaled to about [-1, 1]
    y  (n,)    standardized responses
    F  (n, k)  the k combinations of monomials that the sites determine, each row
               multiplied by its sample's weight; F'F = I
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from saokrig._arrays import Array, Indices

DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}


@dataclass(frozen=True)
class Trend:
    """The monomials up to a degree, or those combinations of them that the sites determine."""

    degree: int = 0
    combinations: Array | None = None  # (monomials, basis functions)

    @classmethod
    def determined_by(cls, Z: Array, degree: int, weights: Array | None = None) -> "Trend":
        """Return the combinations that the sites can tell apart, orthonormal once weighted."""
        F = cls(degree).basis(Z) * (1 if weights is None else weights[:, None])
        _, singular, directions = np.linalg.svd(F, full_matrices=False)
        determined = singular > 1e-7 * singular[0]
        return cls(degree, directions[determined].T / singular[determined])

    @classmethod
    def supported_by(cls, Z: Array, degree: int) -> "Trend":
        """Return the highest trend up to this degree that leaves a residual to model."""
        if degree == 0:
            return cls()
        trend = cls.determined_by(Z, degree)
        return trend if trend.basis(Z[:1]).size < len(Z) else cls.supported_by(Z, degree - 1)

    def basis(self, T: Array) -> Array:
        """Return the basis functions at the points, one a column."""
        F = np.ones((len(T), len(factors := _monomials(T.shape[1], self.degree))))
        for variables in factors.T:
            F *= _with_ones(T)[:, variables]
        return F if self.combinations is None else F @ self.combinations

    def gradient(self, T: Array, beta: Array) -> Array:
        """Return the gradients of basis(T) @ beta. Each point may have its own row of beta."""
        if self.combinations is not None:
            beta = (self.combinations @ beta.T).T
        padded, factors = _with_ones(T), _monomials(T.shape[1], self.degree)
        gradient = np.zeros_like(padded)
        for place in range(self.degree):  # the product rule
            others = padded[:, np.delete(factors, place, axis=1)].prod(axis=2)
            gradient += (beta * others) @ (factors[:, [place]] == np.arange(padded.shape[1]))
        return gradient[:, 1:]


@cache
def _monomials(d: int, degree: int) -> Indices:
    """Return each monomial's factors, in rising degree, as columns of (1, x_1, ..., x_d)."""
    return np.array(list(combinations_with_replacement(range(d + 1), degree)), dtype=np.intp)


def _with_ones(T: Array) -> Array:
    return np.hstack([np.ones((len(T), 1)), T])


class Polynomial:
    """Of the polynomials that fit best, the one with the smallest coefficients."""

    def __init__(self, Z: Array, y: Array, degree: int, noise: Array | None = None) -> None:
        """`noise` holds the responses' standard deviations, if they are known."""
        self.Z, self.y, self.degree = Z, y, degree
        self.width = Trend(degree).basis(Z[:1]).size
        self._weights, known = _weights(noise, len(y))
        self._trend = Trend.determined_by(Z, degree, self._weights)
        F, weighted = self._weights[:, None] * self._trend.basis(Z), self._weights * y
        self._beta, self.rank = F.T @ weighted, F.shape[1]
        self._residuals, self._leverages = weighted - F @ self._beta, (F * F).sum(axis=1)
        # A fit that uses up every sample says nothing of its error: assume all of y's scatter.
        # Residuals beyond the known noise show that the polynomial does not suit the function.
        spare = len(y) - self.rank
        seen = self._residuals @ self._residuals / spare if spare else y.var()
        self._variance = float(max(seen, known**2))  # of a response of weight 1
        self.noise = float(np.sqrt(self._variance * np.mean(self._weights**-2)))

    def mean(self, T: Array) -> Array:
        """Return the polynomial's values."""
        return self._trend.basis(T) @ self._beta

    def mean_and_std(self, T: Array) -> tuple[Array, Array]:
        """Return the values and their standard errors."""
        return self.mean(T), np.sqrt(self.variance(T))

    def gradient(self, T: Array) -> Array:
        """Return the polynomial's gradients."""
        return self._trend.gradient(T, self._beta)

    def variance(self, T: Array) -> Array:
        """Return the squared standard errors.

        Each coefficient that the sites leave open counts as unknown to y's scatter, where
        the usual formula would count it as known to be zero.
        """
        F, unseen = self._parts(T)
        variance: Array = self._variance * (F * F).sum(axis=1)
        variance += self.y.var() * (unseen**2).sum(axis=1)
        return variance

    def variance_gradient(self, T: Array) -> Array:
        """Return the gradients of `variance`."""
        F, unseen = self._parts(T)
        of_seen, of_unseen = self._trend.gradient(T, F), Trend(self.degree).gradient(T, unseen)
        gradient: Array = 2 * (self._variance * of_seen + self.y.var() * of_unseen)
        return gradient

    def covariance(self, T: Array) -> Array:
        """Return the covariances of the values' errors."""
        F, unseen = self._parts(T)
        covariance: Array = self._variance * (F @ F.T) + self.y.var() * (unseen @ unseen.T)
        return covariance

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return each response's prediction from the others, and its error."""
        room, n = 1 - self._leverages, len(self.y)
        if n < 2:
            raise ValueError("Leaving one out needs at least two distinct samples.")
        # The others cannot predict a sample that alone decides a coefficient: take their mean.
        alone = room < 1e-9
        room[alone] = 1.0
        errors = self._residuals / self._weights / room
        mean = np.where(alone, (self.y.sum() - self.y) / (n - 1), self.y - errors)
        variance = self._variance / self._weights**2 / room
        return mean, np.sqrt(np.where(alone, self.y.var() * n / (n - 1), variance))

    def _parts(self, T: Array) -> tuple[Array, Array]:
        """Return the basis, and the part of the monomials that it does not span."""
        combinations = self._trend.combinations
        assert combinations is not None
        monomials, F = Trend(self.degree).basis(T), self._trend.basis(T)
        return F, monomials - F / (combinations * combinations).sum(axis=0) @ combinations.T


def _weights(noise: Array | None, n: int) -> tuple[Array, float]:
    """Return each sample's weight, and the standard deviation of one of weight 1, if known."""
    if noise is None or not noise.any():
        return np.ones(n), 0.0
    typical = float(np.median(noise[noise > 0]))
    # A larger weight would drown the other samples in rounding.
    return typical / np.maximum(noise, 1e-3 * typical), typical
