"""The nearest point of the unit cube that meets the known constraints."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize

from saokrig._arrays import Array, Mask
from saokrig.problem.constraints import as_inequalities, violations
from saokrig.problem.known import KnownConstraints

_MARGIN = 1e-13  # how far inside an inequality a projection lands
_MOST_MOVES = 40  # between levels, after rounding


def project(target: Array, known: KnownConstraints) -> Array | None:
    """Return an allowed point near the target, or None if the search for one fails."""
    lattice, continuous = known.lattice, ~known.space.discrete
    u = lattice.snap(clip(target))
    if _holds(u, known, strictly=True):
        return u
    if not _holds(u, known) and len(u):
        u = lattice.snap(_nearly_nearest(target, known, np.ones(len(u), dtype=bool)))
    for start in _ever_less_violating(u, known):
        u = start
        if len(lattice.axes) and continuous.any() and not _holds(start, known):
            u = _nearly_nearest(start, known, continuous)
        for strictly in (True, False):  # two opposed inequalities leave no room for strictness
            if (settled := _settle(u, known, continuous, strictly=strictly)) is not None:
                return settled
    return None


def clip(u: Array) -> Array:
    """Return the nearest point of the cube, on a face if it is only rounding away from it."""
    return np.where(u < 1e-13, 0.0, np.where(u > 1 - 1e-13, 1.0, u))


def _holds(u: Array, known: KnownConstraints, *, strictly: bool = False) -> bool:
    return bool(known.hold(known.space.to_user(u), strictly=strictly))


def _ever_less_violating(u: Array, known: KnownConstraints) -> Iterator[Array]:
    """Yield u, and then the steps of a descent over the levels that undoes what rounding broke."""
    yield u
    for _ in range(_MOST_MOVES if len(known.lattice.axes) else 0):
        for pairs in (False, True):
            around = np.vstack([u, known.lattice.neighbours(u, pairs=pairs)])
            if best := int(np.argmin(violations(known(around), known.equal).sum(axis=1))):
                break
        else:
            return
        yield (u := around[best])


def _nearly_nearest(target: Array, known: KnownConstraints, movable: Mask) -> Array:
    """Return the nearest point that meets the relaxed constraints, to SLSQP's accuracy."""
    rows, signs = as_inequalities(known.equal)
    play = 1e-10 * known.equal[rows]

    def whole(v: Array) -> Array:
        u = clip(target)
        u[movable] = v
        return u

    def values(u: Array) -> Array:
        return known.relaxed(u)[0] if len(known.lattice.axes) else known(u)

    found = minimize(
        lambda v: (0.5 * (v - target[movable]) @ (v - target[movable]), v - target[movable]),
        clip(target)[movable],
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * int(movable.sum()),
        constraints={
            "type": "ineq",
            "fun": lambda v: signs * np.clip(values(whole(v)), -1e6, 1e6)[rows] + play,
            "jac": lambda v: signs[:, None] * known.jacobian(whole(v))[rows][:, movable],
        },
        options={"ftol": 1e-13, "maxiter": 60},
    )
    return clip(whole(found.x))


def _settle(u: Array, known: KnownConstraints, movable: Mask, *, strictly: bool) -> Array | None:
    """Remove a small violation by Newton steps, at first leaving variables on their bounds."""
    active, inner = known.equal.copy(), (u > 0) & (u < 1)
    for attempt in range(12):
        if _holds(u, known, strictly=strictly):
            return u
        # The margin grows, for a box so far from the origin that it rounds coarsely.
        c = known(u) + strictly * _MARGIN * 2**attempt * ~known.equal
        if not (np.isfinite(c).all() and movable.any()):
            return None
        active |= c > 0
        J = known.jacobian(u)[active] * (movable & (inner | (attempt >= 6)))
        u = np.clip(u - movable * np.linalg.lstsq(J, c[active], rcond=1e-10)[0], 0, 1)
    return None
