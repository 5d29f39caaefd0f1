"""A polynomial of least squares (Shin et al. 2005, eq. 1), and its standard error.

Notation, for n samples:
    Z  (n, d)  sites, centred and scaled to about [-1, 1]
    y  (n,)    standardized responses
    F  (n, k)  the k combinations of monomials that the sites determine; F'F = I
"""

import numpy as np

from saokrig._arrays import Array
from saokrig.surrogates._trends import Trend


class Polynomial:
    """Of the polynomials that fit best, the one with the smallest coefficients."""

    def __init__(self, Z: Array, y: Array, degree: int) -> None:
        self.Z, self.y, self._trend = Z, y, Trend.determined_by(Z, degree)
        F = self._trend.basis(Z)
        self._beta, self.rank = F.T @ y, F.shape[1]
        self._residuals, self._leverages = y - F @ self._beta, (F * F).sum(axis=1)
        # A fit that uses up every sample says nothing of its error: assume all of y's scatter.
        spare = len(y) - self.rank
        self.variance = float(self._residuals @ self._residuals / spare if spare else y.var())

    def mean(self, T: Array) -> Array:
        """Return the polynomial's values."""
        return self._trend.basis(T) @ self._beta

    def mean_and_std(self, T: Array) -> tuple[Array, Array]:
        """Return the values and their standard errors.

        Each coefficient that the sites leave open counts as unknown to y's scatter, where
        the usual formula would count it as known to be zero.
        """
        combinations = self._trend.combinations
        assert combinations is not None
        monomials, F = Trend(self._trend.degree).basis(T), self._trend.basis(T)
        unseen = monomials - F / (combinations * combinations).sum(axis=0) @ combinations.T
        variance = self.variance * (F * F).sum(axis=1) + self.y.var() * (unseen**2).sum(axis=1)
        return F @ self._beta, np.sqrt(variance)

    def gradient(self, T: Array) -> Array:
        """Return the polynomial's gradients."""
        return self._trend.gradient(T, self._beta)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return each response's prediction from the others, and its error."""
        room = 1 - self._leverages
        # The others cannot predict a sample that alone decides a coefficient: take their mean.
        alone, n = room < 1e-9, len(self.y)
        room[alone] = 1.0
        mean = np.where(alone, (self.y.sum() - self.y) / (n - 1), self.y - self._residuals / room)
        return mean, np.sqrt(np.where(alone, self.y.var() * n / (n - 1), self.variance / room))
