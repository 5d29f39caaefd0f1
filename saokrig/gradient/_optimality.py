"""The first-order test, which alone decides whether a solver has succeeded.

With L = f + multipliers' c, each of these is a gain in f that a move might still bring:
    |dL/dx_j| times the size of x_j, or the room to its bound if that is less
    |multiplier_i c_i|, summed over the rows of a limit over time
The KKT residual is the largest of them, relative to what a large move does to f. So it is the
same in any units of f and c, and a far start or a constant added to f does not flatter it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from saokrig._arrays import Array
from saokrig.gradient._functions import dense
from saokrig.gradient._model import Point, row_norms

_NEAR = 1e-2  # of a large move: a limit that is further off gets no multiplier
_PROBE = 1e-2  # of a large move


@dataclass(frozen=True)
class Optimality:
    """How near a point is to meeting the KKT conditions, feasibility aside."""

    residual: float
    multipliers: Array  # of the rows; at least 0 for an inequality
    bound_multipliers: Array  # positive at an upper bound, and negative at a lower one


def measure(point: Point, multipliers: Array, curvature: float = 0.0) -> Optimality:
    """Return the residual of a usable point, for these multipliers."""
    box, size = point.model.box, point.size
    multipliers = np.where(point.model.equal, multipliers, np.maximum(multipliers, 0))
    slope = point.grad + point.J.T @ multipliers
    room = box.room(point.x, -slope)
    own = np.abs(point.grad) * size
    # Where the gradient vanishes, only the curvature says what a large move does. |f| is the
    # fairer yardstick for one steep direction among gentle ones, unless it is 0 or has an offset.
    change = max(own.max(), curvature)
    yardstick = max(float(np.clip(abs(point.f), 1e-3 * change, change)), np.finfo(float).tiny)
    gains = np.r_[
        np.abs(slope) * np.minimum(size, room) / np.maximum(own, yardstick),
        np.bincount(point.model.groups, np.abs(multipliers * point.c)) / yardstick,
    ]
    return Optimality(float(gains.max()), multipliers, np.where(room < _NEAR * size, -slope, 0.0))


def estimate_multipliers(point: Point, near: float = _NEAR) -> Array:
    """Return the multipliers with the least sum of squared gains, at a usable point.

    Only limits within `near` of a large move take part. Dependent rows do no harm.
    """
    model, size, n = point.model, point.size, len(point.x)
    norms = row_norms(point, size)
    distance = np.abs(point.c) / np.where(norms > 0, norms, 1)
    nearest = np.argsort(np.where(model.equal, -1, distance), kind="stable")
    nearest = nearest[: model.equal.sum() + 10 * n + 100]  # a limit over time has many rows
    close = (norms > 0) & (model.equal | (point.c > 0) | (distance <= near))
    rows = nearest[close[nearest]]
    multipliers = np.zeros(len(point.c))
    if not (len(rows) and point.grad.any()):
        return multipliers
    # A free multiplier is the difference of two that are not negative.
    signs = np.r_[np.ones(len(rows)), -np.ones(model.equal[rows].sum())]
    rows = np.r_[rows, rows[model.equal[rows]]]
    gaps = np.r_[model.box.upper - point.x, point.x - model.box.lower] / np.tile(size, 2)
    sides = np.flatnonzero(gaps <= near)
    walls = np.zeros((n, len(sides)))
    walls[sides % n, np.arange(len(sides))] = np.where(sides < n, 1, -1)
    normals = np.c_[(dense(point.J[rows]) * size).T * signs / norms[rows], walls]
    A = np.r_[normals, np.diag(np.r_[np.minimum(distance[rows], near), gaps[sides]])]
    unit = np.abs(point.grad * size).max()
    try:
        found = nnls(A, np.r_[-point.grad * size / unit, np.zeros(A.shape[1])], maxiter=30 * len(A))
    except RuntimeError:  # it cycled
        return multipliers
    np.add.at(multipliers, rows, signs * found[0][: len(rows)] * unit / norms[rows])
    return multipliers


def probe_curvature(point: Point, multipliers: Array) -> float:
    """Return f's second derivative for a large move downhill on L, from one evaluation."""
    box = point.model.box
    downhill = -(point.grad + point.J.T @ multipliers) * point.size
    downhill[box.room(point.x, downhill) < _PROBE * point.size] = 0
    if not downhill.any():
        return 0.0
    step = _PROBE * point.size * downhill / np.linalg.norm(downhill)
    bend = point.model.at(point.x + step).f - point.f - point.grad @ step
    return float(np.nan_to_num(2 * bend / _PROBE**2))
