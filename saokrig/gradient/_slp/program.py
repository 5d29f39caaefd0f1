"""The linear programs, scaled for HiGHS, and the curvature that they can hold.

Notation, for n variables and m rows:
    d          (n,)  the step, with |d| <= radius
    e          (m,)  the linearized rows, c + J d
    S+, S-           the deviations, by which a soft row may miss. A hard row has none.
    s, y       (n,)  a past step, and the change in the Lagrangian's gradient along it
    V          (k, n)  directions of known curvature: V'V s = y for the steps kept

HiGHS's tolerances are absolute, and it drops entries below 1e-9. So each row has length 1,
and short steps are magnified by `zoom`, which leaves the matrix and the duals as they are.

An LP's solution is a vertex, so plain SLP zigzags towards any other optimum, like steepest
descent. A piecewise linear cost of (V d)**2 / 2 on each step adds the vertices that are needed.
On a convex quadratic V'V never exceeds the Hessian, and untried directions cost nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from saokrig._arrays import Array, Mask
from saokrig.gradient._functions import Matrix
from saokrig.gradient._model import Point, row_norms, units_at
from saokrig.gradient._slp.highs import WarmSolver

_LEAST_COSINE = 1e-2  # between s and y: a saddle can give any curvature at right angles
_LEAST_NEWS = 1e-2  # the share of a step's curvature that newer steps must leave unexplained
_KNOTS = np.r_[0, 2.0 ** np.arange(-14, 1)]  # where the line touches, as shares of its range
_LEAST_ZOOM = 1e-6  # beyond which rounding in a long step would exceed the tolerances


def directions(trail: Sequence[Point], multipliers: Array) -> Array:
    """Return V, by symmetric rank-one updates of zero from the newest step to the oldest."""
    size = trail[-1].size
    states = [(p.x / size, (p.grad + p.J.T @ multipliers) * size) for p in reversed(trail)]
    V = np.empty((0, len(size)))
    for (x, slope), (x_before, slope_before) in pairwise(states):
        s, y = x - x_before, slope - slope_before
        news = y - V.T @ (V @ s)
        aligned = _LEAST_COSINE * np.linalg.norm(s) * np.linalg.norm(news[s != 0])
        if s @ news > max(aligned, _LEAST_NEWS * (s @ y)):
            V = np.vstack([V, news / np.sqrt(s @ news)])
    return np.asarray(V / size)


def segments(V: Array, spans: Array) -> tuple[Matrix, Matrix, Array, Array]:
    """State the cost |V z|**2 / 2, for |z| up to about `spans`, by tangents to each parabola.

    Returns:
        A and B of the rows A z + B t == 0, and the slopes and lengths of the segments t >= 0.
    """
    norms = np.linalg.norm(V, axis=1)[:, None]
    ranges = (np.abs(V) @ spans)[:, None]
    lengths = np.diff(np.r_[0, (_KNOTS[:-1] + _KNOTS[1:]) / 2, np.inf])
    signs = np.repeat([-1.0, 1.0], len(_KNOTS))
    k, columns = len(V), len(V) * len(signs)
    starts = len(signs) * np.arange(k + 1)
    return (
        sparse.csr_array(V / norms),
        sparse.csr_array((np.tile(signs, k), np.arange(columns), starts), shape=(k, columns)),
        (np.tile(_KNOTS, 2) * ranges * norms).ravel(),
        (np.tile(lengths, 2) * ranges / norms).ravel(),
    )


@dataclass(frozen=True)
class LPStep:
    """The solution of a linear program, in the user's units."""

    d: Array
    multipliers: Array
    pressed: Mask  # the variables that would gain from a wider trust bound
    bend: float  # what the curvature is expected to cost


class LinearProgram:
    """N. H. Kim's LP (eqs. 8 to 15) at a usable point."""

    def __init__(self, point: Point, hard: Mask, V: Array) -> None:
        self.point, self.units, self._hard, self._V = point, units_at(point), hard, V
        units, equal = self.units, point.model.equal
        self._J = _scaled(point.J, units.c, units.x)
        self._cost = point.grad * units.x / units.f
        identity = sparse.eye_array(len(equal), format="csc")
        self._deviations = sparse.hstack([-identity[:, ~hard], identity[:, ~hard & equal]])
        # The simplex method would send a variable that nothing depends on to a trust bound.
        self._idle = (self._cost == 0) & (abs(self._J).sum(axis=0) == 0)

    def solve(self, solver: WarmSolver, radius: Array, weight: float, c: Array) -> LPStep | None:
        """Return the best step for rows whose values are c, or None if the LP has no solution."""
        point, units, n = self.point, self.units, len(radius)
        box, equal = point.model.box, point.model.equal
        zoom = float(np.clip((radius / units.x).min(), _LEAST_ZOOM, 1))
        unit, reach = zoom * units.x, np.where(self._idle, 0, radius)
        limits = np.c_[
            np.maximum(box.lower - point.x, -reach), np.minimum(box.upper - point.x, reach)
        ]
        V = self._V * unit / np.sqrt(zoom * units.f)
        spans = np.where(np.isfinite(radius), radius, units.x) / unit
        bends, pieces, slopes, lengths = segments(V, spans)
        soft = self._deviations.shape[1]
        # The curvature's rows and columns come last, since their number changes between steps.
        solution = solver.solve(
            np.r_[self._cost, np.full(soft, weight), slopes],
            sparse.block_array([[self._J, self._deviations, None], [bends, None, pieces]]),
            np.r_[-c / (zoom * units.c), np.zeros(len(V))],
            np.r_[equal, np.ones(len(V), dtype=bool)],
            np.r_[limits / unit[:, None], _from_zero(np.r_[np.full(soft, np.inf), lengths])],
        )
        if solution is None:
            return None
        d = np.clip(solution.z[:n] * unit, *limits.T)
        duals, reduced = solution.duals[: len(c)], solution.reduced[:n]
        pressed = (reduced != 0) & np.isclose(np.abs(d), radius, rtol=1e-6, atol=0)
        bend = float(slopes @ solution.z[n + soft :]) * zoom * units.f
        return LPStep(d, -duals * units.f / units.c, pressed, bend)


def onto_linear_rows(point: Point) -> Array | None:
    """Return the nearest x, in the 1-norm, that meets the linear rows, or None if none does."""
    model, size = point.model, point.size
    rows = np.flatnonzero(model.linear)
    norms = row_norms(point, size)[rows]
    norms[norms == 0] = 1
    J = _scaled(point.J[rows], norms, size)
    room = np.r_[model.box.upper - point.x, point.x - model.box.lower] / np.tile(size, 2)
    A, b = sparse.hstack([J, -J]), -point.c[rows] / norms
    solver = WarmSolver()
    solution = solver.solve(np.ones(len(room)), A, b, model.equal[rows], _from_zero(room))
    if solution is None:
        return None if solver.infeasible else point.x
    up, down = np.split(solution.z, 2)
    return np.asarray(point.x + size * (up - down))


def _scaled(J: Matrix, row_units: Array, x_units: Array) -> Matrix:
    return sparse.csr_array(sparse.csr_array(J) * (1 / row_units)[:, None] * x_units)


def _from_zero(upper: Array) -> Array:
    return np.column_stack([np.zeros(len(upper)), upper])
