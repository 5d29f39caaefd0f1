"""Rare failures, by importance sampling around their likeliest causes (Melchers 1989)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np
import scipy
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri, softmax

from saokrig._arrays import Array
from saokrig.trust._global import thinned

Values = Callable[[Array], Array]  # of an output, at draws Z

_WIDE_SHARE = 0.2  # of the draws, at least
_MOST_MODES, _LEAST_SHARE = 6, 0.03
_CLIMBS, _STEP = 4, 0.1
_DIRECTIONS, _TRIALS = 64, 1024


class Draws(NamedTuple):
    """Points, and the chance that each stands for."""

    Z: Array
    weights: Array

    @classmethod
    def plain(cls, k: int, count: int, replicate: int = 0) -> Self:
        """Return standard normal draws in opposite pairs."""
        Z = ndtri(sobol(k, count // 2, replicate))
        return cls(np.vstack([Z, -Z]), np.full(count, 1 / count))


@cache
def sobol(k: int, count: int, replicate: int = 0) -> Array:
    """Return a rule of integration over the cube. It is always the same, as any quadrature is."""
    points = np.clip(scipy.stats.qmc.Sobol(k, rng=replicate).random(count), 1e-10, 1 - 1e-10)
    points.flags.writeable = False
    return np.asarray(points)


@dataclass(frozen=True)
class Tail:
    """A mixture of unit normals, each where the output is likely to be large in one way.

    A last, wide normal about the origin covers the ways that were not found.
    """

    centres: Array
    widths: Array
    shares: Array

    @classmethod
    def of(cls, values: Values, k: int, risk: float) -> Self:
        """Return the mixture for an output's highest values, whose chance is `risk`."""
        radius = max(-float(ndtri(risk)), 0.5)
        modes = radius * _worst_directions(lambda W: values(radius * W), k, _STEP / radius)
        widths = np.r_[np.ones(len(modes)), (1 + radius**2 / k) ** 0.5]
        first = cls(np.vstack([modes, np.zeros(k)]), widths, _with_wide(np.ones(len(widths))))
        return first._refined(values, risk)

    def draw(self, count: int, replicate: int = 0) -> Draws:
        points = sobol(self.centres.shape[1] + 1, count, replicate)
        parts = np.searchsorted(self.shares.cumsum()[:-1], points[:, 0])
        Z = self.centres[parts] + self.widths[parts, None] * ndtri(points[:, 1:])
        logs = -(Z * Z).sum(axis=1) / 2 - np.logaddexp.reduce(self._log_densities(Z), axis=1)
        return Draws(Z, np.exp(logs) / count)

    def _log_densities(self, Z: Array) -> Array:
        squares = cdist(Z, self.centres, "sqeuclidean") / self.widths**2
        return np.asarray(np.log(self.shares / self.widths ** Z.shape[1]) - squares / 2)

    def _refined(self, values: Values, risk: float) -> Self:
        """Fit the shares and centres to the failures, by cross-entropy (Rubinstein 1997)."""
        Z, weights = self.draw(_TRIALS)
        W = softmax(self._log_densities(Z), axis=1).T * beyond(values(Z), weights, risk) / risk
        mass = W.sum(axis=1, keepdims=True) + 1e-100
        count = mass**2 / ((W * W).sum(axis=1, keepdims=True) + 1e-150)
        # The mean of few draws in many inputs is mostly chance.
        pulls = (W @ Z / mass - self.centres) * count / (count + Z.shape[1])
        pulls[-1] = 0
        return type(self)(self.centres + pulls, self.widths, _with_wide(mass[:, 0] + _LEAST_SHARE))


def _with_wide(shares: Array) -> Array:
    wide = max(shares[-1] / shares.sum(), _WIDE_SHARE)
    return np.append((1 - wide) * shares[:-1] / shares[:-1].sum(), wide)


def beyond(values: Array, weights: Array, risk: float) -> Array:
    """Return the weights of the highest values, up to this chance in all, and 0 for the others."""
    order, kept = np.argsort(-values, kind="stable"), np.empty(len(values))
    kept[order] = np.diff(np.minimum(weights[order].cumsum(), risk), prepend=0.0)
    return kept


def quantile_weights(values: Array, weights: Array, risk: float, blur: float) -> Array:
    """Return what averages the values to the one that is exceeded with this risk, row by row.

    It blends neighbouring ranks, as Harrell and Davis (1982) do, over `blur` standard deviations
    of a normal. So it changes smoothly with the values, and is right for a normal output.
    """
    order = np.argsort(-values, axis=-1, kind="stable")
    passed = ndtr((ndtri(np.minimum(weights[order].cumsum(axis=-1), 1)) - ndtri(risk)) / blur)
    passed[..., -1] = 1
    shares = np.empty_like(values)
    np.put_along_axis(shares, order, np.diff(passed, axis=-1, prepend=0.0), axis=-1)
    return shares


def _worst_directions(values: Values, k: int, step: float) -> Array:
    """Return the local maxima on the unit sphere, by the mean-value steps of Wu et al. (1990)."""
    axes = np.eye(k)
    W = _unit(np.vstack([axes, -axes, ndtri(sobol(k, _DIRECTIONS))]))
    heights = values(W)
    kept = thinned(W, np.argsort(-heights, kind="stable"), 1.0, _MOST_MODES)
    W, heights, rows = W[kept], heights[kept], np.arange(len(kept))
    for _ in range(_CLIMBS):
        uphill = _unit(
            values((W[:, None] + step * axes).reshape(-1, k)).reshape(-1, k) - heights[:, None]
        )
        trials = np.array([W, *(_unit(W + t * (uphill - W)) for t in (1, 0.4, 0.15))])
        found = values(trials.reshape(-1, k)).reshape(len(trials), -1)
        best = found.argmax(axis=0)
        W, heights = trials[best, rows], found[best, rows]
    return np.asarray(W[thinned(W, np.argsort(-heights, kind="stable"), 0.5, _MOST_MODES)])


def _unit(W: Array) -> Array:
    return np.asarray(W / (np.linalg.norm(W, axis=-1, keepdims=True) + 1e-300))
