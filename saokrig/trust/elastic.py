"""SLSQP on models with elastic constraints.

A slack s >= 0 relaxes each modelled constraint at a price, so a step exists even when the
region holds no feasible point. SLSQP's variables are v = (z, s).
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from saokrig._arrays import Array, Mask
from saokrig.problem.constraints import as_inequalities, violations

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
    d, m = len(start), len(equal)
    rows, signs = as_inequalities(equal)  # an equality's two share a slack
    prices = np.full(m, price)
    cache: dict[bytes, tuple[Array, Array]] = {}

    def at(z: Array) -> tuple[Array, Array]:
        if z.tobytes() not in cache:
            cache[z.tobytes()] = outputs(z)
        return cache[z.tobytes()]

    def objective(v: Array) -> tuple[float, Array]:
        values, gradients = at(v[:d])
        return values[0] + prices @ v[d:], np.concatenate([gradients[0], prices])

    def limits(v: Array) -> Array:
        elastic = v[d + rows] + signs * at(v[:d])[0][1 + rows]
        return np.concatenate([elastic, *(wall(v[:d])[0] for wall in walls)])

    def jacobian(v: Array) -> Array:
        elastic = signs[:, None] * at(v[:d])[1][1 + rows]
        by_z = np.concatenate([elastic, *(wall(v[:d])[1] for wall in walls)])
        J = np.zeros((len(by_z), d + m))
        J[:, :d], J[np.arange(len(rows)), d + rows] = by_z, 1.0
        return J

    found = minimize(
        objective,
        np.r_[start, violations(at(start)[0][1:], equal)],
        jac=True,
        method="SLSQP",
        bounds=[*bounds, *[(0, None)] * m],
        constraints={"type": "ineq", "fun": limits, "jac": jacobian},
        options={"maxiter": 40, "ftol": 1e-10},
    )
    # At an optimum no multiplier exceeds its slack's price; after a breakdown they can.
    duals = np.minimum(np.nan_to_num(found.multipliers[: len(rows)]), price)
    return found.x[:d], np.bincount(rows, np.abs(duals), m).astype(float)


def breach(walls: Sequence[Wall], z: Array) -> float:
    """Return how far z lies beyond the walls."""
    return -min([0.0, *(wall(z)[0].min() for wall in walls)])
