"""The nearest point of the unit cube that meets the known constraints."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize

from saokrig._arrays import Array, Mask
from saokrig.problem.constraints import as_inequalities, violations
from saokrig.problem.known import KnownConstraints
from saokrig.problem.milp import nearest_by_milp

_MARGIN = 1e-13  # how far inside an inequality a projection lands
_MOST_MOVES = 40  # between levels, after rounding


def project(target: Array, known: KnownConstraints) -> Array | None:
    """Return an allowed point near the target, or None if the search for one fails."""
    u = known.lattice.snap(clip(target))
    if _holds(u, known, strictly=True):
        return u
    if not len(known.lattice.axes):
        return _slide(target, known)
    return next(
        (found for s in _slices(target, known) if (found := _slide(s, known)) is not None), None
    )


def clip(u: Array) -> Array:
    """Return the nearest point of the cube, on a face if it is only rounding away from it."""
    return np.where(u < 1e-13, 0.0, np.where(u > 1 - 1e-13, 1.0, u))


def _holds(u: Array, known: KnownConstraints, *, strictly: bool = False) -> bool:
    return bool(known.hold(known.space.to_user(u), strictly=strictly))


def _slide(target: Array, known: KnownConstraints) -> Array | None:
    """Return the nearest allowed point that a change of the continuous variables can reach."""
    movable = ~known.space.discrete
    u = np.where(movable, clip(target), target)
    if movable.any() and not _holds(u, known):
        u = np.where(movable, _nearly_nearest(target, known, movable), u)
    for strictly in (True, False):  # two opposed inequalities leave no room for strictness
        if (settled := _settle(u, known, movable, strictly=strictly)) is not None:
            return settled
    return None


def _slices(target: Array, known: KnownConstraints) -> Iterator[Array]:
    """Yield points on allowed levels from which to slide, ever more costly to find."""
    yield (u := known.lattice.snap(clip(target)))
    if known.linear.all():
        if (nearest := nearest_by_milp(u, known)) is not None:
            yield nearest
        return
    yield (u := known.lattice.snap(_nearly_nearest(target, known, np.ones(len(u), dtype=bool))))
    for _ in range(_MOST_MOVES):  # a descent that undoes what rounding broke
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

    # Between levels the constraints have jumps, and only a rough answer is to be had.
    rough = (movable & known.space.discrete).any()

    def values(u: Array) -> Array:
        return known.relaxed(u)[0] if rough else known(u)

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
        options={"ftol": 1e-5, "maxiter": 6} if rough else {"ftol": 1e-13, "maxiter": 60},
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
