"""Numbers that remember the arrays that they were made from, so that a search can model those.

Each is an offset plus some terms, and a term reduces one array to a number. To anything else, such
as a gradient-based solver or a table, it is a plain float.
"""

import math
import operator
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from saokrig._arrays import Array
from saokrig._checks import MistakeError

PEAKS = ("max", "max_abs")
# Each takes a squared residual s to rho(s), rho' and rho'', as scipy's least_squares defines them.
LOSSES: dict[str, Callable[[Array], tuple[Array, Array | float, Array | float]]] = {
    "linear": lambda s: (s, 1.0, 0.0),
    "soft_l1": lambda s: (2 * s / (1 + np.sqrt(1 + s)), (1 + s) ** -0.5, -0.5 * (1 + s) ** -1.5),
    "huber": lambda s: (
        np.where(s > 1, 2 * np.sqrt(s) - 1, s),
        np.maximum(s, 1) ** -0.5,
        np.where(s > 1, -0.5 * np.maximum(s, 1) ** -1.5, 0.0),
    ),
    "cauchy": lambda s: (np.log1p(s), 1 / (1 + s), -1 / (1 + s) ** 2),
    "arctan": lambda s: (np.arctan(s), 1 / (1 + s * s), -2 * s / (1 + s * s) ** 2),
}
_ARITHMETIC: dict[np.ufunc, Callable[[Any, Any], Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
}


class OutputError(MistakeError):
    """An output of the wrong form. That is a mistake in the function, not a failure at a point."""


class Term(NamedTuple):
    """A weight times the peak of some entries, or times the sum of their losses."""

    kind: str  # one of PEAKS or of LOSSES
    weight: float
    entries: Array

    def of(self, E: Array) -> Array:
        """Return the term for other entries, which lie along the last axis."""
        if self.kind in PEAKS:
            return np.asarray(self.weight * (E if self.kind == "max" else np.abs(E)).max(axis=-1))
        return np.asarray(self.weight * LOSSES[self.kind](E * E)[0].sum(axis=-1))

    def times(self, factor: float) -> "Term":
        """Return a multiple. Its size goes into the entries, since it may vary with x."""
        if self.kind in PEAKS or self.kind == "linear":
            size = abs(factor) ** (1 if self.kind in PEAKS else 0.5)
            return Term(self.kind, math.copysign(1, factor) * self.weight, size * self.entries)
        return self._replace(weight=factor * self.weight)


class Reduction(float):
    """A float with the offset and the terms whose sum it is."""

    _offset: float
    _terms: tuple[Term, ...]

    @classmethod
    def _of(cls, offset: float, terms: Iterable[Term], value: float | None = None) -> Self:
        terms = tuple(terms)
        if value is None:
            with np.errstate(all="ignore"):
                value = offset + sum(float(term.of(term.entries)) for term in terms)
        if not all(np.isfinite(term.entries).all() for term in terms):
            value = math.nan
        new = float.__new__(cls, value)
        new._offset, new._terms = offset, terms
        return new

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._offset, self._terms, float(self))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """Let numpy's numbers add and multiply as Python's do, and else be a float to numpy."""
        scalars = method == "__call__" and not options and all(isinstance(v, Real) for v in inputs)
        if scalars and ufunc in _ARITHMETIC:
            return _ARITHMETIC[ufunc](*(v if terms_of(v) else float(v) for v in inputs))
        return getattr(ufunc, method)(*(float(v) if terms_of(v) else v for v in inputs), **options)

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Real):
            return float(self) + other
        terms, value = self._terms + terms_of(other), float(self) + float(other)
        return self._of(self._offset + offset_of(other), terms, value)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __neg__(self) -> Any:
        return self * -1

    def __mul__(self, other: Any) -> Any:
        product = float(self) * (float(other) if isinstance(other, Real) else other)
        return self._scaled(float(other), product) if _is_factor(other) else product

    def __truediv__(self, other: Any) -> Any:
        quotient = float(self) / other
        is_factor = _is_factor(other) and other
        return self._scaled(1 / float(other), float(quotient)) if is_factor else quotient

    __radd__, __rmul__ = __add__, __mul__

    def _scaled(self, factor: float, value: float) -> Self:
        with np.errstate(all="ignore"):
            return self._of(factor * self._offset, [t.times(factor) for t in self._terms], value)


class SumOfSquares(Reduction):
    """The sum of the squares of the `residuals`, an array of any shape.

    It is a float, and can be used wherever a float can. It also keeps the array, so the search can
    model each entry, which takes far fewer evaluations. The array is still kept if you add,
    subtract, multiply or divide by a number, or add another such value. Any other operation gives a
    plain float.
    """

    def __new__(cls, residuals: ArrayLike) -> Self:
        return cls._of(0.0, [Term("linear", 1.0, _as_entries(residuals, cls.__name__))])


class Max(Reduction):
    """The largest of the `values`. Like `SumOfSquares`, it is a float that keeps its array."""

    def __new__(cls, values: ArrayLike) -> Self:
        return cls._of(0.0, [Term("max", 1.0, _as_entries(values, cls.__name__))])


class MaxAbs(Reduction):
    """The largest magnitude of the `values`. Like `Max`, it is a float that keeps its array."""

    def __new__(cls, values: ArrayLike) -> Self:
        return cls._of(0.0, [Term("max_abs", 1.0, _as_entries(values, cls.__name__))])


def reduction(offset: float, terms: Iterable[Term], value: float | None = None) -> float:
    """Return the sum of these parts, whose `value` may be known already."""
    return Reduction._of(offset, terms, value)


def terms_of(value: object) -> tuple[Term, ...]:
    """Return a number's terms, of which a plain one has none."""
    return value._terms if isinstance(value, Reduction) else ()


def has_peak(value: float) -> bool:
    """Return whether a number has a term that is the peak of an array."""
    return any(term.kind in PEAKS for term in terms_of(value))


def offset_of(value: Any) -> float:
    """Return what a number has beside its terms."""
    return value._offset if isinstance(value, Reduction) else float(value)


def entries_of(value: float) -> Array:
    """Return a number's offset, and then the entries of its terms."""
    return np.concatenate([[offset_of(value)], *(term.entries for term in terms_of(value))])


def form_of(value: float) -> tuple[tuple[str, float, int], ...]:
    """Return what two numbers must share for their entries to correspond."""
    return tuple((term.kind, term.weight, len(term.entries)) for term in terms_of(value))


def as_array(value: Any, label: str) -> Array:
    """Return real numbers of any shape as a new array, with NaN for any that are masked."""
    try:
        array = (
            np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.asarray(value)
        )
        if array.dtype.kind == "O":  # such as Decimal, where numpy would also turn None into NaN
            array = np.reshape([float(item) for item in array.flat], array.shape)
        # Not booleans: True for a constraint that holds would read as a violation.
        if array.dtype.kind in "iuf":
            return array.astype(float)
    except (TypeError, ValueError):
        array = np.empty(0)
    advice = " Give its abs, or its real and imaginary parts." * (array.dtype.kind == "c")
    raise OutputError(f"{label} must be real numbers, not {value!r:.60}.{advice}")


def _as_entries(value: Any, name: str) -> Array:
    if not (entries := as_array(value, f"The argument of {name}").ravel()).size:
        raise OutputError(f"{name} needs at least one number, but its array is empty.")
    return entries


def _is_factor(other: object) -> bool:
    return isinstance(other, Real) and not isinstance(other, Reduction)
