"""What kind of point a KKT point is, from the Lagrangian's Hessian on the tangent space.

All is in units of the variables' sizes. A limit is a row of c or a bound.
    firm   limits that hold as equalities, or with a multiplier above the tolerance
    weak   limits that x lies on without leaning on them: a move may leave them, inwards
    Z      an orthonormal basis of the moves that keep the firm limits, (n, k)
If Z'HZ is positive definite, x is a strict local minimum. If it curves down along a move that the
weak limits allow, x is none (Nocedal and Wright, Numerical Optimization, section 12.5).
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import eigh, null_space
from scipy.optimize import nnls

from saokrig._arrays import Array, Mask
from saokrig.gradient._functions import dense
from saokrig.gradient._model import Point, units_at
from saokrig.gradient._result import Optimality
from saokrig.gradient._yang_kim.hessians import bend, difference_step

Kind = Literal["minimum", "saddle", "maximum", "undecided"]

_ON = 1e-4  # of a large move: x lies on a limit that is nearer
_DEPENDENT = 1e-6  # a singular value of unit normals
_FLAT = 1e-6  # of the largest term in the curvature
_PROBE = 1e-2  # of a large move
_FURTHER = 8.0  # how much longer the step is that confirms a curvature


class Verdict(NamedTuple):
    kind: Kind
    curvatures: Array  # the eigenvalues of Z'HZ, rising
    exits: tuple[Array, ...] = ()  # large moves, in the user's units, along which f may fall


class _Limits(NamedTuple):
    """The rows of c, then the upper bounds, then the lower ones."""

    normals: Array
    equal: Mask
    firm: Mask
    weak: Mask


def classify(point: Point, optimality: Optimality, tol: float) -> Verdict:
    """Judge a point that passes the first-order test, for k + 1 gradients or so."""
    limits = _limits(point, optimality, tol)
    Z = _tangents(limits.normals[limits.firm])
    if not Z.size:
        return Verdict("minimum", np.empty(0))
    step, size = difference_step(point.model), point.size
    further = min(_FURTHER * step, 0.2)
    base = _with_room(point, 1.01 * further * np.linalg.norm(Z, axis=1))
    undecided = Verdict("undecided", np.full(Z.shape[1], np.nan))
    if not base.usable:
        return undecided
    each = np.stack([bend(base, z * size, step) * size @ Z for z in Z.T], axis=1)
    if not np.isfinite(each).all():
        return undecided
    weights = np.r_[1.0, optimality.multipliers]
    H = np.tensordot(weights, each, 1)
    terms = np.abs(weights) @ np.abs(each).max(axis=(1, 2))
    flat = _FLAT * terms + np.abs(H - H.T).max()  # its asymmetry shows its error
    H = (H + H.T) / 2
    curvatures, axes = eigh(H)

    def confirmed(v: Array) -> bool:
        """Whether a longer step the other way agrees, as it will not for noise or for x**3."""
        move = Z @ v * size
        again = weights @ bend(base, move, -further) @ move
        return bool(abs(again - v @ H @ v) < abs(v @ H @ v) / 2)

    if curvatures[0] > flat and confirmed(axes[:, 0]):
        return Verdict("minimum", curvatures)
    moves = _allowed_moves(H, limits.normals[limits.weak] @ Z)
    falls = (
        bool(moves)
        # A multiplier too small to count as firm may yet outweigh a small curvature.
        and moves[0] @ H @ moves[0] < -flat - abs(point.grad * size @ Z @ moves[0]) / _PROBE
        and _settled(point, limits, each[1:], flat / terms)
        and confirmed(moves[0])
    )
    leans = (limits.firm & ~limits.equal).any()  # then f rises away from that limit
    kind: Kind = "maximum" if curvatures[-1] < -flat and not leans else "saddle"
    # At a cusp, as of x y = 0, the limits' normals allow no move, but a clipped one may gain.
    exits = tuple(Z @ v * size for v in moves[:2] or (axes[:, 0], -axes[:, 0]))
    return Verdict(kind if falls else "undecided", curvatures, exits)


def _limits(point: Point, optimality: Optimality, tol: float) -> _Limits:
    box, size, n = point.model.box, point.size, len(point.x)
    rows, pushes = units_at(point).c, optimality.bound_multipliers * size
    normals = np.r_[dense(point.J) * size / rows[:, None], np.eye(n), -np.eye(n)]
    gaps = np.r_[-point.c / rows, (box.upper - point.x) / size, (point.x - box.lower) / size]
    forces = np.r_[optimality.multipliers * rows, pushes, -pushes]
    equal = np.r_[point.model.equal, np.tile(box.lower == box.upper, 2)]
    leaning = (forces > 0) & (gaps <= _PROBE) & ~equal
    firm = equal | (leaning & (forces > tol * _large_change(point)) if leaning.any() else False)
    return _Limits(normals, equal, firm, ~firm & (gaps <= _ON))


def _large_change(point: Point) -> float:
    """Return what a large move does to f. The gradient cannot say, where it is only noise."""
    box, n = point.model.box, len(point.x)
    inwards = np.where(box.upper - point.x > point.x - box.lower, 1.0, -1.0)
    # Unequal, lest terms cancel by symmetry.
    step = _PROBE * inwards * point.size * np.linspace(0.9, 0.5, n) * (box.lower < box.upper)
    curvature = 2 * (point.model.at(point.x + step).f - point.f - point.grad @ step) / _PROBE**2
    return float(np.fmax(np.abs(point.grad * point.size).max(), abs(curvature)))


def _tangents(normals: Array) -> Array:
    """Return an orthonormal basis of the moves along these limits, exactly 0 at a bound."""
    Z = null_space(normals, _DEPENDENT) if normals.size else np.eye(normals.shape[1])
    return np.where(np.abs(Z) > 1e-12, Z, 0.0)


def _with_room(point: Point, margins: Array) -> Point:
    """Return the nearest point that is this far from the bounds, as differences need."""
    box, room = point.model.box, margins * point.size
    return point.model.at(np.clip(point.x, box.lower + room, box.upper - room))


def _allowed_moves(H: Array, normals: Array) -> list[Array]:
    """Return unit moves v with normals @ v <= 0, those that curve down most first.

    The very least is NP-hard to find. These are the projections of the lowest eigenvectors, both
    of H and of H along the limits.
    """
    trials = list(np.linalg.eigh(H)[1].T[:3])
    if len(normals):
        along = _tangents(normals)
        trials += list((along @ np.linalg.eigh(along.T @ H @ along)[1]).T[:1])
    moves = [sign * v for v in trials for sign in (1, -1)]
    if len(normals):
        moves = [v - normals.T @ nnls(normals.T, v, maxiter=100 * len(normals))[0] for v in moves]
    moves = [v / np.linalg.norm(v) for v in moves if np.linalg.norm(v) > _PROBE]
    return sorted(moves, key=lambda v: v @ H @ v)


def _settled(point: Point, limits: _Limits, each: Array, error: float) -> bool:
    """Whether all multipliers that fit give the same curvature. Dependent limits allow many."""
    on, m = limits.firm | limits.weak, len(point.c)
    if not on[:m].any():
        return True
    freedom = null_space(limits.normals[on].T, _DEPENDENT)
    changes = np.zeros((len(on), freedom.shape[1]))
    changes[on] = freedom
    scaled = each / units_at(point).c[:, None, None]
    effect = np.abs(np.tensordot(changes[:m].T, scaled, 1)).max(initial=0)
    return bool(effect <= max(error, 1e-3) * max(np.abs(scaled[on[:m]]).max(), 1.0))
