"""Fits from scratch: compares the kernels on ever larger subsets, and then asks about noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from saokrig import gp
from saokrig._arrays import Array
from saokrig.microga import MicroGA
from saokrig.surrogates._samples import ScaledData

_FEWEST, _MOST, _GROWTH = 70, 2000, 2.5  # the subsets' sizes
# log w, log q and log nugget: a noisy, quickly varying response; then two exact and slower ones.
_STARTS = ((0.7, -3.0, -4.0), (0.0, -3.0, -16.0), (0.0, -10.0, -22.0))
_SPARSE = 30  # samples a variable, beyond which the first start is enough
# The log likelihood by which noise must win. Without it, few exact samples pass for noise.
_NOISE_EVIDENCE = 3.0
# Kernels within this log likelihood are near each other; with this more for each sample, far apart.
_NEAR, _FAR = 5.0, 0.1
_FOR_BFGS = {"steps": 100, "care": 10.0}  # whose predictions are too small to give up by
_by_cost = attrgetter("cost")


class Summit(NamedTuple):
    """A maximum of one kernel's likelihood."""

    kernel: gp.Kernel
    params: Array
    cost: float  # the prior included
    log_unexplained: float  # the variance that other samples leave of one, in the nugget's units


def likeliest(
    kernels: Sequence[gp.Kernel],
    degree: int,
    samples: ScaledData,
    rng: np.random.Generator,
    ga: MicroGA | None = None,
) -> tuple[gp.Kernel, Array]:
    """Return the likeliest of these kernels, which go from smooth to rough, and its parameters.

    With a micro-GA, it finds the starts on the first subset.
    """
    (n, d), first = samples.Z.shape, kernels[0]
    starts = _cold_starts(first, d)
    if samples.noise is None and not samples.observations.any():
        exact = replace(first, nugget=0.0) if _fits_noise(first) else first
        return exact, exact.params(d, *_STARTS[0])
    order, fewest = rng.permutation(n), max(6 * d, 2 * gp.Trend(degree).basis(samples.Z[:1]).size)
    summits: list[Summit] = []
    starts, former = starts if n <= _SPARSE * d else starts[:1], len(kernels)
    each = len(samples.observations) // n  # with gradients, a sample counts several times
    for size in (min(-(-size // each), n) for size in _subset_sizes(n * each, fewest)):
        if summits:  # the smoothest kernel always goes first, as it gains the most from more points
            starts, ga = [_start_from(summits[0]), *_doubts(summits[0], size, d)], None
            former = int(np.argmin([summit.cost for summit in summits]))
        subset = samples.take(order[:size])
        contest = _Contest(likelihood_of(first, degree, subset), subset.observations, rng, ga)
        summits = contest.among(kernels, starts, former)
    best = contest.winner(summits)
    return best.kernel, best.params


def climbed(
    kernel: gp.Kernel, degree: int, samples: ScaledData, start: Summit | None, rival: float
) -> Summit:
    """Return one kernel's nearest maximum. The climb gives up if it cannot beat the rival cost."""
    likelihood, d = likelihood_of(kernel, degree, samples), samples.Z.shape[1]
    starts = _cold_starts(kernel, d)[:2] if start is None else [_start_from(start)]
    return _Contest(likelihood, samples.observations).climb(kernel, starts, rival)


def likelihood_of(kernel: gp.Kernel, degree: int, samples: ScaledData) -> gp.Likelihood:
    """Return the likelihood at the samples' sites, with the highest trend that they support."""
    trend = gp.Trend.supported_by(samples.Z, degree)
    if samples.gradients is not None:
        return gp.SlopeLikelihood(kernel, samples.Z, gp.Slopes.along_axes(samples.gradients), trend)
    if samples.noise is None:
        return gp.Likelihood(kernel, samples.Z, trend)
    return gp.KnownNoise(kernel, samples.Z, trend, samples.noise)


@dataclass(frozen=True)
class _Contest:
    """Climbs on one set of samples, whose costs therefore compare."""

    likelihood: gp.Likelihood
    y: Array
    rng: np.random.Generator | None = None
    ga: MicroGA | None = None

    def among(
        self, kernels: Sequence[gp.Kernel], starts: Sequence[Array], former: int
    ) -> list[Summit]:
        """Climb the first kernel from the starts, then rougher ones for as long as they keep up.

        Past the place of the former winner, on fewer samples, that means for as long as they lead.
        """
        summits, far = [self.climb(kernels[0], starts)], _NEAR + _FAR * len(self.y)
        for kernel in kernels[1:]:
            leader = min(summits, key=_by_cost)
            if summits[-1].cost > leader.cost + (far if len(summits) <= former else 0):
                break
            summits.append(self.climb(kernel, [_start_from(leader)], leader.cost))
        return summits

    def winner(self, summits: Sequence[Summit]) -> Summit:
        """Return the likeliest model, but one with fitted noise only if it is clearly so."""
        ranked = sorted(summits, key=_by_cost)
        if not _fits_noise(ranked[0].kernel):
            return ranked[0]
        best = ranked[0]._replace(cost=ranked[0].cost + _NOISE_EVIDENCE)
        for summit in ranked:
            if summit.cost < best.cost + _NEAR:
                exact = self.climb(replace(summit.kernel, nugget=0.0), [summit.params], best.cost)
                best = min(best, exact, key=_by_cost)
        return best

    def climb(self, kernel: gp.Kernel, starts: Sequence[Array], rival: float = np.inf) -> Summit:
        likelihood, y, d = self.likelihood.with_kernel(kernel), self.y, self.likelihood.Z.shape[1]
        prior, starts = _prior(kernel, d), [np.clip(start, *kernel.limits(d)) for start in starts]
        if self.ga is not None and self.rng is not None:
            starts = [gp.evolve(likelihood, y, starts[0], prior, self.ga, self.rng)]
        summits = []
        for start in starts:
            limits: Any = {"rival": rival} if likelihood.has_information else _FOR_BFGS
            top, cost = gp.maximize(likelihood, y, likelihood.covariance(start), prior, **limits)
            last_pivots = top.factors.L.diagonal()[3 * len(y) // 4 :]
            summits.append(Summit(kernel, top.params, cost, 2 * float(np.log(last_pivots).mean())))
            rival = min(rival, cost)
            del top, last_pivots  # and with them, matrices of n^2 entries
        return min(summits, key=_by_cost)


def _cold_starts(kernel: gp.Kernel, d: int) -> list[Array]:
    return [kernel.params(d, w, q, 0.0 if kernel.known_noise else last) for w, q, last in _STARTS]


def _subset_sizes(n: int, fewest: int) -> list[int]:
    sizes = [min(n, max(_MOST, fewest))]
    while sizes[0] >= _GROWTH * max(_FEWEST, fewest):
        sizes.insert(0, int(sizes[0] / _GROWTH))
    return sizes


def _start_from(summit: Summit) -> Array:
    """Return a start for another kernel, or for more samples."""
    params = summit.params.copy()
    if _fits_noise(summit.kernel):
        # A nugget too small to matter has no slope, and so could never grow.
        params[gp.LOG_NUGGET] = max(params[gp.LOG_NUGGET], summit.log_unexplained - 2)
    return params


def _doubts(summit: Summit, n: int, d: int) -> list[Array]:
    """Return starts, for n samples, that take for signal what passed for noise on fewer.

    No climb leads from the one explanation to the other.
    """
    kernel, params, _, log_unexplained = summit
    if not kernel.known_noise and params[gp.LOG_NUGGET] < log_unexplained - 2:
        return []
    # Ripples, at the finest scale that the samples resolve.
    spacing = 2 / np.sqrt(d) * n ** (-1 / d)
    last = params[gp.LOG_NUGGET] if kernel.known_noise else -12.0
    ripples = kernel.params(d, np.log(0.5 / spacing), params[gp.LOG_Q], last)
    # Faint noise may be the slight effect of a variable that was written off.
    revived = params.copy()
    revived[:d] = np.maximum(params[:d], params[:d].max() - 1.5)
    faint = _fits_noise(kernel) and params[gp.LOG_NUGGET] < -10
    return [revived, ripples] if faint and (revived - params).max() > 1 else [ripples]


def _fits_noise(kernel: gp.Kernel) -> bool:
    return kernel.nugget is None and not kernel.known_noise


def _prior(kernel: gp.Kernel, d: int) -> gp.Prior:
    centre = kernel.params(d, log_w=0.0, log_q=-3.0, log_nugget=gp.LEAST_LOG_NUGGET)
    return gp.Prior.of_lengths(centre, d, own_sd=2.0, common_sd=2.0, nugget_sd=np.inf).with_stretch(
        kernel
    )
