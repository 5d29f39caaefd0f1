"""Maximizes the likelihood, times a weak prior, by damped Newton-like steps.

From a cold start this takes some nine factorizations with the average information for a Hessian.
Where that costs too much, BFGS learns the curvature from the steps instead.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from scipy.linalg import lapack

from saokrig._arrays import Array, Mask
from saokrig.gp._kernel import LOG_NUGGET, LOG_Q, LOG_Q_SD, Kernel
from saokrig.gp._likelihood import Covariance, Estimate, Likelihood
from saokrig.microga import MicroGA

_MOST_STEPS = 40
# A gain in log likelihood for each sample is about the relative gain in accuracy.
_TOLERANCE = 1e-3
# A climb may yet gain this multiple of what its next step predicts, and this much more.
_HOPE, _SLACK = 6.0, 2.0


@dataclass(frozen=True)
class Prior:
    """A Gaussian prior on the parameters, for data too few to settle them."""

    centre: Array
    precision: Array  # the inverse covariance, or the diagonal of a diagonal one

    @classmethod
    def of_lengths(
        cls, centre: Array, d: int, own_sd: float, common_sd: float = 1.5, nugget_sd: float = 8.0
    ) -> Self:
        """Return a prior whose log inverse lengths share one offset, and each has its own too."""
        precision = np.zeros((len(centre),) * 2)  # flat in any exponents
        precision[:d, :d] = (np.eye(d) - 1 / d) / own_sd**2 + 1 / (d * common_sd) ** 2
        precision[LOG_Q, LOG_Q], precision[LOG_NUGGET, LOG_NUGGET] = LOG_Q_SD**-2, nugget_sd**-2
        return cls(centre, precision)

    def with_stretch(self, kernel: Kernel) -> Self:
        """Return a prior of lengths that also holds the parameters of this kernel's stretch."""
        own = kernel.stretch_precisions()
        diagonal = np.r_[np.zeros(len(self.centre) + LOG_Q - len(own)), own, 0, 0]
        return replace(self, precision=self.precision + np.diag(diagonal))

    def penalty(self, params: Array) -> tuple[float, Array]:
        """Return minus the log density, less a constant, and its gradient."""
        offset = params - self.centre
        pull = self.precision @ offset if self.precision.ndim == 2 else self.precision * offset
        return 0.5 * float(pull @ offset), pull


class _Information:
    """The average information, for kernels with a few parameters for each variable."""

    tolerance = _TOLERANCE

    def __init__(self, likelihood: Likelihood, prior: Prior) -> None:
        self._likelihood, self._precision = likelihood, prior.precision

    def update(self, estimate: Estimate, step: Array, change: Array) -> None:
        """Move to a new point, given the step to it and the change in the gradient."""
        hessian = self._likelihood.information(estimate) + self._precision
        # Scale it along the last step, towards the gradient's change over that.
        bent = hessian @ step
        expected = max(float(step @ bent), 1e-12)
        ratio = min(max(float(step @ change) / expected, 0.3), 3.0)
        self._hessian = hessian + (ratio - 1) / expected * np.outer(bent, bent)

    def step(self, gradient: Array, free: Mask, reach: Array) -> Array:
        """Return a downhill step in the free parameters."""
        hessian, gradient = self._hessian * np.outer(free, free), gradient * free
        damping = np.diag(np.abs(gradient) / reach + 1e-6)  # vanishes with the gradient
        step: Array = lapack.dgesv(hessian + damping, -gradient)[2]
        return step


class _Bfgs:
    """BFGS, held as the steps and their changes in the gradient, at O(p) each for p parameters."""

    tolerance = _TOLERANCE / 10

    def __init__(self, likelihood: Likelihood, prior: Prior) -> None:
        n, d, precision = likelihood.size, likelihood.Z.shape[1], prior.precision
        # Some 32 samples settle a parameter to a third of its reach, unless the prior is tighter.
        by_data = n / 32 * (3 / likelihood.kernel.reach(d)) ** 2
        self._variances = 1 / np.maximum(
            by_data, precision.diagonal() if precision.ndim == 2 else precision
        )
        self._pairs: list[tuple[Array, Array, float]] = []

    def update(self, estimate: Estimate, step: Array, change: Array) -> None:
        if (bend := float(step @ change)) > 1e-10:
            self._pairs.append((step, change, bend))

    def step(self, gradient: Array, free: Mask, reach: Array) -> Array:
        # The two-loop recursion (Nocedal 1980).
        step, shares = -gradient * free, []
        for s, y, bend in reversed(self._pairs):
            shares.append(s @ step / bend)
            step -= shares[-1] * y
        if self._pairs:
            _, y, bend = self._pairs[-1]
            step *= self._variances * bend / (y * self._variances @ y)
        else:  # one standard error long, at most
            step *= self._variances / max(float(np.sqrt(step * self._variances @ step)), 1.0)
        for s, y, bend in self._pairs:
            step += (shares.pop() - y @ step / bend) * s
        return step * free


def maximize(
    likelihood: Likelihood,
    y: Array,
    trial: Covariance,
    prior: Prior,
    *,
    steps: int = _MOST_STEPS,
    bfgs: bool = False,
    rival: float = np.inf,
    care: float = 1.0,
) -> tuple[Covariance, float]:
    """Return the maximum nearest to a trial, or the best within so many steps, and its cost.

    The cost includes the prior's. The climb gives up once it has no hope of one below the rival.
    With more `care`, it goes on for smaller gains.
    """
    kernel, d = likelihood.kernel, likelihood.Z.shape[1]
    hessian = (_Information if likelihood.has_information and not bfgs else _Bfgs)(
        likelihood, prior
    )
    (lower, upper), reach = kernel.limits(d), kernel.reach(d)
    best, least, tolerance = trial, np.inf, hessian.tolerance * len(y) / care
    gradient, share = np.zeros(len(reach)), 1.0
    predicted = np.inf  # the gain that the step to the trial should bring
    for steps_left in range(steps, -1, -1):
        estimate, (penalty, pull) = likelihood.estimate(trial, y), prior.penalty(trial.params)
        cost, move = estimate.cost + penalty, trial.params - best.params
        if cost < least:
            # After a small step, the next is not worth its derivatives.
            if not steps_left or max(predicted, least - cost) < 10 * tolerance:
                return trial, cost
            before, gradient = gradient, likelihood.gradient(estimate) + pull
            hessian.update(estimate, move, gradient - before)
            best, least, share = trial._replace(derivatives=None), cost, min(2 * share, 1.0)
        else:
            share = min(share / 3, np.abs(move / reach).max() / 2) + 1e-9
        free = np.where(gradient > 0, best.params > lower, best.params < upper)
        step = hessian.step(gradient, free, share * reach)
        step /= max(float(np.abs(step / (share * reach)).max()), 1.0)
        predicted = -0.5 * float(gradient @ step)
        if not steps_left or predicted < tolerance or least - _HOPE * predicted - _SLACK > rival:
            break
        del trial, estimate  # several matrices of n^2 entries
        trial = likelihood.covariance(np.clip(best.params + step, lower, upper))  # noqa: F841
    return best, least


def evolve(
    likelihood: Likelihood,
    y: Array,
    start: Array,
    prior: Prior,
    ga: MicroGA,
    rng: np.random.Generator,
) -> Array:
    """Return the best parameters that the micro-GA finds, as a start for `maximize`."""

    @cache  # a small population soon breeds twins
    def cost(*params: float) -> float:
        return likelihood.cost(np.array(params), y) + prior.penalty(np.array(params))[0]

    def costs(population: Array) -> Array:
        return np.array([cost(*params) for params in population.tolist()])

    return ga.minimize(costs, *likelihood.kernel.limits(likelihood.Z.shape[1]), rng, start)
