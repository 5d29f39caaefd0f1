"""The slopes of a vector at the answer, from the evaluations alone, and how sure they are.

A search leaves samples at every scale. Far ones blur a slope by curvature, and near ones by
rounding or noise. So a model is fitted at several scales, and the surest one serves.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from saokrig._arrays import Array, Indices, Mask
from saokrig.gp import ArrayModel
from saokrig.problem import Ledger
from saokrig.trust._entries import array_prior
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Tuning

_SPACINGS = np.geomspace(1e-8, 1e-1, 8)  # in the cube: nearer samples count as one
_THINNEST = 1e-3  # of the samples' longest extent: the least that another is taken to be
_ROUNDING = 1e-7  # of a slope: what it may always be off by


class Slopes(NamedTuple):
    """A Jacobian in the unit cube, (k, d), whose row i has the error covariance factors[i] S."""

    J: Array
    S: Array
    factors: Array

    def doubts(self, axes: Mask, weights: Array | float = 1.0) -> tuple[Array, Array]:
        """Return the share of J'J + E that is the expected error E, along each of some directions.

        Those lie within these axes, and are columns V such that V'(J'J + E)V = I.
        """
        J = self.J[:, axes] * np.sqrt(np.reshape(weights, (-1, 1)))
        A, E = J.T @ J, np.sum(weights * self.factors) * self.S[np.ix_(axes, axes)]
        E += np.diag(_ROUNDING**2 * (A + E).diagonal() + np.finfo(float).tiny ** 0.5)
        scales = (A + E).diagonal() ** -0.5
        shares, V = eigh(*(np.outer(scales, scales) * M for M in (E, A + E)))
        return shares, scales[:, None] * V


def slopes_at(
    ledger: Ledger, row: int, vector: Callable[[int], Array], axes: Mask
) -> Slopes | None:
    """Return the slopes of `vector(row)` that are surest along these axes, if there are any."""
    samples, vector = Samples.of(ledger), cache(vector)
    offsets, most = samples.U - samples.U[row], Tuning().array_points(ledger.domain.d)
    found = slopes_on(offsets, at_each_scale(offsets, row, samples.usable, most), vector)
    axes = axes | (not axes.any())
    return min(
        found, key=lambda slopes: np.sqrt(slopes.doubts(axes)[0].clip(0)).sum(), default=None
    )


def at_each_scale(offsets: Array, row: int, usable: Mask, most: int) -> list[list[int]]:
    """Return sets of rows, ever more widely spaced, that begin with this one."""
    rows = np.flatnonzero(usable)
    ranked = rows[np.argsort(np.linalg.norm(offsets[rows], axis=1), kind="stable")]
    sets = dict.fromkeys(tuple(_apart(offsets, row, ranked, each, most)) for each in _SPACINGS)
    return [list(rows) for rows in sets]


def slopes_on(
    offsets: Array, sets: list[list[int]], vector: Callable[[int], Array]
) -> list[Slopes]:
    """Return the slopes of `vector(row)` by each set of rows that can show them."""
    with np.errstate(all="ignore"):  # far samples may be wild
        found = [
            _fit(offsets[rows], np.array([*map(vector, rows)]), Tuning())
            for rows in sets
            if len(rows) > offsets.shape[1] + 2
        ]
        return [s for s in found if np.sum(s.J**2) + s.factors.sum() * s.S.trace() < 1e300]


def _apart(offsets: Array, first: int, ranked: Indices, spacing: float, most: int) -> list[int]:
    """Return the nearest rows that keep this spacing."""
    rows, radii = [first], np.linalg.norm(offsets, axis=1)
    while len(rows) < most:
        # Only a row at about the same distance from the answer can be so near.
        count = np.searchsorted(radii[ranked], radii[rows[-1]] + 2 * spacing)
        near, far = ranked[:count], ranked[count:]
        gaps = np.linalg.norm(offsets[near] - offsets[rows[-1]], axis=1)
        ranked = np.concatenate([near[gaps > spacing], far])
        if not len(ranked):
            break
        rows.append(int(ranked[0]))
    return rows


def whitening(offsets: Array) -> Array:
    """Return the map to axes along which the samples spread alike. The first sample is at 0."""
    lengths = np.linalg.norm(offsets, axis=1)
    scale = np.median(lengths[1:])
    _, extents, axes = np.linalg.svd(offsets / np.hypot(lengths, scale)[:, None], False)
    to_sites: Array = axes.T / np.maximum(extents, _THINNEST * extents[0])
    return to_sites / float(np.median(np.linalg.norm(offsets[1:] @ to_sites, axis=1)))


def _fit(offsets: Array, Y: Array, t: Tuning) -> Slopes:
    (n, d), to_sites = offsets.shape, whitening(offsets)
    prior = array_prior(d, t)
    model = ArrayModel(
        offsets @ to_sites, Y, prior.centre, prior, 2 * t.cold_fit_steps, t.components
    )
    J = model.coefficients.T @ model.feature_gradients(np.zeros(d)) @ to_sites.T
    S, variances = model.gradient_covariance()
    spreads, directions = np.linalg.eigh(S)
    root = to_sites @ directions * np.sqrt(np.abs(spreads))  # rounding can make one negative
    return Slopes(J, root @ root.T, variances * n / (n - d - 1))
