"""SLSQP on models with elastic constraints.

A slack s >= 0 relaxes each modelled constraint at a price, so a step exists even when the
region holds no feasible point. SLSQP's variables are v = (z, s).
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from saokrig._arrays import Array, Mask
from saokrig.problem import as_inequalities, violations

_LEAST_SLACKS = 12

# Each takes z to values and their gradients, one a row.
Outputs = Callable[[Array], tuple[Array, Array]]  # f and then the constraints, all of order one
Wall = Callable[[Array], tuple[Array, Array]]  # a rigid limit, whose values must be >= 0


def descend(
    outputs: Outputs,
    equal: Mask,
    price: float,
    walls: Sequence[Wall],
    start: Array,
    bounds: Sequence[tuple[float, float]],
) -> tuple[Array, Array]:
    """Return a local minimum of f plus the priced violations, and the constraints' multipliers."""
    d, (rows, signs) = len(start), as_inequalities(equal)
    cache: dict[bytes, tuple[Array, Array]] = {}

    def at(z: Array) -> tuple[Array, Array]:
        if z.tobytes() not in cache:
            cache[z.tobytes()] = outputs(z)
        return cache[z.tobytes()]

    # SLSQP's time grows as the cube of its variables, so constraints with most room stay rigid.
    first = at(start)[0][1:]
    missed = violations(first, equal)
    relaxed = (missed > 0) | equal
    relaxed[np.argsort(-first, kind="stable")[:_LEAST_SLACKS]] = True
    m = int(relaxed.sum())
    slacks = np.eye(len(equal))[rows][:, relaxed]  # an equality's two rows share one
    prices = np.full(m, price)

    def objective(v: Array) -> tuple[float, Array]:
        values, gradients = at(v[:d])
        return values[0] + prices @ v[d:], np.concatenate([gradients[0], prices])

    def limits(v: Array) -> Array:
        elastic = slacks @ v[d:] + signs * at(v[:d])[0][1 + rows]
        return np.concatenate([elastic, *(wall(v[:d])[0] for wall in walls)])

    def jacobian(v: Array) -> Array:
        elastic = signs[:, None] * at(v[:d])[1][1 + rows]
        by_z = np.concatenate([elastic, *(wall(v[:d])[1] for wall in walls)])
        J = np.zeros((len(by_z), d + m))
        J[:, :d], J[: len(rows), d:] = by_z, slacks
        return J

    found = minimize(
        objective,
        np.r_[start, missed[relaxed]],
        jac=True,
        method="SLSQP",
        bounds=[*bounds, *[(0, None)] * m],
        constraints={"type": "ineq", "fun": limits, "jac": jacobian},
        options={"maxiter": 40, "ftol": 1e-10},
    )
    # At an optimum no multiplier exceeds its slack's price; after a breakdown they can.
    duals = np.minimum(np.nan_to_num(found.multipliers[: len(rows)]), price)
    return found.x[:d], np.bincount(rows, np.abs(duals), len(equal)).astype(float)


def breach(walls: Sequence[Wall], z: Array) -> float:
    """Return how far z lies beyond the walls."""
    return -min([0.0, *(wall(z)[0].min() for wall in walls)])
