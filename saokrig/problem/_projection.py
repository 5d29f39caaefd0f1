"""The nearest point of the unit cube that meets the known constraints.

On allowed levels, linear constraints may need a mixed-integer program: an equality among integers
can leave so few points that no search by steps would find one.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

from saokrig._arrays import Array, Mask
from saokrig.problem._constraints import as_inequalities, violations
from saokrig.problem._known import KnownConstraints
from saokrig.problem._variables import Choice, Variable

_MARGIN = 1e-13  # how far inside an inequality a projection lands
_MOST_MOVES = 40  # between levels, after rounding
_OPTIONS = {"node_limit": 2000, "mip_rel_gap": 0.05}  # no time limit, which would not replay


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
