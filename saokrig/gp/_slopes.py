"""Gradient-enhanced kriging (Morris, Mitchell and Ylvisaker 1993).

A derivative of a Gaussian process is Gaussian too, so it is one more observation. Each of the N
observations is e f(p) + v . grad f(p): a value has e = 1 and v = 0, and a derivative has e = 0.
The n values come first.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from saokrig._arrays import Array, Indices
from saokrig.gp._correlations import Derivatives, Radial
from saokrig.gp._kernel import LOG_Q, ROUNDING, Kernel, bowl_weight
from saokrig.gp._likelihood import Covariance, Likelihood, solve_lower
from saokrig.gp._polynomials import Trend
from saokrig.gp._posterior import Posterior


class Slopes(NamedTuple):
    """Known derivatives: each at the site of a row, along a direction, and of some size."""

    rows: Indices
    directions: Array
    sizes: Array

    @classmethod
    def along_axes(cls, gradients: Array) -> Self:
        """Return the entries of these gradients, one a row, that are not NaN."""
        rows, axes = np.nonzero(~np.isnan(gradients))
        return cls(rows, np.eye(gradients.shape[1])[axes], gradients[rows, axes])


class _Observations(NamedTuple):
    P: Array
    V: Array
    e: Array

    @classmethod
    def values_at(cls, P: Array) -> Self:
        return cls(P, np.zeros_like(P), np.ones(len(P)))

    def stretched(self, matrix: Array) -> Self:
        return self._replace(P=self.P @ matrix, V=self.V @ matrix)

    def weighted(self, w: Array) -> Self:
        return self._replace(P=self.P * w, V=self.V * w)


# Takes G to the derivatives of sum(G * K) by the first observations' P and V.
_Pull = Callable[[Array], tuple[Array, Array]]


def _radial(correlation: object, a: _Observations, b: _Observations) -> tuple[Array, _Pull]:
    """Return the correlations of weighted observations."""
    assert isinstance(correlation, Radial)
    assert correlation.bends is not None
    square, (e_a, e_b) = cdist(a.P, b.P, "sqeuclidean"), (a.e[:, None], b.e)
    (R, slope), (bend, twist) = correlation.profile(square), correlation.bends(square)
    A = (a.P * a.V).sum(axis=1)[:, None] - a.V @ b.P.T  # the gap between two sites, along each v
    B = a.P @ b.V.T - (b.P * b.V).sum(axis=1)
    values, mixed, both = e_a * e_b, e_a * B - e_b * A + a.V @ b.V.T, A * B

    def pull(G: Array) -> tuple[Array, Array]:
        H = G * (slope * values + bend * mixed - twist * both)
        by_a, by_b = -G * (slope * e_b + bend * B), G * (slope * e_a - bend * A)
        along = by_a.sum(axis=1)[:, None]
        by_p = H @ b.P - H.sum(axis=1)[:, None] * a.P + by_b @ b.V + along * a.V
        return by_p, along * a.P - by_a @ b.P + G * slope @ b.V

    return R * values + slope * mixed - bend * both, pull


def _quadratic(a: _Observations, b: _Observations) -> tuple[Array, _Pull]:
    """Return the same for the quadratic kernel."""
    m, A, B, (e_a, e_b) = 1 + a.P @ b.P.T, a.V @ b.P.T, a.P @ b.V.T, (a.e[:, None], b.e)
    values, mixed = e_a * e_b, e_a * B + e_b * A + a.V @ b.V.T
    bowl_a, bowl_b = ((o.P * (o.e[:, None] * o.P + 2 * o.V)).sum(axis=1) for o in (a, b))

    def pull(G: Array) -> tuple[Array, Array]:
        bowl = bowl_weight(a.P) * (G @ bowl_b)[:, None]
        by_p = G * (m * values + mixed) @ b.P + G * (m * e_a + A) @ b.V + bowl * (e_a * a.P + a.V)
        return 2 * by_p, 2 * (G * (m * e_b + B) @ b.P + G * m @ b.V + bowl * a.P)

    return m * (m * values + 2 * mixed) + 2 * A * B + np.outer(
        bowl_weight(a.P) * bowl_a, bowl_b
    ), pull


class SlopeLikelihood(Likelihood):
    """The likelihood of values and derivatives, for a correlation that has `bends`."""

    def __init__(
        self, kernel: Kernel, Z: Array, slopes: Slopes, trend: Trend | None = None
    ) -> None:
        super().__init__(kernel, Z, trend)
        self.slopes, at = slopes, Z[slopes.rows]
        e = np.r_[np.ones(len(Z)), np.zeros(len(at))]
        self.observations = _Observations(np.r_[Z, at], np.r_[0 * Z, slopes.directions], e)
        gradients = (self.trend.gradient(at, beta) for beta in np.eye(self._F.shape[1]))
        along = [(gradient * slopes.directions).sum(axis=1) for gradient in gradients]
        self._F = np.r_[self._F, np.transpose(along)]

    @property
    def has_information(self) -> bool:
        return False

    def extend(self, first: Covariance) -> Covariance:
        return self.covariance(first.params)  # new values belong before the old derivatives

    def _among(self, params: Array) -> tuple[Array, Derivatives, Array]:
        kernel, own, q = self.kernel, self.observations, np.exp(params[LOG_Q])
        stretch, w = kernel.stretch(params, self.Z.shape[1]), np.exp(kernel.of_correlation(params))
        weighted = (seen := own.stretched(stretch)).weighted(w)
        R, pull_r = _radial(kernel.correlation, weighted, weighted)
        quadratic, pull_q = _quadratic(seen, seen)

        def traces(upper: Array) -> Array:
            G = upper + np.triu(upper, 1).T
            (r_by_p, r_by_v), (q_by_p, q_by_v) = pull_r(G), pull_q(G)
            by_log_w = (r_by_p * weighted.P + r_by_v * weighted.V).sum(axis=0)
            by_stretch = own.P.T @ (w * r_by_p + q * q_by_p) + own.V.T @ (w * r_by_v + q * q_by_v)
            by_q = np.vdot(G, quadratic) + ROUNDING * G.diagonal() @ quadratic.diagonal()
            return np.append(2 * kernel.chain(params, by_log_w, by_stretch), q * by_q)

        return R + q * quadratic, Derivatives(traces), stretch


class SlopePosterior(Posterior):
    """A Gaussian process conditioned on values and derivatives, which y holds in that order."""

    def __init__(self, likelihood: SlopeLikelihood, y: Array, covariance: Covariance) -> None:
        self._seen, slopes = (
            likelihood.observations.stretched(covariance.stretch),
            likelihood.slopes,
        )
        self._w = np.exp(likelihood.kernel.of_correlation(covariance.params))
        self._sites = np.r_[np.arange(len(likelihood.Z)), slopes.rows]  # of the observations
        super().__init__(likelihood, y, covariance)
        self.tilts = np.zeros_like(self.Z)
        np.add.at(self.tilts, slopes.rows, self.alpha[len(self.Z) :, None] * slopes.directions)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each value is left out together with its derivatives."""
        lower = self.factors.lower_inverse()
        by_trend = solve_lower(self.factors.L, self.factors.Q, transposed=True)
        precision = lower + np.tril(lower, -1).T - by_trend @ by_trend.T
        precision += np.diag(1e-14 * lower.diagonal())
        means, variances = np.empty((2, len(self.Z)))
        for i in range(len(self.Z)):
            own = np.flatnonzero(self._sites == i)
            first = np.linalg.solve(precision[np.ix_(own, own)], np.eye(len(own))[0])
            means[i], variances[i] = self.y[i] - first @ self.alpha[own], abs(first[0])
        return means, np.sqrt(self.variance * variances)

    def _quadratic_part(self) -> tuple[float, Array, Array]:
        (P, V, e), weights = self._seen, np.exp(self.params[LOG_Q]) * self.alpha
        half = P.T * weights @ (e[:, None] / 2 * P + V)
        A = half + half.T
        b = 2 * weights @ (e[:, None] * P + V)
        return weights @ e, b, A + bowl_weight(P) * A.trace() * np.eye(len(A))

    def _correlations(self, W: Array) -> Array:
        return self._with_targets(W)[0]

    def _correlation_gradient(self, W: Array, weights: Array) -> Array:
        return self._w * self._with_targets(W)[1](weights)[0]

    def _between(self, W: Array) -> Array:
        quadratic = _quadratic(_Observations.values_at(W), self._seen)[0]
        return np.asarray(self._correlations(W) + np.exp(self.params[LOG_Q]) * quadratic)

    def _between_gradient(self, W: Array, weights: Array) -> Array:
        by_q = _quadratic(_Observations.values_at(W), self._seen)[1](weights)[0]
        return np.asarray(
            self._correlation_gradient(W, weights) + np.exp(self.params[LOG_Q]) * by_q
        )

    def _with_targets(self, W: Array) -> tuple[Array, _Pull]:
        targets = _Observations.values_at(self._w * W)
        return _radial(self.kernel.correlation, targets, self._seen.weighted(self._w))


def condition(likelihood: Likelihood, y: Array, covariance: Covariance) -> Posterior:
    """Return the posterior of either kind of likelihood."""
    if isinstance(likelihood, SlopeLikelihood):
        return SlopePosterior(likelihood, y, covariance)
    return Posterior(likelihood, y, covariance)
