"""Functions on the unit cube for measuring surrogates: smooth, kinked and noisy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.problems.functions import hartmann


class Target(NamedTuple):
    name: str
    kind: str
    d: int
    fun: Callable  # of points, one a row
    noise: float = 0.0  # as a share of the function's standard deviation


def _columns(U, *ranges):
    lower, upper = np.array(ranges, dtype=float).T
    return (lower + U * (upper - lower)).T


def _branin(U):
    a, b = _columns(U, (-5, 10), (0, 15))
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def _franke(U):
    a, b = 9 * U.T
    return (
        0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4)
        + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
        + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4)
        - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)
    )


def _ishigami(U):
    a, b, c = np.pi * (2 * U.T - 1)
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def _hartmann(U):
    return np.array([hartmann(u) for u in U])


def _friedman(U):
    a, b, c, d, e = U.T[:5]
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def _circuit(U):
    ranges = (50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)
    base_1, base_2, feedback, collector_1, collector_2, gain = _columns(U, *ranges)
    load = gain * (collector_2 + 9)
    drive = (12 * base_2 / (base_1 + base_2) + 0.74) * load + 11.35 * feedback
    return (drive + 0.74 * feedback * load / collector_1) / (load + feedback)


def _borehole(U):
    ranges = (0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820)
    well, reach, upper, top, lower, bottom, length, conductivity = _columns(
        U, *ranges, (1120, 1680), (9855, 12045)
    )
    log = np.log(reach / well)
    resistance = 1 + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (top - bottom) / (log * resistance)


def _wing(U):
    ranges = (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18)
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = _columns(
        U, *ranges, (2.5, 6), (1700, 2500), (0.025, 0.08)
    )
    cos = np.cos(np.radians(sweep))
    size = area**0.758 * fuel**0.0035 * (aspect / cos**2) ** 0.6 * pressure**0.006 * taper**0.04
    return 0.036 * size * (100 * thickness / cos) ** -0.3 * (load * gross) ** 0.49 + area * paint


def _off_centre(U):
    return U - 0.5 - 0.2 * np.sin(2.4 * np.arange(1, U.shape[1] + 1))


def _absolute_sum(U):
    return np.abs(_off_centre(U)).sum(axis=1)


def _cone(U):
    return np.linalg.norm(_off_centre(U), axis=1)


def _sobol_g(U):
    a = np.arange(U.shape[1]) ** 2 / 2
    return ((np.abs(4 * U - 2) + a) / (1 + a)).prod(axis=1)


def _worst_case(U):
    """Return the largest of four smooth load cases."""
    slopes = np.cos(np.outer(np.arange(1, U.shape[1] + 1), [1.0, 2.3, 3.9, 5.2]))
    return np.sin(1.5 * _off_centre(U) @ slopes).max(axis=1)


def _contact(U):
    """Return a response that stiffens once a gap has closed."""
    return np.sin(2 * U[:, 0]) + 3 * np.maximum(_off_centre(U).sum(axis=1), 0)


TARGETS = [
    Target("branin", "smooth", 2, _branin),
    Target("franke", "smooth", 2, _franke),
    Target("ishigami", "smooth", 3, _ishigami),
    Target("hartmann", "smooth", 3, _hartmann),
    Target("friedman", "smooth", 5, _friedman),
    Target("hartmann", "smooth", 6, _hartmann),
    Target("circuit", "smooth", 6, _circuit),
    Target("borehole", "smooth", 8, _borehole),
    Target("wing", "smooth", 10, _wing),
    Target("absolute sum", "kinked", 2, _absolute_sum),
    Target("cone", "kinked", 2, _cone),
    Target("contact", "kinked", 3, _contact),
    Target("worst case", "kinked", 4, _worst_case),
    Target("absolute sum", "kinked", 5, _absolute_sum),
    Target("sobol g", "kinked", 6, _sobol_g),
    Target("branin", "noisy", 2, _branin, 0.05),
    Target("franke", "noisy", 2, _franke, 0.2),
    Target("hartmann", "noisy", 3, _hartmann, 0.1),
    Target("worst case", "noisy", 4, _worst_case, 0.1),
    Target("friedman", "noisy", 5, _friedman, 0.2),
    Target("borehole", "noisy", 8, _borehole, 0.05),
]
