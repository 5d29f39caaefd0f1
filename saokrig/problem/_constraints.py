"""scipy's conventions: its forms of constraint, read into one, and a custom method's calls."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from inspect import signature
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult, OptimizeWarning

from saokrig._arrays import Array, Indices, Mask
from saokrig._checks import check_callable, warn_user
from saokrig.problem._gradients import Gradient
from saokrig.problem._response import Columns, Json, as_floats, json_number, name_columns

OneConstraint: TypeAlias = LinearConstraint | NonlinearConstraint | Mapping[str, Any]
ConstraintsLike: TypeAlias = OneConstraint | Iterable[OneConstraint] | None


@dataclass(frozen=True)
class Constraint:
    """lower <= fun(x, *args) <= upper. A linear constraint also has its matrix."""

    label: str
    lower: Array
    upper: Array
    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()
    matrix: Array | None = None
    in_response: bool = False  # whether someone evaluates it along with the objective
    jac: Callable[..., Any] | None = None

    def call(self, x: Array) -> object:
        """Return whatever the constraint's function returns, for its own copy of x."""
        return self.fun(x.copy(), *self.args)

    def read(self, returned: object) -> Array:
        """Return the function's result as a vector that fits the limits."""
        values = as_floats(returned, self.label)
        if len(self.lower) not in (1, len(values)):
            raise ValueError(
                f"Expected {len(self.lower)} values from {self.label}, one for each of its "
                f"limits, but got {len(values)}."
            )
        return values

    def columns(self, returned: object) -> tuple[Columns, Columns]:
        """Return the function's result as named columns g <= 0 and h == 0."""
        values = self.read(returned)
        sides = self.sides(len(values))
        columns = sides(values)
        return (
            name_columns(f"{self.label}.g", columns[~sides.equal].tolist()),
            name_columns(f"{self.label}.h", columns[sides.equal].tolist()),
        )

    def gradients(self, returned: object, x: Array) -> dict[str, Gradient]:
        """Return those of the `columns`, given what `jac` has returned at x."""
        J = np.array(returned.toarray() if sparse.issparse(returned) else returned, float)  # type: ignore[attr-defined]
        sides = self.sides(len(J := J.reshape(-1, len(x))))
        rows = sides.signs[:, None] * J[sides.rows]
        found: dict[str, Gradient] = {}
        for kind, own in (("g", rows[~sides.equal]), ("h", rows[sides.equal])):
            names = name_columns(f"{kind}.{self.label}.{kind}", [0.0] * len(own))
            found |= dict(zip(names, own, strict=True))
        return found

    @property
    def limits(self) -> Json:
        """The limits, in the form that a journal keeps."""
        return {
            "lb": [*map(json_number, self.lower.tolist())],
            "ub": [*map(json_number, self.upper.tolist())],
        }

    def sides(self, size: int) -> "Sides":
        """Return the standard form, for a function with this many values."""
        lower, upper = np.broadcast_to(self.lower, size), np.broadcast_to(self.upper, size)
        limits = np.c_[lower, upper]
        present = np.isfinite(limits) & np.c_[lower < upper, np.ones(size, dtype=bool)]
        rows, side = np.nonzero(present)
        return Sides(rows, 2.0 * side - 1, limits[present], (lower == upper)[rows])


@dataclass(frozen=True)
class Sides:
    """A constraint's finite limits, each as a column g <= 0 or h == 0.

    They come value by value, a lower limit before its upper one.
    """

    rows: Indices  # which of the function's values
    signs: Array
    limits: Array
    equal: Mask

    def __call__(self, values: Array) -> Array:
        """Return the columns, for the function's values along the last axis."""
        return self.signs * (values[..., self.rows] - self.limits)


def violations(C: Array, equal: Mask) -> Array:
    """Return by how much columns miss g <= 0 and h == 0."""
    return np.where(equal, np.abs(C), np.maximum(C, 0.0))


def as_inequalities(equal: Mask) -> tuple[Indices, Array]:
    """Return rows and signs such that signs * c[rows] >= 0 states all the columns c.

    As two inequalities an equality may repeat another, which SLSQP would otherwise refuse.
    """
    rows = np.r_[np.arange(len(equal)), np.flatnonzero(equal)]
    return rows, np.r_[-np.ones(len(equal)), np.ones(equal.sum())]


def read_constraints(
    constraints: Any, option: str, *, keep_sparse: bool = False
) -> list[Constraint]:
    """Check one constraint or several, without calling any. A matrix is dense unless asked."""
    if constraints is None:
        return []
    if isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    return [_read(entry, f"{option}[{i}]", keep_sparse) for i, entry in enumerate(constraints)]


def _read(entry: Any, label: str, keep_sparse: bool) -> Constraint:
    if isinstance(entry, Constraint):
        return entry
    if isinstance(entry, LinearConstraint):
        matrix = sparse.csr_array(entry.A, dtype=float, copy=True)
        if not np.isfinite(matrix.data).all():
            raise ValueError(f"The matrix of {label} must be finite.")
        matrix = matrix if keep_sparse and sparse.issparse(entry.A) else matrix.toarray()
        return Constraint(label, *_limits(entry.lb, entry.ub, label), matrix.dot, matrix=matrix)
    if isinstance(entry, NonlinearConstraint):
        if np.any(entry.keep_feasible) and not label.startswith("known"):
            raise ValueError(
                f"{label} asks for keep_feasible, which needs a cheap formula: pass it in "
                "known_constraints of minimize_sao."
            )
        fun, jac, lower, upper = entry.fun, entry.jac, entry.lb, entry.ub
        args: Any = ()
    elif isinstance(entry, Mapping):
        kind = str(entry.get("type")).lower()
        if kind not in ("eq", "ineq") or entry.keys() - {"type", "fun", "jac", "args"}:
            raise ValueError(
                f'{label} must have a "type" of "eq" or "ineq", a "fun", and perhaps "args" and '
                f'"jac", but it is {entry!r}.'
            )
        fun, jac, args = entry.get("fun"), entry.get("jac"), entry.get("args", ())
        lower, upper = 0.0, 0.0 if kind == "eq" else np.inf
    else:
        raise TypeError(
            f"{label} must be a NonlinearConstraint, a LinearConstraint or a dict, not {entry!r}. "
            "For g(x) <= 0, write NonlinearConstraint(g, -np.inf, 0)."
        )
    if not callable(fun):
        raise TypeError(f"The function of {label} must be callable, not {fun!r}.")
    arguments = _arguments(fun, args)
    return Constraint(
        label, *_limits(lower, upper, label), fun, arguments, jac=jac if callable(jac) else None
    )


def _arguments(fun: Callable[..., Any], args: Any) -> tuple[Any, ...]:
    """Unpack a sequence as scipy does, but keep an array whole if the function needs it so."""
    if isinstance(args, np.ndarray) and args.ndim and len(args) > 1:
        with suppress(TypeError, ValueError):
            signature(fun).bind(None, *args)
            return tuple(args)
    return tuple(args) if isinstance(args, tuple | list) else (args,)


def _limits(lb: Any, ub: Any, label: str) -> tuple[Array, Array]:
    lower, upper = as_floats(lb, f"lb of {label}"), as_floats(ub, f"ub of {label}")
    if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
        raise ValueError(f"{label} has {len(lower)} lower limits but {len(upper)} upper ones.")
    lower, upper = np.broadcast_arrays(lower, upper)
    if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
        raise ValueError(f"No value meets the limits of {label}: lb is {lb} and ub is {ub}.")
    return lower, upper


def read_callback(callback: Any) -> Callable[[OptimizeResult], object] | None:
    """Return a function of the result so far, for a callback in either of scipy's styles.

    One whose only parameter is named `intermediate_result` gets the result. Any other gets a
    copy of x.
    """
    if callback is None:
        return None
    with suppress(TypeError, ValueError):  # it is not callable, or has no signature
        if list(parameters := signature(callback).parameters) == ["intermediate_result"]:
            parameter = parameters["intermediate_result"]
            if parameter.kind is parameter.KEYWORD_ONLY:
                return lambda result: callback(intermediate_result=result)
            return lambda result: callback(result)
    check_callable(callback, "callback", "xk or intermediate_result")
    return lambda result: callback(result.x.copy())


def with_gradient(fun: Any, jac: object) -> Any:
    """Return the user's function if it gives (value, gradient), as ``jac=True`` says, or None.

    scipy wraps it in a cache of one point, which we take off: threads that shared it would get
    each other's values, and a gradient asked for later would cost a second call.
    """
    cached = type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", 0) is fun
    return fun.fun if cached else fun if jac is True else None


def warn_of_unused(keywords: Mapping[str, object], lead: str) -> None:
    """Name those that are set, after the words of `lead`. scipy passes None for the others."""
    if names := [name for name, value in keywords.items() if value is not None]:
        warn_user(f"{lead}: {', '.join(names)}.", OptimizeWarning)
