"""Predictions of a Gaussian process with given parameters. Notation as in `_likelihood`."""

import numpy as np

from saokrig._arrays import Array
from saokrig.gp._kernel import LOG_NUGGET
from saokrig.gp._likelihood import Covariance, Likelihood, solve_lower


def standardize(y: Array) -> tuple[Array, float, float]:
    """Return (y - shift) / scale, shift and scale. A constant becomes exactly zero."""
    middle, half = y.max() / 2 + y.min() / 2, y.max() / 2 - y.min() / 2
    if half == 0:
        return np.zeros_like(y), float(y[0]), abs(float(y[0])) or 1.0
    bounded = (y - middle) / half  # first, so that squares neither overflow nor vanish
    mean, spread = bounded.mean(), bounded.std()
    return (bounded - mean) / spread, float(middle + half * mean), float(half * spread)


class Posterior:
    """A Gaussian process conditioned on responses y at the likelihood's sites."""

    tilts: Array | None = None  # with derivatives: each site's directions, weighted by alpha

    def __init__(self, likelihood: Likelihood, y: Array, covariance: Covariance) -> None:
        self.kernel, self.trend, self.Z = likelihood.kernel, likelihood.trend, likelihood.Z
        self.y, (self.params, self.stretch, self.factors, _) = y, covariance
        self.beta, self.alpha, likeliest = self.factors.regress(y)
        self.variance = likelihood.variance(self.params, likeliest)
        self._W = self.Z @ self.stretch
        # Collecting these large, cancelling terms once keeps rounding from roughening the mean.
        self.quadratic = self._quadratic_part()

    @property
    def noise(self) -> float:
        """The standard deviation of a response about the noise-free value."""
        return float(np.sqrt(self.variance * np.exp(self.params[LOG_NUGGET])))

    def mean(self, T: Array) -> Array:
        """Return the best linear unbiased prediction (Shin et al. 2005, eq. 5)."""
        (a, b, A), W = self.quadratic, T @ self.stretch
        polynomial = self.trend.basis(T) @ self.beta + a + ((b + W @ A) * W).sum(axis=1)
        mean: Array = polynomial + self._correlations(W) @ self.alpha
        return mean

    def mean_and_std(self, T: Array) -> tuple[Array, Array]:
        """Return the prediction and its standard error, the trend's uncertainty included."""
        k, V, by_trend = self._explained(T)
        left = self.kernel.variance(self.params, T @ self.stretch) - (V * V).sum(axis=0)
        left += (by_trend * by_trend).sum(axis=0)
        mean = self.trend.basis(T) @ self.beta + k @ self.alpha
        return mean, np.sqrt(self.variance * np.maximum(left, 0.0))

    def covariance(self, T: Array) -> Array:
        """Return the covariances of the prediction's errors."""
        (_, V, by_trend), W = self._explained(T), T @ self.stretch
        left = self.kernel.between(self.params, W, W) - V.T @ V + by_trend.T @ by_trend
        np.fill_diagonal(left, np.maximum(left.diagonal(), 0.0))
        covariance: Array = self.variance / 2 * (left + left.T)
        return covariance

    def variance_gradient(self, T: Array) -> Array:
        """Return the gradients of the squared standard error."""
        _, V, by_trend = self._explained(T)
        weights = solve_lower(self.factors.L, V + self.factors.Q @ by_trend, transposed=True)
        multipliers = solve_lower(self.factors.S.T, by_trend, transposed=True)
        half, W = self.trend.gradient(T, multipliers.T), T @ self.stretch
        half -= self._between_gradient(W, weights.T) @ self.stretch.T
        of_prior = self.kernel.variance_gradient(self.params, W) @ self.stretch.T
        return self.variance * (of_prior + 2 * half)

    def believing(self, T: Array) -> "Posterior":
        """Return the posterior as if samples at T had come out as predicted.

        The mean stays, and the errors near T fall (Ginsbourger, Le Riche and Carraro 2010).
        """
        if not len(T):
            return self
        likelihood = Likelihood(self.kernel, np.vstack([self.Z, T]), self.trend)
        believed = Posterior(likelihood, np.r_[self.y, self.mean(T)], self.extended(likelihood))
        believed.variance = self.variance
        return believed

    def extended(self, likelihood: Likelihood) -> Covariance:
        """Return the covariance, at these parameters, of sites that begin with these."""
        return likelihood.extend(Covariance(self.params, self.stretch, self.factors))

    def gradient(self, T: Array) -> Array:
        """Return the gradients of the mean."""
        (_, b, A), W = self.quadratic, T @ self.stretch
        by_r = self._correlation_gradient(W, self.alpha)
        return (by_r + b + 2 * W @ A) @ self.stretch.T + self.trend.gradient(T, self.beta)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return each response's prediction from the others, and its error (Dubrule 1983)."""
        precision = self.factors.precisions()
        return self.y - self.alpha / precision, np.sqrt(self.variance / precision)

    def _explained(self, T: Array) -> tuple[Array, Array, Array]:
        """Return the covariances k, V = L^-1 k', and the like of V for the unknown trend.

        The samples take V'V from the prior covariance, and the trend gives its square back.
        """
        k = self._between(T @ self.stretch)
        V = solve_lower(self.factors.L, k.T)
        return k, V, solve_lower(self.factors.S.T, self.trend.basis(T).T) - self.factors.Q.T @ V

    # All that depends on what was observed at the sites, for stretched targets W.

    def _quadratic_part(self) -> tuple[float, Array, Array]:
        return self.kernel.quadratic_part(self.params, self._W, self.alpha)

    def _correlations(self, W: Array) -> Array:
        return self.kernel.correlation.between(self.kernel.of_correlation(self.params), W, self._W)

    def _correlation_gradient(self, W: Array, weights: Array) -> Array:
        own = self.kernel.of_correlation(self.params)
        return self.kernel.correlation.gradient(own, W, self._W, weights)

    def _between(self, W: Array) -> Array:
        return self.kernel.between(self.params, W, self._W)

    def _between_gradient(self, W: Array, weights: Array) -> Array:
        return self.kernel.gradient(self.params, W, self._W, weights)
