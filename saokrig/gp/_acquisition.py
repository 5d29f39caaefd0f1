"""The expected improvement of a normal prediction on the best value so far."""

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from saokrig._arrays import Array

_LEAST_STD = 1e-150


def log_expected_improvement(mean: Array, std: Array, best: float) -> Array:
    """Return the log of Jones, Schonlau and Welch (1998), eq. 15, without underflow."""
    std, t = _standard_gain(mean, std, best)
    below, above = np.minimum(t, 0), np.maximum(t, 0)
    mills_ratio = np.sqrt(np.pi / 2) * erfcx(-below / np.sqrt(2))
    tail = -0.5 * below**2 + np.log1p(below * mills_ratio)
    body = np.log(np.sqrt(2 * np.pi) * above * ndtr(above) + np.exp(-0.5 * above**2))
    logs: Array = np.log(std / np.sqrt(2 * np.pi)) + np.where(t < 0, tail, body)
    return logs


def log_improvement_slopes(mean: Array, std: Array, best: float) -> tuple[Array, Array]:
    """Return the derivatives of that log by the mean and by the standard deviation.

    Those of the improvement itself are -Phi(t) and phi(t).
    """
    logs, t = log_expected_improvement(mean, std, best), _standard_gain(mean, std, best)[1]
    return -np.exp(log_ndtr(t) - logs), np.exp(-0.5 * t**2 - logs) / np.sqrt(2 * np.pi)


def _standard_gain(mean: Array, std: Array, best: float) -> tuple[Array, Array]:
    # The second floor keeps a gain that is certain from being clipped.
    std = np.maximum(np.maximum(std, _LEAST_STD), 1e-12 * (best - mean))
    return std, np.maximum((best - mean) / std, -1e4)
