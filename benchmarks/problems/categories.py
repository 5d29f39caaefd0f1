"""Design problems with categories. Each seed shuffles the labels, and draws the start.

A problem is a function of its continuous variables, and of some properties of each label.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import minimize

from saokrig import Category, Integer, Response
from saokrig.studies import Problem

# Young's modulus in GPa, density in g/cm^3, allowed stress in MPa, and price for each kg.
METALS = {
    "mild steel": (210, 7.85, 160, 1.0),
    "alloy steel": (205, 7.85, 450, 2.2),
    "aluminium": (69, 2.70, 150, 3.1),
    "titanium": (114, 4.43, 550, 21.0),
    "magnesium": (45, 1.80, 95, 4.6),
    "cast iron": (120, 7.20, 110, 0.8),
}
# Area over h^2, and second moment over h^4, for a height h.
SECTIONS = {
    "square": (1.0, 1 / 12),
    "round": (0.785, 0.0491),
    "tube": (0.283, 0.029),
    "box": (0.36, 0.0492),
    "I": (0.28, 0.0450),
}


def cantilever(x, metal, section):
    """The cost of three segments, within limits on stress and on the tip's deflection."""
    (modulus, density, allowed, price), (area, moment) = metal, section
    ends = np.array([900.0, 600, 300, 0])
    stresses = 4000 * ends[:3] * x / 2 / (moment * x**4)
    sag = 4000 / (3e3 * modulus) * (-np.diff(ends**3) / (moment * x**4)).sum()
    cost = 300e-6 * density * area * (x**2).sum() * (price + 3) + 0.08 * x.sum()
    return Response(cost, g=[*(stresses / allowed - 1), sag / 6 - 1])


def column(x, metal):
    """The cost of a tube under compression, which may yield, or buckle whole or locally."""
    (diameter, wall), (modulus, density, allowed, price) = x, metal
    stress = 1.5e5 / (np.pi * diameter * wall)
    euler = np.pi**2 * 1e3 * modulus * (diameter**2 + wall**2) / (8 * 2500**2) / 2
    local = 40 * modulus * wall / diameter
    cost = 2.5e-3 * density * np.pi * diameter * wall * (price + 8) + 0.2 * diameter
    return Response(cost, g=[stress / limit - 1 for limit in (allowed, euler, local)])


def spring(x, wire):
    """The mass of a coil spring, within limits on deflection, shear, surge and size."""
    (d, D, turns), (stiffness, strength, density) = x, wire
    shear = (4 * D**2 - d * D) / (12566 * (D * d**3 - d**4)) + 1 / (5108 * d**2)
    surge = 140.45 * d / (D**2 * turns) * (stiffness / density) ** 0.5
    g = [1 - D**3 * turns / (71785 * stiffness * d**4), shear / strength - 1, 1 - surge]
    return Response(100 * density * (turns + 2) * D * d**2, g=[*g, (d + D) / 1.5 - 1])


def vessel(x, steel, head):
    """The cost of a pressure vessel of a given volume."""
    (shell, cap, radius, length), (strength, price), (bulge, thickening, forming) = x, steel, head
    cost = price * (0.6224 * shell * radius * length + 1.7781 * forming * cap * radius**2)
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = np.pi * radius**2 * (length + 4 / 3 * bulge * radius)
    walls = np.array([0.0193 / shell, 0.00954 * thickening / cap]) * radius / strength
    return Response(cost, g=[*(walls - 1), 1 - volume / 1_296_000])


def pocket(x, kind):
    """A bowl cut by a ball and a plane, which each label places elsewhere."""
    shift, turn, offset = kind
    aim = np.cos(turn + np.arange(5)) + shift
    ball = ((x - shift / 2) ** 2).sum() / 1.5 - 1
    return Response(5 + offset + ((x - aim) ** 2).sum() + x[0] * x[1] / 2, g=[ball, x.sum() - 1])


def reactor(x, catalyst):
    """The cost for each unit of B, from A -> B -> C at some temperature, time and loading."""
    (kelvin, hours, loading), (rate, energy, decay, price) = x, catalyst
    first = rate * loading**0.7 * np.exp(energy * (1 / 400 - 1 / kelvin))
    second = decay * np.exp(7000 * (1 / 400 - 1 / kelvin))
    gap = (first - second) * hours
    share = first * hours * np.exp(-second * hours) * (-np.expm1(-gap) / gap if gap else 1.0)
    return np.log((1 + 0.1 * hours + price * loading + 2e-3 * (kelvin - 340)) / (share + 1e-3)) + 1


def branin(x, kind):
    shift, scale, offset = kind
    a, b = x[0] + shift, x[1]
    valley = (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2
    return scale * (valley + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10) + offset + 0.3 * x[0]


def hidden(x, kind):
    """Bowls, of which the steeper are the deeper: the best label is the worst at most points."""
    steepness, phase, floor = kind
    return floor + steepness * ((x - 0.6 * np.sin(phase * np.arange(1, 5))) ** 2).sum()


def valley(x, first, second):
    """A curved valley, which two categories bend, move and lift."""
    (bend, lift), (end, price) = first, second
    curve = ((x[1:] - bend * x[:-1] ** 2) ** 2).sum()
    return 3 + 5 * curve + (x[0] - end) ** 2 + 0.3 * x[-1] ** 2 + lift * (1 + end) + price


def families(x, kind):
    """Twelve labels in three families, whose members differ little."""
    family, detail = kind
    z = x - 0.5 * np.cos(2.1 * family + np.arange(3)) - 0.1 * detail
    return (
        2 + np.log1p(z**2 @ [1, 3, 9]) + 0.2 * np.sin(3 * z[0]) + 0.1 * (family - 1.2 * detail) ** 2
    )


def _numbered(*kinds):
    return {f"type {i}": kind for i, kind in enumerate(kinds)}


@dataclass(frozen=True)
class Posed:
    """A function of x, and of one value from each table."""

    function: Callable
    box: tuple
    tables: tuple

    def __call__(self, x):
        n = len(self.box)
        chosen = ([*table.values()][round(i)] for table, i in zip(self.tables, x[n:], strict=True))
        return self.function(np.asarray(x[:n]), *chosen)


WIRES = _numbered((1, 1, 1), (0.87, 0.8, 1), (0.97, 1.12, 1.1), (0.55, 0.62, 0.57), (0.6, 0.7, 1.1))
STEELS = _numbered((1, 1), (1.25, 1.4), (1.6, 2.2), (0.85, 0.8))
HEADS = _numbered((1, 1, 1), (0.5, 2, 0.5), (0.3, 3.1, 0.4))
CATALYSTS = _numbered(
    *((1, 5000, 0.2, 0.3), (3, 9000, 0.5, 0.5), (0.4, 3000, 0.05, 0.1), (6, 4000, 0.9, 1.5)),
    *((0.5, 11000, 0.3, 0.2), (2, 6500, 0.15, 1.2)),
)
POCKETS = _numbered((0, 0, 0.4), (0.3, 1, 0), (-0.4, 2, 0.2), (0.6, 4, -0.9), (-0.2, 5, 0.5))
BRANINS = _numbered((0, 1, 5), (2, 0.5, 6), (-2, 2, 4.5), (1, 1.5, 4), (-1, 0.2, 7))
BOWLS = _numbered((0.3, 1, 2.0), (0.6, 2, 1.8), (1, 3, 1.9), (2, 4, 1.5), (5, 5, 1.3), (3, 6, 2.1))
BENDS = _numbered((1, 0.2), (-1, 0.1), (0.5, 0.3), (0, 0.25))
ENDS = _numbered((1, 0), (-0.8, 0.3), (0.3, 0.15))
POSED = {
    posed.function.__name__: posed
    for posed in (
        Posed(cantilever, ((20, 150),) * 3, (METALS, SECTIONS)),
        Posed(column, ((30, 250), (0.5, 12)), (METALS,)),
        Posed(spring, ((0.04, 0.2), (0.25, 1.3), (2, 15)), (WIRES,)),
        Posed(vessel, ((0.3, 3), (0.2, 3), (20, 100), (20, 200)), (STEELS, HEADS)),
        Posed(pocket, ((-2, 2),) * 5, (POCKETS,)),
        Posed(reactor, ((340, 460), (0.2, 8), (0.1, 3)), (CATALYSTS,)),
        Posed(branin, ((-5, 10), (0, 15)), (BRANINS,)),
        Posed(hidden, ((-1, 1),) * 4, (BOWLS,)),
        Posed(valley, ((-1.5, 1.5),) * 3, (BENDS, ENDS)),
        Posed(families, ((-1, 1),) * 3, (_numbered(*product(range(3), (-1, -0.3, 0.4, 1))),)),
    )
}


@cache
def optimum(name: str) -> float:
    """Return the best that SLSQP finds for any labels, from many starts."""
    posed, rng, best = POSED[name], np.random.default_rng(0), np.inf
    lower, upper = np.transpose(posed.box)
    for kinds in product(*(table.values() for table in posed.tables)):

        def values(u, kinds=kinds):
            found = posed.function(lower + u * (upper - lower), *kinds)
            return (
                np.r_[np.log(found.f), found.g] if isinstance(found, Response) else np.log([found])
            )

        for start in rng.random((8, len(lower))):
            limits = {"type": "ineq", "fun": lambda u, at=values: np.r_[1, -at(u)[1:]]}
            options = {"bounds": [(0, 1)] * len(lower), "constraints": limits, "tol": 1e-12}
            f, *g = values(minimize(lambda u, at=values: at(u)[0], start, **options).x)
            best = min(best, np.exp(f)) if max(g, default=0) < 1e-8 else best
    return float(best)


def problem(name: str, seed: int, *, as_index: bool = False) -> Problem:
    """Return a problem with its labels in this seed's order: as categories, or as integers."""
    posed, rng = POSED[name], np.random.default_rng(seed)
    tables = tuple({str(k): table[k] for k in rng.permutation([*table])} for table in posed.tables)
    choices = [Integer(0, len(table) - 1) if as_index else Category([*table]) for table in tables]
    x0 = [*rng.uniform(*np.transpose(posed.box)), *(rng.integers(len(table)) for table in tables)]
    return Problem(
        name=name,
        fun=Posed(posed.function, posed.box, tables),
        bounds=[*posed.box, *choices],
        x0=tuple(map(float, x0)),
        f_opt=optimum(name),
    )


def budget(name: str) -> int:
    """Return 15 evaluations for each continuous variable, and 4 for each label."""
    return 15 * len(POSED[name].box) + 4 * sum(map(len, POSED[name].tables))
