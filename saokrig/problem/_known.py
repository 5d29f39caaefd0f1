"""Known constraints: cheap formulas, seen from the unit cube.

Their columns c are either g <= 0 or h == 0. Each is divided by its slope in the cube, so
that its value is about a distance, whatever the user's units. A formula is never
called between the levels of a discrete variable, where it may have no meaning.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog

from saokrig._arrays import Array, Mask
from saokrig.problem._constraints import Constraint
from saokrig.problem._lattice import Lattice
from saokrig.problem._space import Space

_EPS = np.finfo(float).eps
_DIFFERENCE_STEP = 1e-7
_EQUALITY_TOL = 1e-12  # in the cube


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
                steps = np.where(self.space.discrete, inwards, steps)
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
