"""A Newton step by reduced gradients, with its basis changes and bound events (Yang and Kim).

The step d minimizes g'd + d'Hd/2 + penalty * violation(c + Jd) within a box. A row that is not
tight has its slack in the basis, and drops out. The tight rows take basic variables y from among
those off their bounds, and the rest of those, z, move freely:
    T            -J_y^-1 J_z stacked on I, so that a move T dz keeps the rows tight
    multipliers  -g_y J_y^-1                  (eq. 11, with the sign of L = f + multipliers' c)
    T'g, T'HT    the reduced gradient and Hessian (eqs. 12 and 15)
The penalty lets a slack go negative at a price, so a basis exists even where rows are dependent
or cannot all be met.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from saokrig._arrays import Array, Mask
from saokrig.problem import violations

_ROUNDING = 1e-11
_PIVOT = 1e-7  # a row that a move of length 1 changes by less depends on the tight ones


@dataclass(frozen=True)
class Quadratic:
    """A local model, scaled so that rows of J have length 1. The box is finite, and holds 0."""

    g: Array
    H: Array
    c: Array
    J: Array
    equal: Mask
    lower: Array
    upper: Array

    def value(self, d: Array) -> float:
        return float(self.g @ d + d @ self.H @ d / 2)

    def violations(self, d: Array) -> Array:
        return violations(self.c + self.J @ d, self.equal)


class QPSolution(NamedTuple):
    d: Array
    multipliers: Array
    sides: Array  # of the variables: -1 at the lower bound, 1 at the upper, else 0
    signs: Array  # of the rows: -1 below zero, 1 above, 0 if tight


def choose_basis(J: Array) -> NDArray[Any]:
    """Return the columns in an order whose first make the best-conditioned basis."""
    if not J.size:
        return np.arange(J.shape[1])
    return np.asarray(qr(J, mode="r", pivoting=True, check_finite=False)[1])


def reduce(J: Array, free: Mask) -> tuple[NDArray[Any], Array, Array]:
    """Return the basic variables of these tight rows, the inverse of J_y, and T."""
    order = np.flatnonzero(free)[choose_basis(J[:, free])]
    y, z = order[: len(J)], order[len(J) :]
    inverse: Array = np.asarray(np.linalg.pinv(J[:, y]), dtype=float)
    T = np.zeros((len(free), len(z)))
    T[y], T[z] = -inverse @ J[:, z], np.eye(len(z))
    return y, inverse, T


def solve(model: Quadratic, penalty: Array) -> QPSolution:
    """Descend from d = 0 to a local minimum of the model. `penalty` has a price for each row."""
    n, J = len(model.g), model.J
    d, multipliers = np.zeros(n), np.zeros(len(J))
    # The variables' sides, then the rows' signs: an event changes one entry.
    state = np.r_[(model.upper <= 0) * 1.0, np.where(model.c > 0, 1.0, -1.0)]
    sides, signs = state[:n], state[n:]
    sides[model.lower >= 0] = -1
    least = np.where(model.equal, -penalty, 0.0)  # of a multiplier
    for _ in range(20 + 5 * len(state)):  # a degenerate vertex may make it cycle
        tight = signs == 0
        multipliers = np.where(tight, 0.0, np.where(signs > 0, penalty, least))
        y, inverse, T = reduce(J[tight], sides == 0)
        slope = model.g + model.H @ d + J.T @ multipliers
        noise = _ROUNDING * (np.abs(model.g).max() + np.abs(slope).max())
        move, reach = _direction(model.H, slope, T, noise)
        length, blocking = _ratio_test(model, d, move, sides, signs)
        d = np.clip(d + min(length, reach) * move, model.lower, model.upper)
        if length < reach:
            state[blocking] = np.sign(move[blocking]) if blocking < n else 0
            continue
        slope = model.g + model.H @ d + J.T @ multipliers
        multipliers[tight] = -slope[y] @ inverse
        slope += J[tight].T @ multipliers[tight]
        # The sign conditions of step 1.3: the gain from releasing each bound or row.
        gains = np.r_[
            np.where(model.lower < model.upper, sides * slope, 0),
            np.maximum(multipliers - penalty, least - multipliers),
        ]
        best = int(gains.argmax())
        if not gains[best] > noise:
            break
        state[best] = 0 if best < n else 1 if multipliers[best - n] > 0 else -1
    d = np.where(sides < 0, model.lower, np.where(sides > 0, model.upper, d))
    return QPSolution(d, multipliers, sides, signs)


def _direction(H: Array, slope: Array, T: Array, noise: float) -> tuple[Array, float]:
    """Return a unit move that keeps the tight rows, and how far the model falls along it."""
    if not T.size:
        return np.zeros(len(slope)), 0.0
    curvatures, axes = np.linalg.eigh(T.T @ H @ T)
    axes = T @ axes
    slopes = slope @ axes
    flat = max(_ROUNDING * np.abs(curvatures).max(), noise, np.finfo(float).tiny)
    if curvatures[0] < -flat:
        move = -np.copysign(1, slopes[0]) * axes[:, 0]
        return move / np.linalg.norm(move), np.inf
    move = -axes @ (np.where(np.abs(slopes) > noise, slopes, 0) / np.maximum(curvatures, flat))
    reach = float(np.linalg.norm(move))
    return move / (reach or 1.0), reach


def _ratio_test(
    model: Quadratic, d: Array, move: Array, sides: Array, signs: Array
) -> tuple[float, int]:
    """Return how far a move can go until a variable or a slack reaches a bound, and which."""
    gaps = np.r_[
        np.where(move > 0, model.upper - d, d - model.lower),
        np.maximum(signs * (model.c + model.J @ d), 0),
    ]
    rates = np.r_[np.abs(move) * (sides == 0), -signs * (model.J @ move)]
    lengths = np.divide(gaps, rates, out=np.full(len(gaps), np.inf), where=rates > _PIVOT)
    # Of several at once, the fastest makes the best pivot.
    first = int(np.where(lengths <= lengths.min(), rates, -np.inf).argmax())
    return float(lengths[first]), first
