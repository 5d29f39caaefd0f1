"""Corrects a cheaper model's samples, so that they stand in for the function's own.

Each value is taken to be rho times the cheaper one, plus a smooth difference (Kennedy and O'Hagan
2000). A model of that difference, fitted where both are known, carries it to all the other samples.
"""

from copy import copy

import numpy as np
from scipy.spatial.distance import cdist

from saokrig import gp
from saokrig._arrays import Array, Indices
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Tuning

_KERNEL = gp.Kernel(gp.GAUSSIAN)
_TWINS = 1e-9  # in the cube


def twins(samples: Samples, cheap: Samples, rows: Indices) -> tuple[Indices, Indices]:
    """Return those of these rows at which the cheaper model has worked too, and its rows there."""
    others = np.flatnonzero(cheap.usable)
    own, theirs = np.nonzero(cdist(samples.U[rows], cheap.U[others], "chebyshev") < _TWINS)
    return rows[own], others[theirs]


class Correction:
    """The differences near a centre, which is the first of some samples that have twins.

    Attributes:
        leads: For each value, the log of the factor by which the cheaper model helps to predict
            those samples. It is 0 where they are too few to tell.
    """

    def __init__(self, Z: Array, Y: Array, cheap: Array, t: Tuning) -> None:
        """Y and `cheap` hold the two models' values at the sites Z."""
        self._zoom = 1 / (float(np.sqrt((Z * Z).sum(axis=1).mean())) or 1.0)
        self._likelihood, self._t = gp.Likelihood(_KERNEL, self._zoom * Z), t
        self._usual = _KERNEL.params(Z.shape[1], *t.difference_scales, t.global_log_nugget)
        self._start = self._likelihood.covariance(self._usual)
        found = [self._fit(y, c) for y, c in zip(Y.T, cheap.T, strict=True)]
        self._factors, self._models = np.array([f[0] for f in found]), [f[1] for f in found]
        self.leads = np.array([f[2] for f in found])

    def __call__(self, Z: Array, cheap: Array) -> Array:
        """Return the values to expect at these sites, given the cheaper model's."""
        differences = [m.output(m.posterior.mean(self._zoom * Z)) for m in self._models]
        return np.asarray(self._factors * cheap + np.transpose(differences))

    def _fit(self, y: Array, cheap: Array) -> tuple[float, gp.OutputModel, float]:
        """Return rho, the model of the difference, and the lead."""
        (n, d), t = self._likelihood.Z.shape, self._t
        prior = gp.Prior.of_lengths(self._usual, d, own_sd=t.axis_sd)

        def model(rho: float) -> gp.OutputModel:
            steps = t.scale_fit_steps if n > d + 1 else 0
            return gp.OutputModel(self._likelihood, y - rho * cheap, [], self._start, prior, steps)

        rho = self._start.factors.coefficient(y, cheap) if n > d + t.spare_for_rho else 1.0
        difference = model(rho)
        if n < t.least_twins or not np.ptp(y):
            return rho, difference, 0.0
        misses = (m.errors(v) for m, v in ((model(0.0), y), (difference, y - rho * cheap)))
        alone, aided = (np.hypot.reduce(each) + 1e-6 * np.ptp(y) for each in misses)
        return rho, difference, float(np.log(alone / aided))


def with_rows(samples: Samples, U: Array, values: Array) -> Samples:
    """Return a view that ends with more samples, for local models and nothing else."""
    more = copy(samples)
    more.U, more.values = np.vstack([samples.U, U]), np.vstack([samples.values, values])
    more.usable = np.r_[samples.usable, np.ones(len(U), dtype=bool)]
    return more
