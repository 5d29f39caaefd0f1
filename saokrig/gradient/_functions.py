"""The user's functions and their derivatives, each read into rows of one standard form."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from scipy import sparse

from saokrig._arrays import Array, Mask
from saokrig.gradient._box import Box
from saokrig.problem import Constraint, Sides, name_columns, read_outcome, with_gradient

Matrix: TypeAlias = Any  # a 2-D numpy array, or scipy's csr_array
Call: TypeAlias = Callable[..., Any]  # call(function, x, *args) runs one of the user's functions

_SCHEMES = ("2-point", "3-point")
_EPS = float(np.finfo(float).eps)
FORWARD_STEP, CENTRAL_STEP = _EPS ** (1 / 2), _EPS ** (1 / 3)  # relative to a variable's size
_WIDE_STEP = 1e-2


class Function(Protocol):
    """Rows of the problem that one call yields. Its first `values` settles which they are.

    Attributes:
        g_names, h_names: Its rows g <= 0 and then h == 0. The objective's follow a row for f.
        linear: Whether it is a matrix, which costs nothing.
    """

    g_names: list[str]
    h_names: list[str]
    linear: bool

    def values(self, x: Array, call: Call) -> Array: ...

    def slopes(self, x: Array, call: Call) -> Matrix:
        """Return the Jacobian of its first rows: as many as the user gives, perhaps none."""


class Objective:
    """`fun`, which returns a number or a `Response`, and its `jac`."""

    linear = False

    def __init__(self, fun: Any, jac: Any, args: Any) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be callable, not {fun!r}.")
        if not (callable(jac) or isinstance(jac, bool | None) or str(jac) in _SCHEMES):
            raise ValueError(
                f'jac must be callable, True, None, "2-point" or "3-point", not {jac!r}.'
            )
        both = with_gradient(fun, jac)
        self._fun, self._jac = both or fun, jac
        self._args = args if isinstance(args, tuple) else (args,)
        self._given: dict[bytes, Any] | None = {} if both else None  # gradients, by point
        self._settled = False
        self.g_names: list[str] = []
        self.h_names: list[str] = []

    def values(self, x: Array, call: Call) -> Array:
        returned = call(self._fun, x, *self._args)
        if self._given is not None:
            if not (isinstance(returned, tuple | list) and len(returned) == 2):
                raise ValueError(f"With jac=True, fun must return (f, gradient), not {returned!r}.")
            returned, self._given[x.tobytes()] = returned[0], _matrix(returned[1], len(x), "jac")
        outcome = read_outcome(returned)
        if not self._settled:
            self.g_names, self.h_names, self._settled = list(outcome.g), list(outcome.h), True
        elif outcome.cause is None:
            outcome.check_columns(self.g_names, self.h_names)
        return np.array(outcome.row(self.g_names, self.h_names))

    def slopes(self, x: Array, call: Call) -> Matrix:
        if self._given is not None:
            J = self._given[x.tobytes()]
        elif callable(self._jac):
            J = _matrix(call(self._jac, x, *self._args), len(x), "jac")
        else:
            return np.empty((0, len(x)))
        rows = 1 + len(self.g_names) + len(self.h_names)
        if J.shape[0] not in (1, rows):
            raise ValueError(
                f"jac must return the gradient of f, or a row each for f, g and h ({rows} in "
                f"all), but it returned {J.shape[0]} rows."
            )
        return J


class Limits:
    """One of scipy's constraints, with a row for each finite limit."""

    def __init__(self, constraint: Constraint, n: int) -> None:
        self._constraint, self.linear = constraint, constraint.matrix is not None
        if constraint.matrix is not None and constraint.matrix.shape[1] != n:
            raise ValueError(
                f"{constraint.label} has {constraint.matrix.shape[1]} columns, but x0 has {n}."
            )
        self._size = -1
        self.g_names: list[str] = []
        self.h_names: list[str] = []

    def values(self, x: Array, call: Call) -> Array:
        constraint = self._constraint
        values = constraint.read(call(constraint.fun, x, *constraint.args))
        if self._size < 0:
            self._settle(len(values))
        if len(values) != self._size:
            if np.isfinite(values).all():
                raise ValueError(
                    f"{constraint.label} returned {len(values)} values, but {self._size} before."
                )
            values = np.full(self._size, np.nan)
        return self._sides(values)

    def slopes(self, x: Array, call: Call) -> Matrix:
        constraint = self._constraint
        if constraint.matrix is not None:
            J = constraint.matrix
        elif constraint.jac is not None:
            label = f"the jac of {constraint.label}"
            J = _matrix(call(constraint.jac, x, *constraint.args), len(x), label)
            if J.shape[0] != self._size:
                raise ValueError(f"Expected {self._size} rows from {label}, but got {J.shape[0]}.")
        else:
            return np.empty((0, len(x)))
        return scale_rows(J[self._sides.rows], self._sides.signs)

    def _settle(self, size: int) -> None:
        sides = self._constraint.sides(size)
        order = np.argsort(sides.equal, kind="stable")
        self._size = size
        self._sides = Sides(*(part[order] for part in vars(sides).values()))
        label, equalities = self._constraint.label, int(sides.equal.sum())
        self.g_names = list(name_columns(f"{label}.g", [0.0] * (len(order) - equalities)))
        self.h_names = list(name_columns(f"{label}.h", [0.0] * equalities))


def scale_rows(J: Matrix, factors: Array) -> Matrix:
    """Return the matrix with each row multiplied by its factor."""
    return sparse.diags_array(factors) @ J if sparse.issparse(J) else factors[:, None] * J


def dense(J: Matrix) -> Array:
    """Return the matrix as a numpy array."""
    return np.asarray(J.toarray() if sparse.issparse(J) else J)


def _matrix(returned: Any, n: int, label: str) -> Matrix:
    """Return a copy, since the user may fill the same array again."""
    try:
        if sparse.issparse(returned):
            J = sparse.csr_array(returned.reshape(-1, returned.shape[-1]), dtype=float, copy=True)
        else:
            J = np.array(returned, dtype=float, ndmin=2)
            J = J.T if J.shape == ((1, J.size) if n == 1 else (n, 1)) else J
    except (TypeError, ValueError):
        raise ValueError(f"Expected numbers from {label}, but got {returned!r}.") from None
    if J.ndim != 2 or J.shape[1] != n:
        raise ValueError(
            f"Expected {n} columns from {label}, one for each variable, but got {J.shape}."
        )
    return J


def differentiate(
    fun: Callable[[Array], Array], x: Array, y: Array, box: Box, *, step: float, sharp: bool
) -> Array:
    """Return the Jacobian of `fun`, whose value at x is y. NaN marks what could not be had.

    A `sharp` one is of second order, and is not fooled by outputs that are rounded to a few
    digits: where the first of them does not move at all, it takes a much wider step.
    """
    sizes, J = box.size(x), np.zeros((len(y), len(x)))
    for j in np.flatnonzero(box.lower < box.upper).tolist():
        J[:, j], moved = _column(fun, x, y, box, j, step * sizes[j], sharp)
        if sharp and not moved[0] and step < _WIDE_STEP:
            wide = _column(fun, x, y, box, j, _WIDE_STEP * sizes[j], sharp)[0]
            J[:, j] = np.where(moved | np.isnan(wide), J[:, j], wide)
    return J


def _column(
    fun: Callable[[Array], Array], x: Array, y: Array, box: Box, j: int, step: float, sharp: bool
) -> tuple[Array, Mask]:
    """Return the slopes along one variable, and which of the outputs moved."""
    step = max(step, 16 * np.spacing(abs(x[j])))
    step = min(step, max(box.upper[j] - x[j], x[j] - box.lower[j]) / 2)
    found: list[tuple[float, Array]] = []
    for offset in (step, -step, 2 * step, -2 * step):
        near = x.copy()
        near[j] += offset
        if box.lower[j] <= near[j] <= box.upper[j] and near[j] != x[j]:
            change = fun(near) - y
            if np.isfinite(change).all():
                found.append((near[j] - x[j], change))
        if len(found) == 1 + sharp:
            break
    if not found:
        return np.full(len(y), np.nan), np.ones(len(y), dtype=bool)
    (a, by_a), (b, by_b) = found[0], found[-1]
    # With two offsets, the slope at 0 of the parabola through them.
    slope = by_a / a if a == b else (by_a * b / a - by_b * a / b) / (b - a)
    return slope, (by_a != 0) | (by_b != 0)
