"""Known constraints: cheap formulas seen from the unit cube, and the nearest point within them.

Their columns c are either g <= 0 or h == 0. Each is divided by its slope in the cube, so
that its value is about a distance, whatever the user's units. A formula is never
called between the levels of a discrete variable, where it may have no meaning.

On allowed levels, linear constraints may need a mixed-integer program: an equality among integers
can leave so few points that no search by steps would find one.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, linprog, milp, minimize

from saokrig._arrays import Array, Mask
from saokrig.problem._constraints import Constraint, as_inequalities, violations
from saokrig.problem._space import Lattice, Space
from saokrig.problem._variables import Category, Choice, Variable

_EPS = np.finfo(float).eps
_DIFFERENCE_STEP = 1e-7
_EQUALITY_TOL = 1e-12  # in the cube
_MARGIN = 1e-13  # how far inside an inequality a projection lands
_MOST_MOVES = 40  # between levels, after rounding
_OPTIONS = {"node_limit": 2000, "mip_rel_gap": 0.05}  # no time limit, which would not replay


class KnownConstraints:
    """The columns of all known constraints, as functions of a point in the unit cube."""

    def __init__(self, constraints: Sequence[Constraint], space: Space, probes: Array) -> None:
        """Learn the columns' sizes at the probes, which are points of the cube."""
        self.space, self.lattice, X = space, Lattice(space), space.to_user(probes)
        self._parts = [(c, c.sides(len(c.read(c.call(X[0]))))) for c in constraints]
        self.labels = [c.label for c, sides in self._parts for _ in sides.rows]
        self.equal = np.concatenate([sides.equal for _, sides in self._parts])
        self.linear = np.array(
            [c.matrix is not None for c, sides in self._parts for _ in sides.rows], bool
        )

        # The linear columns are matrix @ x - offset.
        linear = [(c.matrix, sides) for c, sides in self._parts if c.matrix is not None]
        rows = [sides.signs[:, None] * matrix[sides.rows] for matrix, sides in linear]
        self.matrix = np.vstack([np.empty((0, X.shape[1])), *rows])
        self.offset = np.concatenate([[], *(sides.signs * sides.limits for _, sides in linear)])

        self.slopes = np.ones(len(self.equal))
        slopes = np.median([np.linalg.norm(self.jacobian(u), axis=1) for u in probes], axis=0)
        self.slopes = np.where(slopes > 0, slopes, 1.0)

    def __call__(self, U: Array) -> Array:
        """Return the scaled columns at a point, or in rows at several."""
        return self.at_user(self.space.to_user(U)) / self.slopes

    def relaxed(self, u: Array) -> tuple[Array, Array]:
        """Return the scaled columns and their derivatives, between levels or off the cube too."""
        near = np.clip(u, 0, 1)
        near = near if self.linear.all() else self.lattice.snap(near)
        x = self.space.relaxed(near)
        J = self._jacobian(near, x)
        c = self.at_user(x if self.linear.all() else self.space.on_levels(x)) / self.slopes
        return c + J @ (u - near), J

    def at_user(self, X: Array) -> Array:
        """Return the unscaled columns at points in the user's units. NaN counts as violated."""
        points, columns = np.atleast_2d(X), []
        with np.errstate(all="ignore"):  # we probe where the user's formula may be undefined
            for constraint, sides in self._parts:
                if constraint.matrix is not None:
                    values = points @ constraint.matrix.T
                else:
                    values = np.array([constraint.read(constraint.call(x)) for x in points])
                columns.append(sides(values))
        C = np.hstack(columns)
        return np.where(np.isnan(C), np.inf, C).reshape(*X.shape[:-1], -1)

    def hold(self, X: Array, *, strictly: bool = False) -> Mask:
        """Return whether points in the user's units meet every column.

        A linear inequality may miss by rounding or, strictly, must hold however it is rounded.
        """
        C = self.at_user(X)
        allowed = np.zeros_like(C) + self.equal * _EQUALITY_TOL * self.slopes
        rounding = 4 * _EPS * np.abs(X) @ np.abs(self.matrix).T
        allowed[..., self.linear] += np.where(strictly & ~self.equal[self.linear], -1, 1) * rounding
        return np.asarray((np.where(self.equal, np.abs(C), C) <= allowed).all(axis=-1))

    def jacobian(self, u: Array) -> Array:
        """Return the scaled columns' derivatives: exact if linear, else by differences."""
        u = self.lattice.snap(u)
        return self._jacobian(u, self.space.relaxed(u))

    def _jacobian(self, u: Array, x: Array) -> Array:
        J = np.zeros((len(self.equal), len(u)))
        if not self.linear.all():
            steps = np.where(u > 0.5, -_DIFFERENCE_STEP, _DIFFERENCE_STEP)  # stay in the box
            if len(self.lattice.axes):
                inwards = np.where(u > 0.5, *self.lattice.adjacent(u)) - u
                steps = np.where(self.space.discrete & ~self.space.unordered, inwards, steps)
            C = self.at_user(self.space.to_user(np.vstack([u, u + np.diag(steps)])))
            with np.errstate(invalid="ignore"):
                J = np.nan_to_num((C[1:] - C[0]).T / steps, posinf=0.0, neginf=0.0)
        J[self.linear] = self.matrix[:, self.space.free] * self.space.stretch(x)
        return J / self.slopes[:, None]

    def check_linear(self) -> None:
        """Refuse linear constraints that no point of the box meets."""
        if not (self.linear.any() and self.space.d):
            return
        lower, upper = self.space.lower, self.space.upper
        A, b = self.matrix * (upper - lower), self.offset - self.matrix @ lower
        size = np.abs(np.c_[A, b]).max(axis=1, initial=np.finfo(float).tiny)
        A, b, equal = A / size[:, None], b / size, self.equal[self.linear]
        found = linprog(np.zeros(len(lower)), A[~equal], b[~equal], A[equal], b[equal], (0, 1))
        if found.status == 2:
            labels = dict.fromkeys(np.array(self.labels)[self.linear].tolist())
            raise ValueError(
                "The linear constraints are contradictory: no point within the bounds "
                f"satisfies {' and '.join(labels)}."
            )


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
    lattice = known.lattice
    yield (u := lattice.snap(clip(target)))
    if known.linear.all():
        if (nearest := nearest_by_milp(u, known)) is not None:
            yield nearest
        return
    yield (u := lattice.snap(_nearly_nearest(target, known, np.ones(len(u), dtype=bool))))
    for _ in range(_MOST_MOVES):  # a descent that undoes what rounding broke
        for pairs in (False, True):
            around = np.vstack([u, lattice.neighbours(u, pairs=pairs), lattice.relabellings(u)])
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
    if (step := 1.0 if isinstance(variable, Category) else variable.step) is None:
        return np.array([span]), 1.0, False
    return np.array([step]), round(span / step), True


def _padded(A: Array, columns: int) -> Array:
    return np.hstack([A, np.zeros((len(A), columns))])
