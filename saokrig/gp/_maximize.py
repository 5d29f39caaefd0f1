"""Climbs the likelihood by damped Newton steps, with its average information for a Hessian.

From a cold start this takes some nine factorizations. Notation as in `_likelihood`.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from saokrig._arrays import Array
from saokrig.gp._kernel import LOG_NUGGET, LOG_Q, Kernel
from saokrig.gp._likelihood import Likelihood, Prior

_MOST_STEPS = 40
# A gain in log likelihood for each sample is about the relative gain in accuracy.
_TOLERANCE = 1e-3
# A climb may yet gain this multiple of what its next step promises, and this much more.
_HOPE, _SLACK = 6.0, 2.0


class Summit(NamedTuple):
    """Where a climb ended."""

    kernel: Kernel
    params: Array
    cost: float  # the prior included
    log_unexplained: float  # the variance that other samples leave of one, in the nugget's units


def climb(
    likelihood: Likelihood, y: Array, start: Array, prior: Prior, rival: float = np.inf
) -> Summit:
    """Return the nearest maximum, or give up once there is no hope of a cost below the rival."""
    kernel, (n, d) = likelihood.kernel, likelihood.Z.shape
    precision, (lower, upper) = prior.precision(d), kernel.limits(d)
    reach = np.full(len(start), 0.3)  # the longest step in each parameter: here, the exponents
    reach[:d], reach[LOG_Q], reach[LOG_NUGGET] = 1.5, 4.0, 6.0
    trial = np.clip(start, lower, upper)
    best, gradient, share = Summit(kernel, trial, np.inf, 0.0), np.zeros(len(start)), 1.0
    promise = np.inf  # the gain that the step to the trial should bring
    for _ in range(_MOST_STEPS):
        solution, pull = likelihood.solve(trial, y), precision @ (trial - prior.centre)
        cost = solution.cost + 0.5 * float(pull @ (trial - prior.centre))
        if cost < best.cost:
            last_pivots = solution.factors.L.diagonal()[3 * n // 4 :]
            unexplained = 2 * float(np.log(last_pivots).mean())
            if max(promise, best.cost - cost) < 10 * _TOLERANCE * n:
                # After so small a step, the next is not worth its derivatives.
                return Summit(kernel, trial, cost, unexplained)
            hessian = likelihood.information(solution) + precision
            before, gradient = gradient, likelihood.gradient(solution) + pull
            hessian = _corrected(hessian, trial - best.params, gradient - before)
            best, share = Summit(kernel, trial, cost, unexplained), min(2 * share, 1.0)
        else:
            share = min(share / 3, np.abs((trial - best.params) / reach).max() / 2) + 1e-9
        del solution  # so that the next one can have its memory
        free = np.where(gradient > 0, best.params > lower, best.params < upper)
        step = _step(hessian * np.outer(free, free), gradient * free, share * reach)
        promise = -0.5 * float(gradient @ step)
        if promise < _TOLERANCE * n or best.cost - _HOPE * promise - _SLACK > rival:
            break
        trial = np.clip(best.params + step, lower, upper)
    return best


def _step(hessian: Array, gradient: Array, reach: Array) -> Array:
    """Return a Newton step within reach, under a damping that vanishes with the gradient."""
    step: Array = lapack.dgesv(hessian + np.diag(np.abs(gradient) / reach + 1e-6), -gradient)[2]
    return step / max(float(np.abs(step / reach).max()), 1.0)


def _corrected(hessian: Array, step: Array, change: Array) -> Array:
    """Return the Hessian, scaled along the last step towards the gradient's change over it."""
    bent = hessian @ step
    expected = max(float(step @ bent), 1e-12)
    ratio = min(max(float(step @ change) / expected, 0.3), 3.0)
    return hessian + (ratio - 1) / expected * np.outer(bent, bent)
