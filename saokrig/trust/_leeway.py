"""How far each variable alone can move from the answer before f has risen by a given amount.

A model's band of two standard errors crosses that level at two distances. Of the models at several
scales, the one whose distances are closest serves, if most of the others bear it out.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from saokrig import gp
from saokrig._arrays import Array, Mask
from saokrig.trust._jacobian import whitening
from saokrig.trust._tuning import Tuning
from saokrig.trust._vicinity import Vicinity

_SHARES = np.geomspace(1e-7, 1, 100)  # of the way to a bound
_MOST_DOUBT = 1.5  # the ratio of the two distances
_BAND = 2.0  # in standard errors
_REACH = 5.0  # times the farthest sample's distance: beyond it, a model knows nothing
_SLIGHT = 0.05  # of the rise: a smaller change has no direction
_MOST_POINTS = 100
_FALLS = -1.0  # stands for a distance


class Leeway(NamedTuple):
    """For each axis, downwards and upwards, (c, 2).

    Attributes:
        distances: In the cube; infinite if the bound comes first, and NaN if unknown.
        falls: Whether f falls that way instead, so that only a limit holds the variable back.
    """

    distances: Array
    falls: Mask


def leeway(near: Vicinity, rise: float) -> Leeway:
    """Return what most models agree on. `rise` is the change in f that ends a variable's room."""
    rooms, models = np.c_[near.u, 1 - near.u], [*_models(near, rise)]
    distances = np.where(near.sides()[:, None] == [-1, 1], np.inf, np.nan)
    for i, side in np.argwhere(np.isnan(distances)):
        steps = rooms[i, side] * _SHARES
        bands = (_band(m, np.outer((2 * side - 1) * steps, to_sites[i])) for m, to_sites in models)
        distances[i, side] = _agreed([_finding(steps, band, rise) for band in bands])
    return Leeway(np.where(distances == _FALLS, np.nan, distances), distances == _FALLS)


def _models(near: Vicinity, rise: float) -> Iterator[tuple[gp.OutputModel, Array]]:
    """Yield a model of each scale that can see such a rise, and the map to its sites."""
    t, d, f = Tuning.under_noise() if near.noisy else Tuning(), len(near.u), near.values[:, 0]
    size = max(t.array_points(d), min(2 * math.comb(d + 2, 2), _MOST_POINTS))
    for rows in near.sets(size):
        if len(rows) > 2 * d + 4 and np.ptp(f[rows]):
            model, to_sites = _fit(near.offsets[rows], f[rows], t)
            if near.noisy or np.median(model.errors(f[rows])) <= rise:
                yield model, to_sites


def _finding(steps: Array, band: Array, rise: float) -> tuple[float, float]:
    """Return the ratio of one model's two distances, and its likeliest one or `_FALLS`."""
    first, likeliest, last = (_crossing(steps, each, rise) for each in band)
    high = band[0, steps < min(first, _crossing(steps, band[2], _SLIGHT * rise))]
    if high.min(initial=0) < -_SLIGHT * rise:
        return 1.0, _FALLS
    return 1.0 if first == np.inf else last / first if first > steps[0] else np.inf, likeliest


def _agreed(findings: list[tuple[float, float]]) -> float:
    """Return the surest of the distances that most of the sure models bear out, or NaN.

    Samples that follow a curved limit can make a model both sure and wrong across it.
    """
    sure = [distance for doubt, distance in sorted(findings) if doubt < _MOST_DOUBT]
    too_few = max(2 / 3 * len(sure), len(findings) > 2)  # one alone is enough only among two
    for one in sure:
        alike = sum(one == other or 1 / _MOST_DOUBT < one / other < _MOST_DOUBT for other in sure)
        if alike > too_few:
            return one
    return np.nan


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
