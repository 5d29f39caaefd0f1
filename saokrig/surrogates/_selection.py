"""Fits a process from scratch: screens kernels and starts on a subset, then polishes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from saokrig._algebra import own_algebra
from saokrig._arrays import Array
from saokrig.microga import MicroGA
from saokrig.surrogates._kernel import LEAST_LOG_NUGGET, LOG_NUGGET, Kernel
from saokrig.surrogates._likelihood import Likelihood, Prior
from saokrig.surrogates._process import Process
from saokrig.surrogates._trends import Trend

_SUBSET_SIZES = (150, 700, 2000)  # for screening starts, choosing the kernel, and polishing
# The log likelihood by which noise must win. Without it, few exact samples pass for noise.
_NOISE_EVIDENCE = 3.0


@dataclass(frozen=True)
class _Candidate:
    kernel: Kernel
    params: Array
    cost: float = np.inf


def fit_process(
    kernels: Sequence[Kernel],
    degree: int,
    Z: Array,
    y: Array,
    rng: np.random.Generator,
    ga: MicroGA | None = None,
) -> Process:
    """Return the likeliest process of these kernels, for standardized y.

    With a micro-GA, it finds the starts from which L-BFGS climbs.
    """
    n, d = Z.shape
    candidates = [start for kernel in kernels for start in _starts(kernel, d)]
    if y.any():
        order = rng.permutation(n)
        least = max(10 * d, 2 * Trend(degree).basis(Z[:1]).size)
        few, some, many = (order[: max(size, least)] for size in _SUBSET_SIZES)
        if ga is not None:
            candidates = _evolve(candidates, degree, Z[few], y[few], ga, rng)
        candidates = _improve(candidates, degree, Z[few], y[few], steps=20)
        # More points can reveal roughness or noise, so the best of each kind goes on.
        candidates = list({entry.kernel: entry for entry in reversed(candidates)}.values())
        if len(some) > len(few):
            candidates = _improve(candidates, degree, Z[some], y[some], steps=4)
        finalists = sorted(candidates, key=lambda entry: entry.cost)[:2]
        candidates = _improve(finalists, degree, Z[some], y[some], steps=60)
        if len(many) > len(some):
            candidates = _improve(candidates[:1], degree, Z[many], y[many], steps=12)
    with own_algebra(n):
        likelihood = Likelihood(candidates[0].kernel, Z, Trend.supported_by(Z, degree))
        return Process(likelihood, y, candidates[0].params)


def _starts(kernel: Kernel, d: int) -> list[_Candidate]:
    """Return a long and a short length scale, both without noise and, if allowed, with it."""
    variants = [kernel] if kernel.nugget is not None else [replace(kernel, nugget=0.0), kernel]
    return [
        _Candidate(variant, variant.params(d, log_w, log_q=-3.0, log_nugget=-5.0))
        for variant in variants
        for log_w in (0.0, 1.5)
    ]


def _evolve(
    starts: Sequence[_Candidate],
    degree: int,
    Z: Array,
    y: Array,
    ga: MicroGA,
    rng: np.random.Generator,
) -> list[_Candidate]:
    """Return the micro-GA's winner for each kernel among the starts."""
    d, winners = Z.shape[1], []
    with own_algebra(len(Z)):
        trend = Trend.supported_by(Z, degree)
        for kernel, start in {entry.kernel: entry.params for entry in starts}.items():
            params = Likelihood(kernel, Z, trend).search(y, start, _prior(kernel, d), ga, rng)
            winners.append(_Candidate(kernel, params))
    return winners


def _prior(kernel: Kernel, d: int) -> Prior:
    centre = kernel.params(d, log_w=0.0, log_q=-3.0, log_nugget=LEAST_LOG_NUGGET)
    return Prior(centre, own_sd=2.0, common_sd=2.0, nugget_sd=np.inf)


def _improve(
    candidates: Sequence[_Candidate], degree: int, Z: Array, y: Array, steps: int
) -> list[_Candidate]:
    """Return the candidates after some steps on these samples, best first."""
    d, improved = Z.shape[1], []
    with own_algebra(len(Z)):
        trend = Trend.supported_by(Z, degree)
        for candidate in candidates:
            kernel, prior = candidate.kernel, _prior(candidate.kernel, d)
            params, cost = Likelihood(kernel, Z, trend).maximize(y, candidate.params, prior, steps)
            noisy = kernel.nugget is None and params[LOG_NUGGET] > LEAST_LOG_NUGGET
            improved.append(_Candidate(kernel, params, cost + _NOISE_EVIDENCE * noisy))
    return sorted(improved, key=lambda entry: entry.cost)
