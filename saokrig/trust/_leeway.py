"""How far each variable alone can move from the answer before f has risen by a given amount.

A model's band of two standard errors crosses that level at two distances. Of the models at several
scales, the one whose distances agree best serves, if they agree at all.
"""

import math
from typing import NamedTuple

import numpy as np

from saokrig import gp
from saokrig._arrays import Array, Mask
from saokrig.trust._jacobian import whitening
from saokrig.trust._tuning import Tuning
from saokrig.trust._vicinity import Vicinity

_SHARES = np.geomspace(1e-7, 1, 160)  # of the way to a bound
_MOST_DOUBT = 1.5  # the ratio of the two distances
_BAND = 2.0  # in standard errors
_REACH = 5.0  # times the farthest sample's distance: beyond it, a model knows nothing
_SLIGHT = 0.05  # of the rise: a smaller change has no direction
_MOST_POINTS = 100


class Leeway(NamedTuple):
    """For each axis, downwards and upwards, (c, 2).

    Attributes:
        distances: In the cube; infinite if the bound comes first, and NaN if unknown.
        falls: Whether f falls that way instead, so that only a limit holds the variable back.
    """

    distances: Array
    falls: Mask


def leeway(near: Vicinity, rise: float) -> Leeway:
    t, d = Tuning.under_noise() if near.noisy else Tuning(), len(near.u)
    rooms = np.c_[near.u, 1 - near.u]
    distances = np.where(near.sides()[:, None] == [-1, 1], np.inf, np.nan)
    doubts, falls = np.where(distances > 0, 0.0, _MOST_DOUBT), np.zeros((d, 2), dtype=bool)
    size = max(t.array_points(d), min(2 * math.comb(d + 2, 2), _MOST_POINTS))
    for rows in near.sets(size) if d else ():
        if len(rows) <= 2 * d + 4 or not np.ptp(f := near.values[rows, 0]):
            continue
        model, to_sites = _fit(near.offsets[rows], f, t)
        if np.median(model.errors(f)) > rise and not near.noisy:
            continue  # it is too coarse to see such a rise, however sure it may be
        for i, side in np.argwhere(doubts > 1):
            steps = rooms[i, side] * _SHARES
            band = _band(model, np.outer((2 * side - 1) * steps, to_sites[i]))
            first, likeliest, last = (_crossing(steps, each, rise) for each in band)
            high = band[0, steps < min(first, _crossing(steps, band[2], _SLIGHT * rise))]
            falls[i, side] |= high.min(initial=0) < -_SLIGHT * rise
            doubt = 1.0 if first == np.inf else last / first if first > steps[0] else np.inf
            if doubt < doubts[i, side]:
                distances[i, side], doubts[i, side] = likeliest, doubt
    return Leeway(np.where(falls, np.nan, distances), falls)


def _fit(offsets: Array, f: Array, t: Tuning) -> tuple[gp.OutputModel, Array]:
    """Return a model, and the map to its sites."""
    if (d := offsets.shape[1]) < t.diagonal_from:
        kernel, to_sites = gp.MetricKernel(), whitening(offsets)
    else:
        kernel = gp.DiagonalKernel()
        to_sites = np.eye(d) / np.median(np.linalg.norm(offsets[1:], axis=1))
    likelihood = gp.Likelihood(kernel, offsets @ to_sites)
    prior = kernel.prior(d, t.stretch_sd, t.axis_sd, t.log_nugget)
    start, steps = likelihood.covariance(prior.centre), 2 * Tuning().cold_fit_steps
    return gp.OutputModel(likelihood, f, [], start, prior, steps), to_sites


def _band(model: gp.OutputModel, sites: Array) -> Array:
    """Return the most, the likeliest and the least rise from the answer to each site, (3, t)."""
    level = model.predict(0 * sites[:1])[0]
    mean, errors = model.predict(sites)
    extent = np.linalg.norm(model.posterior.Z, axis=1).max()
    errors[np.linalg.norm(sites, axis=1) > _REACH * extent] = np.inf
    return np.array([mean + _BAND * errors, mean, mean - _BAND * errors]) - level


def _crossing(steps: Array, rises: Array, level: float) -> float:
    """Return the first step at which the rises reach a level, or infinity."""
    if not (above := ~(rises < level)).any():
        return np.inf
    around = slice(max(int(above.argmax()) - 1, 0), above.argmax() + 1)
    return float(np.interp(level, np.nan_to_num(rises[around]), steps[around]))
