"""A problem as every gradient-based solver sees it: its counted evaluations, and its units.

Minimize f(x) within a box, subject to m rows c(x): first those with c <= 0, then those with
c == 0. All is in the user's units. No point is evaluated twice, nor outside the box.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array, Indices, Mask
from saokrig._status import Status
from saokrig.gradient._box import Box
from saokrig.gradient._functions import (
    CENTRAL_STEP,
    FORWARD_STEP,
    Function,
    Matrix,
    dense,
    differentiate,
)
from saokrig.problem import describe, violations

_CHECK_STEP, _CHECK_SHARE = 1e-4, 1e-2  # of a large move; of a given derivative, as its error
_GOLDEN = (5**0.5 - 1) / 2
_HELD = 10**7  # entries of Jacobians


class Halt(Exception):
    """Ends a search from wherever it is."""

    def __init__(self, status: Status) -> None:
        self.status = status


class _Failure(Exception):
    """One of the user's functions raised."""


@dataclass(eq=False)
class Point:
    """The values at x. Its derivatives are paid for when first asked for."""

    model: "Model"
    x: Array
    f: float  # NaN if anything failed
    c: Array

    @property
    def failed(self) -> bool:
        return bool(np.isnan(self.f))

    @property
    def usable(self) -> bool:
        """Whether the values and the derivatives are all finite."""
        return not self.failed and self.slopes is not None

    @cached_property
    def maxcv(self) -> float:
        return float(violations(self.c, self.model.equal).max(initial=0))

    @cached_property
    def size(self) -> Array:
        return self.model.box.size(self.x)

    @cached_property
    def slopes(self) -> tuple[Array, Matrix] | None:
        return self.model.differentiate(self)

    @property
    def grad(self) -> Array:
        """The gradient of f at a usable point, (n,)."""
        assert self.slopes is not None
        return self.slopes[0]

    @property
    def J(self) -> Matrix:
        """The Jacobian of c at a usable point, (m, n). It is sparse if any of its parts is."""
        assert self.slopes is not None
        return self.slopes[1]


class Model:
    """The user's functions, of which the first is the objective. Making it evaluates x0.

    Attributes:
        names, equal, linear: For each row, its name, whether it is an equality, and whether it
            comes from a `LinearConstraint`.
        weights: Each row's weight in a mean over time, or 1.
        groups: A number for each row, from 0. Only the rows of one limit over time share theirs.
        shown: How many of the variables are the user's. Any others follow, and are hidden.
        curved: Whether f may be other than linear.
        nfev: The points at which a function was called. `nfev_diff` of them were differences.
        njev: The points at which derivatives were found.
        failures: The cause of each failed evaluation.
    """

    def __init__(
        self,
        functions: Sequence[Function],
        box: Box,
        *,
        max_evals: float = np.inf,
        diff_step: float | None = None,
        sharp: bool = False,
    ) -> None:
        self.box, self._functions, self._max_evals = box, functions, max_evals
        self._diff_step, self._sharp, self._differenced = diff_step, sharp, False
        self._given = False  # whether any derivatives have come from the user
        self._user_errors = np.geterr()
        self.nfev, self.nfev_diff, self.njev = 1, 0, 0
        self.failures: list[str] = []
        self._live: WeakValueDictionary[bytes, Point] = WeakValueDictionary()
        # An exception here is probably the user's bug, and is raised as it is.
        first = [function.values(box.x0, _call_plainly) for function in functions]
        self._ends = np.cumsum([0, *map(len, first)])
        self._values = {box.x0.tobytes(): self._checked(np.concatenate(first))}
        rows = [
            (name, equal, function.linear)
            for function in functions
            for equal, names in ((False, function.g_names), (True, function.h_names))
            for name in names
        ]
        self._order = np.argsort([equal for _, equal, _ in rows], kind="stable")
        self.names = [rows[i][0] for i in self._order]
        self.equal: Mask = np.array([rows[i][1] for i in self._order], dtype=bool)
        self.linear: Mask = np.array([rows[i][2] for i in self._order], dtype=bool)
        # Holding a point keeps its derivatives, which are too large to keep for all.
        self._held: deque[Point] = deque(maxlen=4 + _HELD // ((1 + len(rows)) * len(box.x0)))
        self.weights: Array = np.ones(len(rows))
        self.groups: Indices = np.arange(len(rows))
        self.shown, self.curved = len(box.x0), True

    def at(self, x: Array) -> Point:
        """Return the point of the box nearest to x, evaluated."""
        if not np.isfinite(x).all():
            return Point(self, x, np.nan, np.full(len(self.equal), np.nan))
        x = self.box.clip(x)
        key = x.tobytes()
        if key not in self._values:
            self._values[key] = self._evaluate(x, range(len(self._functions)))
        y = self._values[key]
        return self._live.setdefault(key, Point(self, x, float(y[0]), y[1:][self._order]))

    def settle(self, point: Point) -> Point:
        """Return the point as it is to be judged and reported. Nothing is evaluated."""
        return point

    def present(self, result: OptimizeResult, point: Point) -> None:
        """Put the result at a point in the user's terms, where the model has its own."""

    def sharpen(self) -> bool:
        """Go over to more exact derivatives, if there are any. Points are then to be had anew."""
        if self._sharp or not self._differenced:
            return False
        self._sharp = True
        self._live.clear()
        return True

    @property
    def slope_error(self) -> float:
        """Roughly the relative error of the derivatives found so far."""
        if not self._differenced:
            return float(np.finfo(float).eps)
        # A step is best where its truncation error equals that of the functions' noise.
        return self._diff_step or (CENTRAL_STEP**2 if self._sharp else FORWARD_STEP)

    def differentiate(self, point: Point) -> tuple[Array, Matrix] | None:
        """Return the gradient and the Jacobian, or None if they are not finite."""
        try:
            blocks = [function.slopes(point.x, self._call) for function in self._functions]
        except _Failure:
            return None
        pairs = zip(self._functions, blocks, strict=True)
        self._given |= any(block.shape[0] and not function.linear for function, block in pairs)
        self._complete(blocks, point.x)
        self.njev += 1
        self._held.append(point)
        is_sparse = any(map(sparse.issparse, blocks))
        J = (
            sparse.vstack([*map(sparse.csr_array, blocks)], "csr")
            if is_sparse
            else np.vstack(blocks)
        )
        if not np.isfinite(J.data if is_sparse else J).all():
            self.failures.append("a derivative is not finite")
            return None
        return dense(J[[0]])[0], J[1 + self._order]

    def wrong_derivative(self, point: Point) -> str | None:
        """Return the name of a row whose given derivatives disagree with its values near a point.

        That takes two evaluations, along one direction in which no two variables move alike.
        """
        if not self._given:
            return None
        shares = 0.5 + np.arange(1, len(point.x) + 1) * _GOLDEN % 1
        up, down = self.box.upper - point.x, point.x - self.box.lower
        step = np.minimum(_CHECK_STEP * shares * point.size, np.maximum(up, down) / 2)
        step = np.where(up >= 2 * step, step, -step)
        y0, y1, y2 = (
            np.r_[p.f, p.c] for p in (point, *(self.at(point.x + k * step) for k in (1, 2)))
        )
        bend, claimed = y2 - 2 * y1 + y0, np.r_[point.grad @ step, point.J @ step]
        scale = np.r_[np.abs(point.grad) @ np.abs(step), abs(point.J) @ np.abs(step)]
        # The bend stands for truncation and noise, and for the slope's size where that vanishes.
        allowed = _CHECK_SHARE * scale + 10 * np.abs(bend) + 1e3 * np.spacing(np.abs(y0))
        wrong = np.abs(y1 - y0 - bend / 2 - claimed) > allowed  # but not after a failure's NaN
        return ["f", *self.names][int(np.argmax(wrong))] if wrong.any() else None

    def _complete(self, blocks: list[Matrix], x: Array) -> None:
        """Fill in by differences the rows for which the user gives no derivatives."""
        counts = np.diff(self._ends)
        lacking = [k for k, block in enumerate(blocks) if block.shape[0] < counts[k]]
        if not lacking:
            return
        self._differenced = True

        def near(x: Array) -> Array:
            before, y = self.nfev, self._evaluate(x, lacking)
            self.nfev_diff += self.nfev - before
            return y

        values = np.split(self._values[x.tobytes()], self._ends[1:-1])
        y = np.concatenate([values[k] for k in lacking])
        step = self._diff_step or (CENTRAL_STEP if self._sharp else FORWARD_STEP)
        J = differentiate(near, x, y, self.box, step=step, sharp=self._sharp)
        for k, rows in zip(lacking, np.split(J, np.cumsum(counts[lacking])[:-1]), strict=True):
            blocks[k] = np.vstack([dense(blocks[k]), rows[blocks[k].shape[0] :]])

    def _spend(self, x: Array, which: Sequence[int]) -> None:
        """Count a call of these functions at x, if the budget allows it."""
        if self.nfev >= self._max_evals:
            raise Halt(Status.MAX_EVALS)
        self.nfev += 1

    def _evaluate(self, x: Array, which: Sequence[int]) -> Array:
        self._spend(x, which)
        parts = [np.full(self._ends[k + 1] - self._ends[k], np.nan) for k in which]
        try:
            for i, k in enumerate(which):
                parts[i] = self._functions[k].values(x, self._call)
                if not np.isfinite(parts[i]).all():  # the point is lost: pay no more for it
                    break
        except _Failure:
            return np.full(sum(map(len, parts)), np.nan)
        return self._checked(np.concatenate(parts))

    def _checked(self, y: Array) -> Array:
        if np.isfinite(y).all():
            return y
        self.failures.append(f"a value is {y[~np.isfinite(y)][0]}")
        return np.full(len(y), np.nan)

    def _call(self, function: Callable[..., Any], x: Array, *args: Any) -> Any:
        try:
            with np.errstate(**self._user_errors):
                return _call_plainly(function, x, *args)
        except Exception as error:
            self.failures.append(describe(error))
            raise _Failure from error


def _call_plainly(function: Callable[..., Any], x: Array, *args: Any) -> Any:
    return function(x.copy(), *args)


class Units(NamedTuple):
    """Divide x, f and c by these. A scaled multiplier times f / c is the user's."""

    x: Array
    f: float
    c: Array


def units_at(point: Point, x_units: Array | None = None) -> Units:
    """Return units in which every gradient has length 1 at a usable point.

    So each constraint is weighed as by Kim and Lee, with |grad f| / |grad c|.
    """
    x = point.size if x_units is None else x_units
    f = float(np.linalg.norm(point.grad * x))
    c = row_norms(point, x)
    # A row that is flat here, as x**2 - 1 is at 0, has only its value to go by.
    c = np.maximum(c, 1e-2 * np.abs(point.c))
    return Units(x, f or abs(point.f) or 1.0, np.where(c > 0, c, 1.0))


def row_norms(point: Point, x_units: Array) -> Array:
    """Return the length of each constraint's gradient, in these units of x."""
    return np.asarray(np.sqrt((point.J**2) @ x_units**2))
