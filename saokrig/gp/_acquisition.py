"""Acquisitions: what a sample at a point is worth, by a model that is to be minimized."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from saokrig._arrays import Array

_LEAST_STD = 1e-150


class Predictor(Protocol):
    """A model whose prediction at each point, one a row of T, is a normal distribution."""

    def mean_and_std(self, T: Array) -> tuple[Array, Array]: ...
    def gradient(self, T: Array) -> Array: ...
    def variance_gradient(self, T: Array) -> Array: ...


class Acquisition(Protocol):
    """The worth of sampling a point. More is better."""

    def __call__(self, model: Predictor, T: Array) -> Array:
        """Return the worth of each point."""

    def gradient(self, model: Predictor, T: Array) -> Array:
        """Return its gradients, one a row."""


@dataclass(frozen=True)
class ConfidenceBound:
    """Minus the lower confidence bound, which lies kappa standard deviations below the mean."""

    kappa: float

    def __call__(self, model: Predictor, T: Array) -> Array:
        mean, std = model.mean_and_std(T)
        return self.kappa * std - mean

    def gradient(self, model: Predictor, T: Array) -> Array:
        return self.kappa * _std_gradient(model, T, model.mean_and_std(T)[1]) - model.gradient(T)


@dataclass(frozen=True)
class LogImprovement:
    """The logarithm of the expected improvement on the best value so far."""

    best: float

    def __call__(self, model: Predictor, T: Array) -> Array:
        return log_expected_improvement(*model.mean_and_std(T), self.best)

    def gradient(self, model: Predictor, T: Array) -> Array:
        mean, std = model.mean_and_std(T)
        logs = log_expected_improvement(mean, std, self.best)[:, None]
        t = _standard_gain(mean, std, self.best)[1][:, None]
        # The improvement's own derivatives by the mean and the deviation are -Phi(t) and phi(t).
        by_mean, by_std = (
            -np.exp(log_ndtr(t) - logs),
            np.exp(-0.5 * t**2 - logs) / np.sqrt(2 * np.pi),
        )
        gradient: Array = by_mean * model.gradient(T) + by_std * _std_gradient(model, T, std)
        return gradient


def log_expected_improvement(mean: Array, std: Array, best: float) -> Array:
    """Return the log of Jones, Schonlau and Welch (1998), eq. 15, without underflow."""
    std, t = _standard_gain(mean, std, best)
    below, above = np.minimum(t, 0), np.maximum(t, 0)
    mills_ratio = np.sqrt(np.pi / 2) * erfcx(-below / np.sqrt(2))
    tail = -0.5 * below**2 + np.log1p(below * mills_ratio)
    body = np.log(np.sqrt(2 * np.pi) * above * ndtr(above) + np.exp(-0.5 * above**2))
    logs: Array = np.log(std / np.sqrt(2 * np.pi)) + np.where(t < 0, tail, body)
    return logs


def _standard_gain(mean: Array, std: Array, best: float) -> tuple[Array, Array]:
    # The second floor keeps a gain that is certain from being clipped.
    std = np.maximum(np.maximum(std, _LEAST_STD), 1e-12 * (best - mean))
    return std, np.maximum((best - mean) / std, -1e4)


def _std_gradient(model: Predictor, T: Array, std: Array) -> Array:
    # Where the deviation is zero it has a kink, and 0 is among its subgradients.
    return model.variance_gradient(T) / np.where(std > 0, 2 * std, np.inf)[:, None]
