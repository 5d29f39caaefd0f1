"""The box of all variables, its map to the unit cube, and the discrete ones' levels there.

A slice is a set of points that share all their discrete values. Where every variable is
discrete, it is one point.
"""

import math
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from saokrig._arrays import Array, Indices, Mask
from saokrig.problem._constraints import Constraint
from saokrig.problem._params import ByName, as_params, index_of
from saokrig.problem._variables import (
    BoundsLike,
    Category,
    Real,
    last_digit,
    levels_of,
    read_variables,
)

_LOG_FROM_RATIO = 4.0  # of a positive variable's bounds
_NEAR_ZERO_RATIO = 50.0  # beyond this, the lower one may only be there to avoid zero
# Shares of a variable's range: a difference below the first is always taken for rounding,
# and one above the second never is. Between them, the digits written decide.
_FINE, _COARSE = 1e-3, 2e-2
_MOST_PAIRS = 2000


class Space:
    """The box of all variables. The unit cube spans the d variables that are not fixed.

    Attributes:
        variables: In standard form, from which an equal space can be built.
        levels: The allowed values of each free discrete variable, by its place in x.
        discrete: Which axes of the cube those are, (d,).
        labels: Those of each category, by its place in x.
        unordered: Which axes are categories, (d,). Their labels share an axis equally.
        label_counts: The number of labels on each of those.
        by_name: Whether the user's functions take a dict.
        logged: Which axes are logarithmic, (d,).
        undecided: Those whose scale the search may change, (d,).
    """

    def __init__(
        self, bounds: BoundsLike, *, size: int | None = None, integrality: ArrayLike | None = None
    ) -> None:
        """Read the bounds; `size` is the number of variables for a `Bounds` of scalars."""
        self.variables = tuple(read_variables(bounds, size, integrality))
        self.names = tuple(v.name or f"x{i}" for i, v in enumerate(self.variables))
        if len(set(self.names)) < len(self.names):
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise ValueError(f"Two variables are named {twice!r}.")
        self.lower = np.array([v.lo for v in self.variables])
        self.upper = np.array([v.hi for v in self.variables])
        self.free = self.lower < self.upper
        self.d = int(self.free.sum())
        found = {i: levels_of(v) for i, v in enumerate(self.variables) if self.free[i]}
        self.levels = {i: levels for i, levels in found.items() if levels is not None}
        self.discrete: Mask = np.array([i in self.levels for i in found], dtype=bool)
        self.labels = {i: v.labels for i, v in enumerate(self.variables) if isinstance(v, Category)}
        self.unordered: Mask = np.array([i in self.labels for i in found], dtype=bool)
        self.label_counts = [len(self.labels[i]) for i in found if i in self.labels]
        self.by_name = isinstance(bounds, Mapping)
        self._asked_logs = [v.log if isinstance(v, Real) else None for v in self.variables]
        self.use_logs(np.array([bool(log) for log in self._asked_logs])[self.free])
        self.undecided = np.zeros(self.d, dtype=bool)

    @property
    def logs(self) -> list[bool]:
        """Whether each variable, fixed ones included, is searched on a log scale."""
        logs = self.free.copy()
        logs[self.free] = self.logged
        return [bool(log) for log in logs]

    def suggest_logs(self, start: Array | None, *, keep_linear: Mask) -> None:
        """Leave the scale of wide positive ranges open, where the user has, and make a first guess.

        The guess is a log scale if the range is moderate, or the start is nearer the middle on one.
        """
        wide = (self.lower > 0) & (self.upper / _LOG_FROM_RATIO >= self.lower) & ~keep_linear
        self.undecided = (wide & [log is None for log in self._asked_logs])[self.free]
        likely = (self.upper / _NEAR_ZERO_RATIO < self.lower)[self.free]
        if start is not None:
            linear, logs = self.to_unit(start), self.on_scales(start, self.logged | self.undecided)
            likely |= np.abs(logs - 0.5) < np.abs(linear - 0.5)
        self.use_logs(self.logged | (self.undecided & likely))

    def use_logs(self, logged: Mask) -> None:
        """Make these axes of the cube logarithmic, and the others linear."""
        self.logged = logged
        self._origin = self._warp(self.lower) - self.unordered / 2
        self._span = self._warp(self.upper) + self.unordered / 2 - self._origin

    def on_scales(self, X: Array, logged: Mask) -> Array:
        """Return `to_unit`, as it would be if these axes were the logarithmic ones."""
        other = copy(self)
        other.use_logs(logged)
        return other.to_unit(X)

    def to_user(self, U: Array) -> Array:
        """Return the nearest points with allowed values, for points of the unit cube."""
        return self.on_levels(self.relaxed(U))

    def from_strata(self, U: Array) -> Array:
        """Return `to_user`, but with equal shares of a linear axis for its allowed values."""
        X = self.to_user(U)
        for axis, (i, levels) in zip(
            np.flatnonzero(self.discrete), self.levels.items(), strict=True
        ):
            if not self.logged[axis]:
                X[:, i] = levels.values((U[:, axis] * levels.count).astype(np.intp))
        return X

    def on_levels(self, X: Array) -> Array:
        """Return the points with each discrete variable at its nearest allowed value."""
        X = X.copy()
        for i, levels in self.levels.items():
            X[..., i] = levels.values(levels.nearest(X[..., i]))
        return X

    def relaxed(self, U: Array) -> Array:
        """Return the points of the box, exactly within it, as if all variables were continuous."""
        lower, upper = self.lower[self.free], self.upper[self.free]
        U = np.clip(U, 0, 1)
        values = self._origin + self._span * U
        values[..., self.logged] = np.exp(values[..., self.logged])
        values = np.where(U == 0, lower, np.where(U == 1, upper, np.clip(values, lower, upper)))
        X = np.tile(self.lower, (*U.shape[:-1], 1))
        X[..., self.free] = values
        return X

    def to_unit(self, X: Array) -> Array:
        """Return the points of the unit cube for the nearest points of the box."""
        return (self._warp(np.clip(X, self.lower, self.upper)) - self._origin) / self._span

    def place(self, X: Array) -> Array:
        """Return the unit coordinates of points that may lie outside the box."""
        # A value that a log scale cannot hold is as far below the box as can be.
        floor = np.full(len(self.lower), -np.inf)
        floor[np.flatnonzero(self.free)[self.logged]] = np.finfo(float).tiny
        return (self._warp(np.maximum(X, floor)) - self._origin) / self._span

    def stretch(self, x: Array) -> Array:
        """Return the derivative of each free variable by its unit coordinate, at x."""
        return self._span * np.where(self.logged, x[self.free], 1.0)

    def label_indices(self, U: Array) -> Indices:
        """Return the index of each free category's label at points of the cube, (..., c)."""
        counts = np.array(self.label_counts, dtype=np.intp)
        return np.clip((U[..., self.unordered] * counts).astype(np.intp), 0, counts - 1)

    def same_labels(self, U: Array, u: Array) -> Mask:
        """Return which points of the cube have all of u's labels."""
        return np.asarray((self.label_indices(U) == self.label_indices(u)).all(axis=-1))

    def spaced(self, U: Array) -> Array:
        """Return points of the cube for measuring distances, with any two labels 1 apart."""
        if not self.label_counts:
            return U
        pairs = zip(self.label_counts, np.moveaxis(self.label_indices(U), -1, 0), strict=True)
        return np.concatenate(
            [U[..., ~self.unordered], *(np.eye(n)[i] / 2**0.5 for n, i in pairs)], -1
        )

    def params(self, x: Array) -> dict[str, Any]:
        """Return a point by the variables' names, with the labels of categories."""
        return as_params(self.variables, self.names, x)

    def stated(self, x: Array) -> Any:
        """Return a point in the form that the user's functions take."""
        return self.params(x) if self.by_name else x

    def adapted(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Return a user's function of a point as one of x."""
        return ByName(function, self.variables, self.names) if self.by_name else function

    def adapted_constraint(self, constraint: Constraint) -> Constraint:
        """Return the same for a constraint. A matrix has its columns in the order of x."""
        if constraint.matrix is not None:
            return constraint
        jac = constraint.jac and self.adapted(constraint.jac)
        return replace(constraint, fun=self.adapted(constraint.fun), jac=jac)

    def point(self, x: Any, label: str) -> Array:
        """Return a user's point as a new array of finite floats. Labels are read by name."""
        by_name = hasattr(x, "keys")
        if by_name:
            x = self._by_name(x, list(x.keys()), label, "labels")
        if self.labels and isinstance(x, list | tuple) and len(x) == len(self.names):
            x = [
                index_of(self.labels[i], value, f"In {label}, {self.names[i]}")
                if i in self.labels and (by_name or isinstance(value, str))
                else value
                for i, value in enumerate(x)
            ]
        try:
            point = np.array(x, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            raise ValueError(f"{label} must be a sequence of numbers, not {x!r}.") from None
        if point.shape != self.lower.shape:
            raise ValueError(
                f"{label} has shape {point.shape}, but the bounds call for {self.lower.shape}."
            )
        if not np.isfinite(point).all():
            raise ValueError(f"{label} must be finite, not {point}.")
        return point

    def points(self, X: Any, label: str) -> Array:
        """Return a user's points as rows. A table's columns are found by the variables' names."""
        if hasattr(X, "columns"):
            X = self._by_name(X, list(X.columns), label, "columns")
        elif isinstance(X, list | tuple) and (self.labels or any(hasattr(x, "keys") for x in X)):
            X = [self.point(x, label) for x in X]
        return as_points(X, label, len(self.lower))

    def check_inside(self, x: Array, label: str) -> None:
        """Refuse a point outside the box."""
        for name, value, lo, hi in zip(self.names, x, self.lower, self.upper, strict=True):
            if not lo <= value <= hi:
                raise ValueError(
                    f"{label} is outside the bounds: variable {name} is {value}, "
                    f"not in [{lo}, {hi}]."
                )

    def _by_name(self, given: Any, labels: list[Any], subject: str, kind: str) -> Any:
        """Return the entries in the variables' order, by name if both sides have names."""
        if set(self.names) <= set(labels):
            names = list(self.names)
            return given[names] if hasattr(given, "columns") else [given[name] for name in names]
        if any(isinstance(each, str) for each in labels) and any(v.name for v in self.variables):
            raise ValueError(f"{subject} has the {kind} {labels}, not {list(self.names)}.")
        return given

    def _warp(self, X: Array) -> Array:
        values = X[..., self.free]
        values[..., self.logged] = np.log(values[..., self.logged])
        return values


def as_points(X: ArrayLike, label: str, d: int | None = None) -> Array:
    """Return a user's points as rows of finite floats. A flat sequence needs d to be read."""
    try:
        points = np.array(X, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{label} must be numbers, with one point a row, not {X!r}.") from None
    if points.ndim == 1 and d is not None and (d == 1 or len(points) in (0, d)):
        points = points.reshape(-1, d)
    if points.ndim != 2 or d not in (None, points.shape[1]):
        raise ValueError(
            f"{label} must have one point a row, (n, {d or 'd'}), but has shape {points.shape}."
        )
    if not np.isfinite(points).all():
        row = np.flatnonzero(~np.isfinite(points).all(axis=1))[0]
        raise ValueError(f"{label} must be finite, but row {row} is {points[row]}.")
    return points


def find_rounded(x: Array, points: Array, space: Space) -> int | None:
    """Return the row of the nearest point of which x may be a rounding, or None."""
    last_digits = [last_digit(value) for value in x.tolist()]
    span = space.upper - space.lower
    size = np.where(space.free, span, np.abs(x))
    allowed = np.clip(0.501 * 10.0 ** np.array(last_digits), _FINE * size, _COARSE * size)
    gaps = np.abs(points - x)
    other_level = (space.on_levels(x) != points)[:, list(space.levels)].any(axis=1)
    matches = np.flatnonzero((gaps <= allowed).all(axis=1) & ~other_level)
    if not len(matches):
        return None
    distances = (gaps[matches][:, space.free] / span[space.free]).max(axis=1, initial=0.0)
    return int(matches[np.argmin(distances)])


class Lattice:
    """Moves between the levels of the k discrete axes, and leaves the others alone.

    Attributes:
        axes: The discrete axes, (k,).
        size: The number of points, which is infinite if any variable is continuous.
    """

    def __init__(self, space: Space) -> None:
        self._space, self.axes = space, np.flatnonzero(space.discrete)
        self._counts = np.array([levels.count for levels in space.levels.values()], dtype=np.intp)
        self._ordered = ~space.unordered[self.axes]
        self.size: float = math.prod(self._counts.tolist()) if space.discrete.all() else math.inf

    def snap(self, U: Array) -> Array:
        """Return the nearest points whose discrete values are allowed."""
        if not len(self.axes):
            return U
        return np.where(self._space.discrete, self._space.to_unit(self._space.to_user(U)), U)

    def slices(self, U: Array) -> Indices:
        """Return the indices of the nearest levels, (..., k)."""
        X = self._space.relaxed(U)
        indices = [levels.nearest(X[..., i]) for i, levels in self._space.levels.items()]
        return np.moveaxis(np.reshape(indices, (len(indices), *U.shape[:-1])), 0, -1)

    def key(self, u: Array) -> bytes:
        """Return what tells a point's slice from all others."""
        return self.slices(u).tobytes()

    def moved(self, u: Array, slices: Indices) -> Array:
        """Return copies of u in these slices, or in the nearest ones that exist."""
        X = np.tile(self._space.relaxed(u), (len(slices), 1))
        for column, (i, levels) in enumerate(self._space.levels.items()):
            X[:, i] = levels.values(np.clip(slices[:, column], 0, levels.count - 1))
        return np.where(self._space.discrete, self._space.to_unit(X), u)

    def adjacent(self, u: Array) -> tuple[Array, Array]:
        """Return the coordinates of the levels below and above u's. Where none is, u's own."""
        below, above = self.moved(u, self.slices(u) + np.outer([-1, 1], self._ordered))
        return below, above

    def gaps(self, u: Array) -> Array:
        """Return the distance to the farther adjacent level, and 0 on a continuous axis."""
        gaps: Array = np.abs(np.array(self.adjacent(u)) - self.snap(u)).max(axis=0)
        return gaps

    def neighbours(self, u: Array, *, pairs: bool = False) -> Array:
        """Return u moved by one level on one ordered axis and, if asked, on two."""
        moves = np.kron(np.eye(len(self.axes), dtype=np.intp)[self._ordered], [[-1], [1]])
        if pairs:
            first, second = np.triu_indices(len(moves), 1)
            every = len(first) // _MOST_PAIRS + 1
            moves = np.vstack([moves, moves[first[::every]] + moves[second[::every]]])
        slices = self.slices(u) + moves[moves.any(axis=1)]
        return self.moved(u, slices[((slices >= 0) & (slices < self._counts)).all(axis=1)])

    def relabellings(self, u: Array) -> Array:
        """Return u with each other label of one category."""
        own, changed = self.slices(u), []
        for j in np.flatnonzero(~self._ordered):
            others = np.delete(np.arange(self._counts[j]), own[j])
            changed += [np.where(np.arange(len(own)) == j, other, own) for other in others]
        return self.moved(u, np.array(changed, dtype=np.intp).reshape(len(changed), len(own)))

    def everything(self) -> Array:
        """Return all the points of a finite lattice."""
        slices = np.column_stack(np.unravel_index(np.arange(int(self.size)), self._counts))
        return self.moved(np.zeros(self._space.d), slices)
