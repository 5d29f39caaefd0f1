"""The keys by which a study file's variable scatters around its nominal value."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from scipy.optimize import brentq
from scipy.special import gammaln

from saokrig.problem import Deviation, Space, check_can_scatter, read_size
from saokrig.program._keys import Keys, among

SCATTER_KEYS = ("tolerance", "std", "distribution")


def _lognormal(std: float) -> Any:
    s = np.log1p(std**2) ** 0.5
    return scipy.stats.lognorm(s, loc=-1, scale=np.exp(-s * s / 2))


def _weibull(std: float) -> Any:
    power = brentq(lambda p: gammaln(1 + 2 * p) - 2 * gammaln(1 + p) - np.log1p(std**2), 0, 50)
    return scipy.stats.weibull_min(1 / power, loc=-1, scale=np.exp(-gammaln(1 + power)))


def _gumbel(std: float) -> Any:
    scale = std * 6**0.5 / np.pi
    return scipy.stats.gumbel_r(-np.euler_gamma * scale, scale)


# Each takes a standard deviation to a distribution with the mean 0.
_DISTRIBUTIONS: dict[str, Callable[[float], Any]] = {
    "normal": lambda std: scipy.stats.norm(0, std),
    "uniform": lambda std: scipy.stats.uniform(-std * 3**0.5, 2 * std * 3**0.5),
    "triangular": lambda std: scipy.stats.triang(0.5, -std * 6**0.5, 2 * std * 6**0.5),
    "lognormal": _lognormal,
    "weibull": _weibull,
    "gumbel": _gumbel,
}
_OF_SHARES = ("lognormal", "weibull")  # whose shape depends on the distance from 0
_TOLERANCES = {"uniform": 3**0.5, "triangular": 6**0.5}  # in standard deviations; else 3


def read_deviation(keys: Keys, alone: Space) -> Deviation | None:
    """Return the scatter in the keys of a variable, whose space this is, if they give any."""
    keys.exclude("tolerance", "std")
    name = keys.get("distribution", among(_DISTRIBUTIONS)) or "normal"
    if (key := next((key for key in ("tolerance", "std") if key in keys), None)) is None:
        if "distribution" in keys:
            raise keys.mistake("distribution", "A distribution needs a tolerance or a std.")
        return None
    size, relative = keys.need(key, lambda given: read_size(given, "It"))
    std = size / (_TOLERANCES.get(name, 3.0) if key == "tolerance" else 1.0)
    if name in _OF_SHARES and not relative:
        if alone.d or not alone.lower[0]:
            raise keys.mistake(key, f'With "{name}", give it as a share, such as "10%".')
        std, relative = std / abs(alone.lower[0]), True

    def read(_: Any) -> Deviation:
        deviation = replace(Deviation.read(_DISTRIBUTIONS[name](std), "It"), relative=relative)
        check_can_scatter(alone, 0, deviation)
        return deviation

    return keys.need(key, read)
