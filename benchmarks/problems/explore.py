"""Functions for measuring `explore`: seven of engineering, and seven that are only tests.

Logarithms suit most of the first kind. They can do little or nothing for the second.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.problems.functions import FUNCTIONS, hartmann


class Function(NamedTuple):
    fun: Callable  # of one point
    bounds: list[tuple[float, float]]


def _borehole(x):
    """Return the flow of water through a borehole between two aquifers."""
    well, reach, upper, top, lower, bottom, length, conductivity = x
    log = np.log(reach / well)
    resistance = 1 + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (top - bottom) / (log * resistance)


def _piston(x):
    """Return the time of a piston's cycle."""
    mass, area, volume, spring, pressure, ambient, gas = x
    force, work = pressure * area + 19.62 * mass - spring * volume / area, pressure * volume / gas
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * work * ambient) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * work * ambient / swept**2))


def _circuit(x):
    """Return the midpoint voltage of a push-pull circuit without an output transformer."""
    base_1, base_2, feedback, collector_1, collector_2, gain = x
    load = gain * (collector_2 + 9)
    drive = (12 * base_2 / (base_1 + base_2) + 0.74) * load + 11.35 * feedback
    return (drive + 0.74 * feedback * load / collector_1) / (load + feedback)


def _wing(x):
    """Return the weight of a light aircraft's wing."""
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x
    cos = np.cos(np.radians(sweep))
    size = area**0.758 * fuel**0.0035 * (aspect / cos**2) ** 0.6 * pressure**0.006 * taper**0.04
    return 0.036 * size * (100 * thickness / cos) ** -0.3 * (load * gross) ** 0.49 + area * paint


def _robot_arm(x):
    """Return how far the tip of an arm of four segments is from its shoulder."""
    return abs(x[4:] @ np.exp(1j * np.cumsum(x[:4])))


def _cantilever(x):
    """Return the tip's deflection, by bending and shear, of a steel beam with one step."""
    length, width, root, tip, load = x
    bending = length**3 / 2 * (7 / root**3 + 1 / tip**3)
    shear = 1.56 * length * (1 / root + 1 / tip)
    return load * (bending + shear) / (210e3 * width)


def _oscillator(x):
    """Return the amplitude of a damped mass on a spring, driven at 12 rad/s near its resonance."""
    mass, spring, damper = x
    return 100 / np.hypot(spring - 144 * mass, 12 * damper)


def _ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def _friedman(x):
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def _franke(x):
    a, b = 9 * np.asarray(x)
    return (
        0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4)
        + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
        + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4)
        - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)
    )


def _sobol_g(x):
    a = np.arange(len(x)) ** 2 / 2
    return ((np.abs(4 * np.asarray(x) - 2) + a) / (1 + a)).prod()


_BOREHOLE = [(0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820)]
_PISTON = [(30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 1.1e5)]
_WING = [(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18)]

PROBLEMS = {
    "borehole": Function(_borehole, [*_BOREHOLE, (1120, 1680), (9855, 12045)]),
    "piston": Function(_piston, [*_PISTON, (290, 296), (340, 360)]),
    "circuit": Function(
        _circuit, [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)]
    ),
    "wing": Function(_wing, [*_WING, (2.5, 6), (1700, 2500), (0.025, 0.08)]),
    "robot_arm": Function(_robot_arm, [(0, 2 * np.pi)] * 4 + [(0, 1)] * 4),
    "cantilever": Function(_cantilever, [(200, 800), (10, 50), (15, 60), (8, 40), (100, 1000)]),
    "oscillator": Function(_oscillator, [(1, 4), (200, 1500), (10, 50)]),
    "branin": Function(FUNCTIONS["branin"].fun, [(-5, 10), (0, 15)]),
    "franke": Function(_franke, [(0, 1)] * 2),
    "ishigami": Function(_ishigami, [(-np.pi, np.pi)] * 3),
    "hartmann_3": Function(hartmann, [(0, 1)] * 3),
    "hartmann_6": Function(hartmann, [(0, 1)] * 6),
    "friedman": Function(_friedman, [(0, 1)] * 5),
    "sobol_g": Function(_sobol_g, [(0, 1)] * 4),
}
