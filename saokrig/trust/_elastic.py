"""SLSQP on models with elastic constraints, within hard ones.

A slack s >= 0 relaxes each modelled constraint at a price, so a step exists even when the
region holds no feasible point. SLSQP's variables are v = (z, s). The bounds, the known constraints
and the edge of failure are hard: functions of z, about a distance in radii, that must be >= 0.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from saokrig._arrays import Array, Indices, Mask
from saokrig.problem import KnownConstraints, as_inequalities, violations

FAR = 1e3  # a scaled violation beyond this would only cost SLSQP its precision
ACCURACY = 1e-10
_LEAST_SLACKS = 12

# Each takes z to values and their gradients, one a row.
Values = Callable[[Array], tuple[Array, Array]]  # f and then the constraints, all of order one
HardConstraint = Callable[[Array], tuple[Array, Array]]  # values that must be >= 0


def descend(
    outputs: Values,
    equal: Mask,
    price: float,
    hard: Sequence[HardConstraint],
    start: Array,
    bounds: Sequence[tuple[float, float]],
    accuracy: float = ACCURACY,
    owners: Indices | None = None,
    iterations: int = 40,
) -> tuple[Array, Array]:
    """Return a local minimum of f plus the priced violations, and the constraints' multipliers.

    A value may be the largest of several outputs, which then share a slack. `owners` has the value
    of each output, in rising order. For f, that slack has no lower bound and is what is minimized.
    """
    d, equal = len(start), np.r_[False, equal]
    owners = np.arange(len(equal)) if owners is None else owners
    smooth = np.count_nonzero(owners == 0) == 1
    rows, signs = as_inequalities(equal[owners])
    rows, signs = rows[int(smooth) :], signs[int(smooth) :]
    cache: dict[bytes, tuple[Array, Array]] = {}

    def at(z: Array) -> tuple[Array, Array]:
        if z.tobytes() not in cache:
            cache[z.tobytes()] = outputs(z)
        return cache[z.tobytes()]

    # SLSQP's time grows as the cube of its variables, so constraints with most room get no slack.
    first = largest(at(start)[0], owners)
    missed = np.r_[first[0], violations(first[1:], equal[1:])]
    relaxed = np.r_[not smooth, missed[1:] > 0] | equal
    relaxed[1 + np.argsort(-first[1:], kind="stable")[:_LEAST_SLACKS]] = True
    m = int(relaxed.sum())
    slacks = np.eye(len(equal))[owners[rows]][:, relaxed]  # an equality's two rows share one too
    prices = np.r_[1.0, np.full(len(equal) - 1, price)][relaxed]

    def objective(v: Array) -> tuple[float, Array]:
        values, gradients = at(v[:d])
        return smooth * values[0] + prices @ v[d:], np.concatenate([smooth * gradients[0], prices])

    def limits(v: Array) -> Array:
        elastic = slacks @ v[d:] + signs * at(v[:d])[0][rows]
        return np.concatenate([elastic, *(limit(v[:d])[0] for limit in hard)])

    def jacobian(v: Array) -> Array:
        elastic = signs[:, None] * at(v[:d])[1][rows]
        by_z = np.concatenate([elastic, *(limit(v[:d])[1] for limit in hard)])
        J = np.zeros((len(by_z), d + m))
        J[:, :d], J[: len(rows), d:] = by_z, slacks
        return J

    found = minimize(
        objective,
        np.r_[start, missed[relaxed]],
        jac=True,
        method="SLSQP",
        bounds=[*bounds, *((0 if j else None, None) for j in np.flatnonzero(relaxed))],
        constraints={"type": "ineq", "fun": limits, "jac": jacobian},
        options={"maxiter": iterations, "ftol": accuracy},
    )
    # At an optimum no multiplier exceeds its slack's price; after a breakdown they can.
    duals = np.minimum(np.nan_to_num(found.multipliers[: len(rows)]), price)
    return found.x[:d], np.bincount(owners[rows], np.abs(duals), len(equal))[1:].astype(float)


def largest(pieces: Array, owners: Indices) -> Array:
    """Return the largest of each owner's pieces."""
    return np.maximum.reduceat(pieces, np.flatnonzero(np.diff(owners, prepend=-1)))


def breach(hard: Sequence[HardConstraint], z: Array) -> float:
    """Return how far z lies beyond the hard constraints."""
    return -min([0.0, *(limit(z)[0].min() for limit in hard)])


def bound_constraints(centre: Array, frame: Array) -> list[HardConstraint]:
    """Return the faces of the cube that cut the region."""
    reach = np.linalg.norm(frame, axis=1)
    normals = np.vstack([frame, -frame]) / np.r_[reach, reach][:, None]
    room = np.r_[centre / reach, (1 - centre) / reach]
    normals, room = normals[room < 1], room[room < 1]
    return [lambda z: (room + normals @ z, normals)] if len(room) else []


def known_constraints(
    known: KnownConstraints | None, centre: Array, frame: Array
) -> list[HardConstraint]:
    """Return the known constraints, an equality as two inequalities a hair apart."""
    if known is None:
        return []
    rows, signs = as_inequalities(known.equal)
    slopes = np.linalg.norm(known.jacobian(centre) @ frame, axis=1)[rows]
    scales = signs / np.maximum(slopes, 1e-3 * np.linalg.norm(frame, -2))
    # Allow what the centre itself misses by rounding, which a small region magnifies.
    play = 1e-9 * known.equal[rows] + np.clip(-scales * known(centre)[rows], 0, 1)
    cache: dict[bytes, tuple[Array, Array]] = {}

    def limit(z: Array) -> tuple[Array, Array]:
        if z.tobytes() not in cache:
            c, J = known.relaxed(centre + frame @ z)
            values, J = np.clip(scales * c[rows], -1e6, 1e6), J[rows]
            cache[z.tobytes()] = values + play, scales[:, None] * J @ frame
        return cache[z.tobytes()]

    return [limit]
