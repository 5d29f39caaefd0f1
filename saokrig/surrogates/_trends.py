"""Polynomial trends of kriging models."""

from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array

DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}


@dataclass(frozen=True)
class Trend:
    """The monomials up to a degree, or those combinations of them that the sites determine."""

    degree: int = 0
    combinations: Array | None = None  # (monomials, basis functions)

    @classmethod
    def supported_by(cls, Z: Array, degree: int) -> "Trend":
        """Return the highest trend up to this degree that leaves a residual to model."""
        if degree == 0:
            return cls()
        F = cls(degree).basis(Z)
        _, singular, directions = np.linalg.svd(F, full_matrices=False)
        determined = singular > 1e-7 * singular[0]
        if determined.sum() >= len(Z):
            return cls.supported_by(Z, degree - 1)
        return cls(degree, directions[determined].T / singular[determined])

    def basis(self, T: Array) -> Array:
        """Return the basis functions at the points, one a column."""
        F = np.ones((len(T), 1))
        if self.degree >= 1:
            F = np.hstack([F, T])
        if self.degree == 2:
            i, j = np.triu_indices(T.shape[1])
            F = np.hstack([F, T[:, i] * T[:, j]])
        return F if self.combinations is None else F @ self.combinations

    def gradient(self, T: Array, beta: Array) -> Array:
        """Return the gradients of basis(T) @ beta."""
        d, gradient = T.shape[1], np.zeros_like(T)
        if self.combinations is not None:
            beta = self.combinations @ beta
        if self.degree >= 1:
            gradient += beta[1 : 1 + d]
        if self.degree == 2:
            upper = np.zeros((d, d))
            upper[np.triu_indices(d)] = beta[1 + d :]
            gradient += T @ (upper + upper.T)
        return gradient
