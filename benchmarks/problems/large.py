"""Structures with many variables and about as many limits. Their optima come from SLSQP."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import minimize

from saokrig import Response
from saokrig.studies import Problem


def cantilever(x):
    """Vanderplaats's stepped beam: a width and a height for each segment."""
    (b, h), length = np.reshape(x, (2, -1)), 1000 / len(x)
    arms = 500 - length * np.arange(len(b))
    sag = (4 * 5e4 * (arms**3 - (arms - length) ** 3) / (2e7 * b * h**3)).sum()
    g = [*(6 * 5e4 * arms / (b * h**2) / 14000 - 1), *(h / b / 20 - 1), sag / 2.5 - 1]
    return Response(length * b @ h, g=g)


@dataclass(frozen=True)
class Truss:
    """A cantilever of square bays, each with two chords, two diagonals and a post."""

    bays: int

    def __call__(self, areas):
        bay = np.array([(0, 2), (1, 3), (0, 3), (1, 2), (2, 3)])
        bars = np.vstack([bay + 2 * i for i in range(self.bays)])
        spans = np.diff(np.transpose(np.divmod(bars, 2), (1, 2, 0)), axis=1)[:, 0]
        lengths, strains = (
            np.linalg.norm(spans, axis=1),
            np.zeros((len(bars), 2 * self.bays + 2, 2)),
        )
        for end, sign in enumerate((-1, 1)):
            strains[np.arange(len(bars)), bars[:, end]] = sign * spans / lengths[:, None] ** 2
        strains, load = strains[:, 2:].reshape(len(bars), -1), np.zeros(4 * self.bays)
        load[1::4], load[-3] = -1 / self.bays, -1.0  # down, on the lower nodes
        moves = np.linalg.solve(strains.T * (areas * lengths) @ strains, load)
        limits = np.r_[np.abs(strains @ moves), -moves[-3] / (0.8 * self.bays**2)]
        return Response(areas @ lengths, g=limits - 1)


@cache
def problem(name: str) -> Problem:
    """Return "cantilever-50", "truss-100" or the like, which has that many variables."""
    kind, d = name.split("-")[0], int(name.split("-")[1])
    if kind == "cantilever":
        fun, (bounds, x0) = (
            cantilever,
            (np.repeat(a, d // 2, 0) for a in ([(1, 10), (5, 100)], [5, 60])),
        )
    else:
        fun, bounds, x0 = Truss(d // 5), np.tile((0.2, d / 2), (d, 1)), np.full(d, d / 4)
    found = minimize(
        lambda v: np.log(fun(np.exp(v)).f),
        np.log(x0),
        method="SLSQP",
        bounds=np.log(bounds),
        constraints={"type": "ineq", "fun": lambda v: -np.array(fun(np.exp(v)).g)},
        options={"ftol": 1e-12, "maxiter": 2000},
    )
    return Problem(name=name, fun=fun, bounds=bounds, x0=tuple(x0), f_opt=float(np.exp(found.fun)))
