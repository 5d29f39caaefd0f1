"""Sums of products, built with Python's operators: their values and exact sparse derivatives.

A term is a coefficient times factors, which are known by their numbers in a model. At most one
of them is a linear variable, which is what makes the form multiplicative (Kim's eqs 1 and 2).

Notation, for n variables and t terms:
    z         the factors: the variables, the user's coefficients a(y), and last of all a 1
    factors   (t, degree)  each term's places in z, padded with that of the 1
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from math import isfinite, prod
from numbers import Integral, Real
from typing import Any, NoReturn, TypeAlias

import numpy as np
from scipy import sparse

from saokrig._arrays import Array, Indices
from saokrig.gradient._functions import Matrix

Terms: TypeAlias = dict[tuple[int, ...], float]

_ONE_AT_A_TIME = "Give require() one comparison at a time, with no chains and no arrays."


@dataclass(frozen=True, eq=False)
class Expression:
    """A sum of terms, in the factors of one model."""

    terms: Terms
    linear: list[bool]  # the model's own list: whether each factor is a linear variable

    def __add__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        terms = dict(self.terms)
        for factors, coefficient in read_terms(other, self.linear).items():
            terms[factors] = terms.get(factors, 0.0) + coefficient
        return Expression(terms, self.linear)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        terms: Terms = {}
        for (p, a), (q, b) in product(self.terms.items(), read_terms(other, self.linear).items()):
            factors = tuple(sorted(p + q))
            if sum(self.linear[k] for k in factors) > 1:
                raise ValueError(
                    "Two linear variables cannot be multiplied: make one with nonlinear()."
                )
            terms[factors] = terms.get(factors, 0.0) + a * b
        return Expression(terms, self.linear)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return -1 * self

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other)

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise TypeError("Cannot divide by a variable: multiply through, or use coefficient().")

    def __pow__(self, power: int) -> Any:
        if not (isinstance(power, Integral) and power > 0):
            raise ValueError(f"A power must be 1, 2, 3 and so on: for {power}, use coefficient().")
        return prod([self] * power)

    def __le__(self, other: Any) -> "Relation":
        return Relation(self - other, equal=False)

    def __ge__(self, other: Any) -> "Relation":
        return Relation(other - self, equal=False)

    def __eq__(self, other: Any) -> "Relation":  # type: ignore[override]
        return Relation(self - other, equal=True)

    __hash__ = object.__hash__


@dataclass(frozen=True, eq=False)
class Relation:
    """left <= 0, or left == 0."""

    left: Expression
    equal: bool

    def __post_init__(self) -> None:
        if not isinstance(self.left, Expression):
            raise TypeError(_ONE_AT_A_TIME)

    def __bool__(self) -> NoReturn:
        # Python would drop half of a <= x <= b, and numpy would make an array of True.
        raise TypeError(_ONE_AT_A_TIME)


def read_terms(value: Any, linear: list[bool]) -> Terms:
    """Return the terms of a number, or of an expression of the model that owns `linear`."""
    if isinstance(value, Expression):
        if value.linear is not linear:
            raise ValueError("The variables of two models cannot be mixed.")
        return value.terms
    if not isinstance(value, Real):
        raise TypeError(f"Expected one number or expression, not {type(value).__name__}.")
    if not isfinite(value):
        raise ValueError(f"The numbers in a model must be finite, not {value}.")
    return {(): float(value)} if value else {}


@dataclass(frozen=True)
class Coefficient:
    """A factor that the user's function gives, from some of the nonlinear variables."""

    fun: Callable[..., float]
    jac: Callable[..., Any]
    columns: Indices  # of x


class Rows:
    """Sums of terms, as a function of x. Each factor's source is a column of x or a function."""

    def __init__(self, rows: Sequence[Terms], sources: Sequence[int | Coefficient]) -> None:
        terms = [(i, p, a) for i, row in enumerate(rows) for p, a in row.items() if a]
        n = sum(isinstance(source, int) for source in sources)
        self._shape = len(rows), n
        self._called: list[Coefficient] = []
        place = {}
        for k in sorted({k for _, p, _ in terms for k in p}):
            source = sources[k]
            place[k] = source if isinstance(source, int) else n + len(self._called)
            if isinstance(source, Coefficient):
                self._called.append(source)
        self._rows = np.array([i for i, _, _ in terms], dtype=np.intp)
        self._weights = np.array([a for _, _, a in terms])
        degree = max([1, *(len(p) for _, p, _ in terms)])
        self._factors = np.full((len(terms), degree), n + len(self._called))
        for places, (_, p, _) in zip(self._factors, terms, strict=True):
            places[: len(p)] = [place[k] for k in p]

    def values(self, x: Array) -> Array:
        products = self._weights * self._z(x)[self._factors].prod(axis=1)
        return np.bincount(self._rows, products, self._shape[0]).astype(float)

    def jacobian(self, x: Array) -> Matrix:
        (m, n), z, degree = self._shape, self._z(x), self._factors.shape[1]
        others = [np.delete(z[self._factors], k, axis=1).prod(axis=1) for k in range(degree)]
        entries = (self._weights * np.array(others)).ravel()
        where = np.tile(self._rows, degree), self._factors.T.ravel()
        by_factor = sparse.csr_array((entries, where), shape=(m, len(z)))
        if not self._called:
            return by_factor[:, :n]
        slopes = np.concatenate(
            [np.reshape(a.jac(*x[a.columns]), len(a.columns)) for a in self._called]
        )
        columns = [a.columns for a in self._called]
        starts = np.cumsum([0, *map(len, columns)])
        chain = sparse.csr_array((slopes, np.concatenate(columns), starts), (len(columns), n))
        return by_factor[:, :n] + by_factor[:, n:-1] @ chain

    def _z(self, x: Array) -> Array:
        return np.concatenate([x, [a.fun(*x[a.columns]) for a in self._called], [1.0]])
