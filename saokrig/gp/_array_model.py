"""One model for all the entries of an array, at little more than the cost of one.

The entries share a covariance, and so one factorization (Gu and Berger 2016). Its parameters are
those that best suit the leading principal components, each with a variance of its own. Notation as
in `_likelihood`, and for k entries:
    Y  (n, k)  the entries at the sites
    C  (p, k)  the coefficients of p = d + n features: z itself, and its correlation with each site
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from saokrig._arrays import Array
from saokrig.gp._correlations import Derivatives
from saokrig.gp._kernel import ABSENT, LOG_NUGGET, LOG_Q, Sites, quadratic_trace
from saokrig.gp._likelihood import Covariance, Estimate, Factors, Likelihood, solve_lower
from saokrig.gp._maximize import Prior, maximize
from saokrig.gp._metric import LOG_W, MetricKernel

_LEAST_COMPONENT = 1e-12  # of the largest one's variance: below it, rounding rules


@dataclass(frozen=True)
class LinearKernel(MetricKernel):
    """A `MetricKernel` whose q weighs a linear kernel, in place of the quadratic one.

    An array's entries are nearly linear over a small region. The bowl comes from the formula.
    """

    def among(self, params: Array, sites: Sites) -> tuple[Array, Derivatives, Array]:
        without = params.copy()
        without[LOG_Q] = ABSENT
        K, of_r, stretch = super().among(without, sites)
        linear = np.exp(params[LOG_Q]) * sites.Z @ sites.Z.T

        def traces(G: Array) -> Array:
            return np.append(of_r.traces(G)[:-1], quadratic_trace(G, linear))

        return K + linear, of_r._replace(traces=traces), stretch


class JointLikelihood(Likelihood):
    """The likelihood of independent responses, one a column, that share a covariance."""

    def estimate(self, covariance: Covariance, y: Array) -> Estimate:
        alpha, variances = _regress(covariance.factors, y)
        half_log_det = np.log(covariance.factors.L.diagonal()).sum()
        cost = (0.5 * len(y) * np.log(variances) + half_log_det).mean()
        return Estimate(float(cost), covariance, alpha / np.sqrt(variances * y.shape[1]), 1.0, 0.0)

    def _by_covariance(self, estimate: Estimate) -> Array:
        inverse = estimate.covariance.factors.lower_inverse()
        G: Array = blas.dsyrk(-1.0, estimate.alpha, beta=1.0, c=inverse, lower=1).T
        return G


class ArrayModel:
    """Predicts how each entry changes from the origin.

    Attributes:
        params: The kernel's.
        coefficients: C.
    """

    def __init__(
        self, Z: Array, Y: Array, start: Array, prior: Prior, steps: int, components: int
    ) -> None:
        """Improve on the `start` by so many steps, judged by at most so many components."""
        likelihood = JointLikelihood(LinearKernel(), Z)
        covariance, self._Z, self._Y = likelihood.covariance(start), Z, Y - Y[0]
        leading = _principal_components(self._Y, min(components, len(Z) - Z.shape[1] - 2))
        if count := leading.shape[1]:
            shared = Prior(prior.centre, prior.precision / count)  # since the cost is a mean
            covariance = maximize(likelihood, leading, covariance, shared, steps=steps)[0]
        self.params, stretch, self._factors, _ = covariance
        alpha, self._variances = _regress(self._factors, self._Y)
        # Collecting these large, cancelling terms once keeps rounding from roughening the mean.
        self.coefficients = np.vstack([np.exp(self.params[LOG_Q]) * Z.T @ alpha, alpha])
        self._metric = np.exp(2 * self.params[LOG_W]) * stretch @ stretch
        self._pulled = Z @ self._metric
        self._squares = (self._pulled * Z).sum(axis=1)

    def features(self, T: Array) -> Array:
        """Return what C multiplies, at one point or at each row."""
        exponents = T @ self._pulled.T - 0.5 * (T @ self._metric * T).sum(axis=-1, keepdims=True)
        # R(t) - R(0), with neither cancellation nor overflow.
        larger = np.exp(np.maximum(exponents, 0) - 0.5 * self._squares)
        return np.concatenate([T, -np.sign(exponents) * larger * np.expm1(-np.abs(exponents))], -1)

    def feature_gradients(self, z: Array) -> Array:
        """Return the features' gradients at one point, one a row."""
        pulled = self._metric @ z
        R = np.exp(self._pulled @ z - 0.5 * (self._squares + pulled @ z))
        return np.vstack([np.eye(len(z)), R[:, None] * (self._pulled - pulled)])

    def smoothing(self) -> Array:
        """Return what takes the samples to their estimates, which are free of noise."""
        return np.asarray(-np.exp(self.params[LOG_NUGGET]) * self._alpha)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return by how much the other samples miss each (Dubrule 1983).

        Also the factor by which the expected size of each sample's misses exceeds the actual one.
        """
        precisions = self._factors.precisions()
        misses = -self._alpha / precisions[:, None]
        expected = np.sqrt(self._variances.sum() / precisions)
        return misses, expected / (np.linalg.norm(misses, axis=1) + 1e-6 * expected + 1e-300)

    def gradient_covariance(self) -> tuple[Array, Array]:
        """Return the covariance of a gradient's error at the origin, and its factor by entry."""
        q, factors, d = np.exp(self.params[LOG_Q]), self._factors, len(self._metric)
        V = solve_lower(factors.L, q * self._Z + self.feature_gradients(np.zeros(d))[d:])
        V -= factors.Q @ (factors.Q.T @ V)
        return q * np.eye(d) + self._metric - V.T @ V, self._variances

    @property
    def _alpha(self) -> Array:
        return self.coefficients[len(self._metric) :]


def _regress(factors: Factors, Y: Array) -> tuple[Array, Array]:
    """Return alpha and the process variance of each column, as `Factors.regress` does of one."""
    whitened = solve_lower(factors.L, Y)
    whitened -= factors.Q @ (factors.Q.T @ whitened)
    variances = np.einsum("ij,ij->j", whitened, whitened) / len(Y) + 1e-300
    return solve_lower(factors.L, whitened, transposed=True), variances


def _principal_components(Y: Array, most: int) -> Array:
    """Return the scores of the leading components, as columns of length 1."""
    Y = (Y - Y.mean(axis=0)) / (np.abs(Y).max(initial=0) or 1.0)
    variances, scores = np.linalg.eigh(Y @ Y.T)
    kept = np.flatnonzero(variances > _LEAST_COMPONENT * variances[-1])[::-1]
    return np.asarray(scores[:, kept[: max(most, 0)]])
