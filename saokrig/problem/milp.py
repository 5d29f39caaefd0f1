"""The nearest point on allowed levels that meets linear constraints, by HiGHS.

An equality among integers can leave so few points that no search by steps would find one.
"""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp

from saokrig._arrays import Array
from saokrig.problem.known import KnownConstraints
from saokrig.problem.variables import Choice, Variable

_OPTIONS = {"node_limit": 2000, "mip_rel_gap": 0.05}  # no time limit, which would not replay


def nearest_by_milp(u: Array, known: KnownConstraints) -> Array | None:
    """Return a point that is nearest in the 1-norm, or None if none is found.

    The unknowns are v, with x = lower + B v, and then each variable's distance from u.
    """
    space, d = known.space, len(known.space.lower)
    blocks, most, whole = zip(*map(_unknowns, space.variables), strict=True)
    B, sizes = block_diag(*blocks), [block.size for block in blocks]
    spans = np.where(space.free, space.upper - space.lower, 1.0)
    shares, aim = B / spans[:, None], (space.to_user(u) - space.lower) / spans
    A, b = known.matrix @ B, known.offset - known.matrix @ space.lower
    scales = np.abs(A).max(axis=1, initial=np.finfo(float).tiny)
    picks = block_diag(*(np.ones(size) for size in sizes))[
        [isinstance(v, Choice) for v in space.variables]
    ]
    found = milp(
        np.r_[np.zeros(B.shape[1]), np.ones(d)],
        integrality=np.r_[np.repeat(whole, sizes), np.zeros(d)],
        bounds=Bounds(0, np.r_[np.repeat(most, sizes), np.ones(d)]),
        constraints=[
            LinearConstraint(
                _padded(A / scales[:, None], d),
                np.where(known.equal, b / scales, -np.inf),
                b / scales,
            ),
            LinearConstraint(_padded(picks, d), 1, 1),
            LinearConstraint(np.c_[shares, np.eye(d)], lb=aim),
            LinearConstraint(np.c_[shares, -np.eye(d)], ub=aim),
        ],
        options=dict(_OPTIONS),
    )
    if found.x is None:
        return None
    return space.to_unit(space.on_levels(space.lower + B @ found.x[:-d]))


def _unknowns(variable: Variable) -> tuple[Array, float, bool]:
    """Return what each of a variable's unknowns adds to it, their limit, and if they are whole."""
    if isinstance(variable, Choice):
        return np.array(variable.numbers) - variable.lo, 1.0, True
    span = variable.hi - variable.lo
    if variable.step is None:
        return np.array([span]), 1.0, False
    return np.array([variable.step]), round(span / variable.step), True


def _padded(A: Array, columns: int) -> Array:
    return np.hstack([A, np.zeros((len(A), columns))])
