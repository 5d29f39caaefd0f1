"""Five classic design problems with discrete variables.

Each optimum was found by solving for the continuous variables at every combination of levels.
"""

from dataclasses import replace

import numpy as np

from saokrig import Choice, Integer, Real, Response
from saokrig.studies import Problem, get_problem

_WIRE_GAUGES = (0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394, 0.4375, 0.5)
_BAR_AREAS = (6.0, 6.16, 6.32, 6.6, 7.0, 7.11, 7.2, 7.8, 7.9, 8.0, 8.4)


def _pressure_vessel(x):
    shell, head, radius, length = x
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = np.pi * radius**2 * (length + 4 * radius / 3)
    return Response(cost, [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1296e3])


def _coil_spring(x):
    turns, coil, wire = x
    index, stiffness = coil / wire, 11.5e6 * wire**4 / (8 * turns * coil**3)
    shear = 8e3 * ((4 * index - 1) / (4 * index - 4) + 0.615 / index) * coil / (np.pi * wire**3)
    free_length = 1e3 / stiffness + 1.05 * (turns + 2) * wire
    g = [shear / 189e3 - 1, free_length / 14 - 1, 1 - index / 3, 50 / stiffness - 1]
    return Response(np.pi**2 * coil * wire**2 * (turns + 2) / 4, [*g, 1 - 560 / stiffness])


def _concrete_beam(x):
    steel, width, depth = x
    strength = (180 + 7.375 * steel**2 / depth) / (steel * width) - 1
    return Response(29.4 * steel + 0.6 * width * depth, [width / depth / 4 - 1, strength])


def _stepped_cantilever(x):
    widths, heights, arms = x[::2], x[1::2], 100.0 * np.arange(5, 0, -1)
    stress = 6 * 5e4 * arms / (widths * heights**2)
    tip = 5e4 / (3 * 2e7) * (arms**3 - (arms - 100) ** 3) @ (12 / (widths * heights**3))
    g = np.r_[stress / 14e3 - 1, heights / widths / 20 - 1, tip / 2.7 - 1]
    return Response(100 * widths @ heights, g)


_REDUCER = get_problem("gear_reducer")
_PLATE = Real(0.0625, 6.1875, step=0.0625)
_SECTION = (Choice((2.4, 2.6, 2.8, 3.1)), Choice((45, 50, 55, 60)))

PROBLEMS = (
    Problem(
        name="pressure_vessel",
        fun=_pressure_vessel,
        bounds=(_PLATE, _PLATE, (10, 200), (10, 200)),
        f_opt=6059.714335,
    ),
    Problem(
        name="coil_spring",
        fun=_coil_spring,
        bounds=(Integer(1, 70), (0.6, 3), Choice(_WIRE_GAUGES)),
        f_opt=2.658559,
    ),
    Problem(
        name="concrete_beam",
        fun=_concrete_beam,
        bounds=(Choice(_BAR_AREAS), Integer(28, 40), (5, 10)),
        f_opt=359.208,
    ),
    replace(
        _REDUCER, bounds=(*_REDUCER.bounds[:2], Integer(17, 28), *_REDUCER.bounds[3:]), x0=None
    ),
    Problem(
        name="stepped_cantilever",
        fun=_stepped_cantilever,
        bounds=(Integer(1, 5), Integer(30, 65), *_SECTION * 2, *((1, 5), (30, 65)) * 2),
        f_opt=64578.194,
    ),
)
