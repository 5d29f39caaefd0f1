"""Design variables, and the map between users' units and the unit cube."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from saokrig._arrays import Array, Mask
from saokrig._checks import MAX_VARIABLES, check_choice, check_limit

_LOG_FROM_RATIO = 4.0  # of a positive variable's bounds


@dataclass(frozen=True)
class Real:
    """A continuous variable, as an entry of `bounds`.

    Args:
        lo, hi: Finite bounds. Equal bounds fix the variable.
        log: Whether to search on a log scale, which needs lo > 0. None lets the default
            method choose; designs then use a linear scale.
        name: The variable's name in messages and tables.
    """

    lo: float
    hi: float
    log: bool | None = None
    _: KW_ONLY
    name: str | None = None


BoundsLike: TypeAlias = Bounds | Array | Iterable[Real | ArrayLike]


class Space:
    """The box of all variables. The unit cube spans the d variables that are not fixed."""

    def __init__(self, bounds: BoundsLike, *, size: int | None = None) -> None:
        """Read the bounds; `size` is the number of variables for a `Bounds` of scalars."""
        self._variables = _read(bounds, size)
        self.names = tuple(v.name or f"x{i}" for i, v in enumerate(self._variables))
        if len(set(self.names)) < len(self.names):
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise ValueError(f"Two variables are named {twice!r}.")
        self.lower = np.array([v.lo for v in self._variables])
        self.upper = np.array([v.hi for v in self._variables])
        self.free = self.lower < self.upper
        self.d = int(self.free.sum())
        self._use_logs(np.array([bool(v.log) for v in self._variables]))

    def choose_logs(self, *, keep_linear: Mask) -> None:
        """Put wide positive ranges on a log scale, where the user has left that open."""
        wide = (self.lower > 0) & (self.upper / _LOG_FROM_RATIO >= self.lower) & ~keep_linear
        chosen = [w if v.log is None else v.log for v, w in zip(self._variables, wide, strict=True)]
        self._use_logs(np.array(chosen, dtype=bool))

    def to_user(self, U: Array) -> Array:
        """Return the points of the box, exactly within it, for points of the unit cube."""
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

    def point(self, x: ArrayLike, label: str) -> Array:
        """Return a user's point as a new array of finite floats."""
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
        columns = list(getattr(X, "columns", ()))
        if set(self.names) <= set(columns):
            X = X[list(self.names)]
        elif any(isinstance(c, str) for c in columns) and any(v.name for v in self._variables):
            raise ValueError(f"{label} has the columns {columns}, not {list(self.names)}.")
        return as_points(X, label, len(self.lower))

    def check_inside(self, x: Array, label: str) -> None:
        """Refuse a point outside the box."""
        for name, value, lo, hi in zip(self.names, x, self.lower, self.upper, strict=True):
            if not lo <= value <= hi:
                raise ValueError(
                    f"{label} is outside the bounds: variable {name} is {value}, "
                    f"not in [{lo}, {hi}]."
                )

    def _use_logs(self, logged: Mask) -> None:
        self.logged = logged[self.free]
        self._origin = self._warp(self.lower)
        self._span = self._warp(self.upper) - self._origin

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


def _read(bounds: Any, size: int | None) -> list[Real]:
    if isinstance(bounds, Bounds):
        pairs = np.c_[bounds.lb, bounds.ub]
        bounds = np.tile(pairs, (size, 1)) if size and len(pairs) == 1 else pairs
    if not isinstance(bounds, Iterable) or isinstance(bounds, str | dict | set):
        raise TypeError(
            "bounds must be a list with a (lower, upper) pair or a Real for each variable, "
            f"not {bounds!r}."
        )
    entries = list(bounds)
    if not entries:
        raise ValueError("bounds is empty: give a (lower, upper) pair for each variable.")
    check_limit(len(entries), MAX_VARIABLES, "variables")
    return [_checked(entry, f"bounds[{i}]") for i, entry in enumerate(entries)]


def _checked(entry: Any, label: str) -> Real:
    """Return one entry of the bounds as a valid `Real` of floats."""
    log, name, pair = None, None, entry
    if isinstance(entry, Real):
        log, name, pair = entry.log, entry.name, (entry.lo, entry.hi)
        label += f" ({name})" if name else ""
    try:
        lo, hi = map(float, np.asarray(pair, dtype=float).reshape(2))
    except (TypeError, ValueError):
        raise ValueError(
            f"{label} must be a (lower, upper) pair of numbers or a Real, not {entry!r}. "
            "One variable is written [(lower, upper)]."
        ) from None
    if not np.isfinite(hi - lo):
        raise ValueError(f"{label} must be finite, not {pair!r}: the search covers the whole box.")
    if lo > hi:
        raise ValueError(f"{label} is reversed: the lower bound {lo} exceeds the upper, {hi}.")
    check_choice(f"log in {label}", log, (None, True, False))
    if log and lo <= 0:
        raise ValueError(f"{label} is on a log scale, so its lower bound must be positive: {lo}.")
    return Real(lo, hi, log, name=None if name is None else str(name))
