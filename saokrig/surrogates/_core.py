"""The kriging model of one output, in standard units."""

from dataclasses import dataclass, replace

import numpy as np

from saokrig import gp
from saokrig._algebra import own_algebra
from saokrig._arrays import Array, Indices
from saokrig._checks import MAX_POINTS
from saokrig.surrogates._samples import ScaledData, group_rows
from saokrig.surrogates._selection import likelihood_of

_MAX_WITH_GRADIENTS = 3000  # observations, whose likelihood holds many more matrices
_ROUNDS = 8  # in which a capped model would fill up from nothing
_BLOCK = 1000


@dataclass(frozen=True)
class Fit:
    """All that a fit settles. With the samples, they give the model again."""

    kernel: gp.Kernel
    params: Array
    degree: int
    widening: float  # of the standard deviations
    rows: Indices | None = None  # that the model holds, if not all


class KrigingCore:
    """The posterior on the user's rows, of which some may repeat."""

    def __init__(
        self, settings: Fit, rows: ScaledData, earlier: "KrigingCore | None" = None
    ) -> None:
        """Condition on the rows. A model of the first of them spares most of the work."""
        self.settings, self._rows = settings, rows
        self._held = np.arange(len(rows.y)) if settings.rows is None else settings.rows
        interpolate = settings.kernel.nugget == 0
        samples, self._sample_of_row = merge_repeats(rows.take(self._held), interpolate=interpolate)
        check_size(samples)
        self.width = len(samples.observations)
        with own_algebra():
            likelihood = likelihood_of(settings.kernel, settings.degree, samples)
            if earlier is None:
                covariance = likelihood.covariance(settings.params)
            else:
                covariance = earlier.posterior.extended(likelihood)
            self.posterior: gp.Posterior = gp.condition(
                likelihood, samples.observations, covariance
            )
        # A variance is a difference of large terms, so a smaller one than this is only rounding.
        prior = settings.kernel.variance(settings.params, samples.Z).mean()
        self._least_variance = float(gp.ROUNDING * self.posterior.variance * prior)

    @property
    def noise(self) -> float:
        if self._rows.noise is not None:
            return float(np.sqrt(np.mean(self._rows.noise**2)))
        return 0.0 if self.settings.kernel.nugget == 0 else self.posterior.noise

    @property
    def nugget(self) -> float:
        """The noise variance as a share of the process variance."""
        fixed = self.settings.kernel.nugget
        return self.noise**2 / self.posterior.variance if fixed is None else fixed

    def mean(self, T: Array) -> Array:
        return self.posterior.mean(T)

    def gradient(self, T: Array) -> Array:
        return self.posterior.gradient(T)

    def mean_and_std(self, T: Array) -> tuple[Array, Array]:
        return self.mean(T), np.sqrt(self.variance(T))

    def variance(self, T: Array) -> Array:
        std = self.settings.widening * self.posterior.mean_and_std(T)[1]
        return std**2 + self._least_variance

    def variance_gradient(self, T: Array) -> Array:
        return self.settings.widening**2 * self.posterior.variance_gradient(T)

    def covariance(self, T: Array) -> Array:
        covariance = self.settings.widening**2 * self.posterior.covariance(T)
        covariance.flat[:: len(T) + 1] += self._least_variance
        return covariance

    def leave_one_out(self) -> tuple[Array, Array]:
        if len(self.posterior.Z) < 2:
            raise ValueError("Leaving one out needs at least two distinct samples.")
        found = np.empty((2, len(self._rows.y)))
        for rows in self.others():
            found[:, rows] = self.mean_and_std(self._rows.Z[rows])
            found[1, rows] = np.hypot(found[1, rows], self.noise)
        found[:, self._held] = np.array(self.posterior.leave_one_out())[:, self._sample_of_row]
        return found[0], found[1]

    def others(self) -> list[Indices]:
        """Return the rows that the model does not hold, in blocks that bound the memory."""
        rows = np.delete(np.arange(len(self._rows.y)), self._held)
        return [rows[first : first + _BLOCK] for first in range(0, len(rows), _BLOCK)]


def within_cap(
    settings: Fit, samples: ScaledData, cap: int, rng: np.random.Generator
) -> KrigingCore:
    """Return a model of at most so many rows: the settings' first, then those it misses most.

    Under noise those would be the unluckiest, so there they are drawn at random.
    """
    core = KrigingCore(settings, samples)
    while (held := core.settings.rows) is not None and len(held) < min(cap, len(samples.y)):
        others = np.concatenate(blocks := core.others())
        misses = np.abs(
            np.concatenate([core.mean(samples.Z[b]) for b in blocks]) - samples.y[others]
        )
        # Drawn by their misses, since the very worst would all lie together.
        weights = misses if settings.kernel.nugget == 0 else np.ones(len(others))
        order = np.argsort(rng.exponential(size=len(others)) / (weights**2 + 1e-300))
        count = min(cap // _ROUNDS + 1, cap - len(held))
        core = KrigingCore(
            replace(settings, rows=np.r_[held, others[order[:count]]]), samples, core
        )
    return core


def check_size(samples: ScaledData) -> None:
    count, sloped = len(samples.observations), samples.gradients is not None
    if count > (limit := _MAX_WITH_GRADIENTS if sloped else MAX_POINTS):
        what = "values and derivatives" if sloped else "training points"
        raise ValueError(f"{count:,} {what} are too many: the limit is {limit:,}. Set max_points.")


def widening(kernel: gp.Kernel, samples: ScaledData) -> float:
    """Return the factor by which standard errors grow because the parameters are only estimates.

    The usual formula takes them as known, and so runs small (Zimmerman and Cressie 1992). The
    factor follows their number for each sample, with constants measured on test functions.
    A Gaussian correlation without noise is the most easily misled.
    """
    parameters = (samples.Z != samples.Z[0]).any(axis=0).sum() + 3
    fragile = kernel.correlation == gp.GAUSSIAN and kernel.nugget == 0
    return float(1.1 + (4.0 if fragile else 1.5) * min(parameters / len(samples.observations), 1))


def merge_repeats(rows: ScaledData, *, interpolate: bool) -> tuple[ScaledData, Indices]:
    """Return the distinct samples, and each row's place among them.

    A repeat adds no information, but would sway the likelihood as if it did. Different
    responses at one point are evidence of noise, and stay apart unless we must interpolate.
    """
    if rows.noise is not None:
        keys = np.c_[rows.Z, rows.y / 100 * (rows.noise > 0), rows.noise]
    else:
        keys = rows.Z if interpolate else np.c_[rows.Z, rows.y / 100]
    kept, place = group_rows(keys, 1e-6)
    return rows.take(kept)._replace(y=np.bincount(place, rows.y) / np.bincount(place)), place
