"""Design variables, the values that discrete ones may take, and how a user's bounds are read."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from saokrig._arrays import Array, Indices
from saokrig._checks import MAX_VARIABLES, as_amount, check_choice, check_limit
from saokrig.problem._response import as_floats

_MOST_LEVELS = 10**9  # closer ones could not be told apart in the unit cube
_MOST_CHOICES = 100_000
MAX_LABELS = 200  # in all the categories together, since each gets a column in the models

Label: TypeAlias = str | int | float


class Levels(Protocol):
    """The allowed values of one variable, in the user's units."""

    @property
    def count(self) -> int:
        """How many there are."""

    def values(self, indices: Indices) -> Array:
        """Return the values of these indices."""

    def nearest(self, x: Array) -> Indices:
        """Return the indices of the nearest values."""


class Steps:
    """Evenly spaced values, which may be too many to list."""

    def __init__(self, lo: float, hi: float, step: float) -> None:
        self._lo, self._hi, self._step = lo, hi, step
        self.count = int((hi - lo + 4 * np.spacing(max(-lo, hi))) / step + 1e-9) + 1
        scale = 10 ** max(0, -last_digit(lo), -last_digit(step))
        self._scale = float(scale) if scale <= 1e22 and max(-lo, hi) * scale < 1e15 else None

    def values(self, indices: Indices) -> Array:
        values = self._lo + indices * self._step
        if self._scale is not None:
            values = np.rint(values * self._scale) / self._scale  # 0.3, as the user would write it
        return np.asarray(np.minimum(values, self._hi) + 0.0)  # and never -0.0

    def nearest(self, x: Array) -> Indices:
        indices = np.rint((x - self._lo) / self._step)
        return np.asarray(np.minimum(np.maximum(indices, 0), self.count - 1), np.intp)


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Listed values."""

    numbers: Array

    @property
    def count(self) -> int:
        return len(self.numbers)

    def values(self, indices: Indices) -> Array:
        return self.numbers[indices]

    def nearest(self, x: Array) -> Indices:
        return np.searchsorted(self.numbers[:-1] / 2 + self.numbers[1:] / 2, x)


def last_digit(value: float) -> int:
    """Return the power of ten of the last digit that writing a number needs."""
    return int(Decimal(repr(value)).normalize().as_tuple().exponent)


@dataclass(frozen=True)
class Real:
    """A continuous variable, or one that comes in steps, as an entry of `bounds`.

    Args:
        lo, hi: Finite bounds. Equal bounds fix the variable.
        log: Whether to search on a log scale, which needs lo > 0. With None, the default method
            chooses the scale from the evaluations, and sampling plans use a linear scale.
        step: Allows only lo, lo + step, lo + 2 step and so on, up to hi.
        name: The variable's name in messages and tables.
    """

    lo: float
    hi: float
    log: bool | None = None
    step: float | None = None
    name: str | None = None


@dataclass(frozen=True)
class Integer:
    """A whole number from lo to hi, both included, as an entry of `bounds`.

    Args:
        lo, hi: The least and the greatest value.
        name: The variable's name in messages and tables.
    """

    lo: int
    hi: int
    name: str | None = None


@dataclass(frozen=True)
class Choice:
    """One number from a list, such as a catalogue's sizes, as an entry of `bounds`.

    Args:
        numbers: The values, in any order. The models assume that similar numbers give similar
            results.
        name: The variable's name in messages and tables.
    """

    numbers: Sequence[float]
    name: str | None = None

    @property
    def lo(self) -> float:
        """The least number."""
        return min(self.numbers)

    @property
    def hi(self) -> float:
        """The greatest number."""
        return max(self.numbers)


@dataclass(frozen=True)
class Category:
    """One label from a list that has no order, such as a material, as an entry of `bounds`.

    In a dict, a template or a table, its value is the label. In an array, it is the label's index.

    Args:
        labels: Words or numbers. The models learn which of them behave alike.
        name: The variable's name in messages and tables.
    """

    labels: Sequence[Label]
    name: str | None = None

    @property
    def lo(self) -> float:
        """The first index."""
        return 0.0

    @property
    def hi(self) -> float:
        """The last index."""
        return len(self.labels) - 1.0


# In standard form, an Integer is a Real with a step of 1, and every hi is an allowed value.
Variable: TypeAlias = Real | Choice | Category
Entry: TypeAlias = Real | Integer | Choice | Category
BoundsLike: TypeAlias = (
    Bounds | Array | Iterable[Entry | ArrayLike] | Mapping[str, Entry | ArrayLike]
)


PointLike: TypeAlias = ArrayLike | Mapping[str, Any]


def read_variables(bounds: Any, size: int | None, integrality: Any) -> list[Variable]:
    """Return the variables in standard form; `size` is their number for a `Bounds` of scalars."""
    if isinstance(bounds, Bounds):
        pairs = np.c_[bounds.lb, bounds.ub]
        bounds = np.tile(pairs, (size, 1)) if size and len(pairs) == 1 else pairs
    if not isinstance(bounds, Iterable) or isinstance(bounds, str | set):
        raise TypeError(
            "bounds must be a list or a dict with a (lower, upper) pair, a Real, an Integer, a "
            f"Choice or a Category for each variable, not {bounds!r}."
        )
    entries = dict(bounds if isinstance(bounds, Mapping) else enumerate(bounds))
    if not entries:
        raise ValueError("bounds is empty: give a (lower, upper) pair for each variable.")
    check_limit(len(entries), MAX_VARIABLES, "variables")
    whole = _read_integrality(integrality, len(entries))
    variables = [
        _standard(entry, f"bounds[{key!r}]", whole=flag)
        for (key, entry), flag in zip(entries.items(), whole, strict=True)
    ]
    labels = sum(len(v.labels) for v in variables if isinstance(v, Category))
    check_limit(labels, MAX_LABELS, "labels in all the categories")
    return [*map(_named, variables, bounds)] if isinstance(bounds, Mapping) else variables


def read_labels(given: Any, subject: str) -> tuple[Label, ...]:
    """Return labels as plain words and numbers, which a table and a journal can tell apart."""
    if isinstance(given, str | set | frozenset) or not isinstance(given, Iterable):
        raise ValueError(f"{subject} needs its labels as a list, not {given!r}.")
    labels = tuple(each.item() if isinstance(each, np.generic) else each for each in given)
    check_limit(len(labels), MAX_LABELS, f"labels in {subject}")
    for label in labels or [""]:
        is_word = type(label) is str and label.strip() and label.isprintable()
        if not (is_word or (type(label) in (bool, int, float) and np.isfinite(float(label)))):
            raise ValueError(
                f"{subject} needs labels that are one line of text or a finite number, not "
                f"{label!r}. For other things, label them and look them up in a dict."
            )
    texts = [str(label).strip() for label in labels]
    for i, label in enumerate(labels):
        if label in labels[:i] or texts[i] in texts[:i]:
            raise ValueError(f"{subject} has the label {label!r} twice.")
    return labels


def is_distribution(entry: object) -> bool:
    """Return whether this is one of scipy's, in the classic form or the new."""
    return hasattr(entry, "ppf") or hasattr(entry, "icdf")


def _named(variable: Variable, key: object) -> Variable:
    if not (isinstance(key, str) and key):
        raise TypeError(f"The keys of bounds must be the variables' names, not {key!r}.")
    if variable.name not in (None, key):
        raise ValueError(f"bounds[{key!r}] has the other name {variable.name!r}. Give only one.")
    return replace(variable, name=key)


def levels_of(variable: Variable) -> Levels | None:
    """Return the allowed values of a variable, or None if it is continuous."""
    if isinstance(variable, Choice):
        return Catalogue(np.array(variable.numbers))
    if isinstance(variable, Category):
        return Steps(variable.lo, variable.hi, 1.0)
    return None if variable.step is None else Steps(variable.lo, variable.hi, variable.step)


def _read_integrality(integrality: Any, d: int) -> list[bool]:
    flags = np.ravel(np.asarray(False if integrality is None else integrality, dtype=object))
    if len(flags) not in (1, d) or any(flag not in (True, False) for flag in flags):
        raise ValueError(
            f"integrality must have a True or False for each of the {d} variables, "
            f"not {integrality!r}."
        )
    return [bool(flag) for flag in np.resize(flags, d)]


def _standard(entry: Any, label: str, *, whole: bool) -> Variable:
    name = entry.name if isinstance(entry, Entry) else None
    label += f" ({name})" if name else ""
    variable: Variable
    if is_distribution(entry):
        raise ValueError(
            f"{label} is a distribution, which only minimize_robust and estimate_yield take."
        )
    if isinstance(entry, Category):
        variable, off_grid = Category(read_labels(entry.labels, label)), False
    elif isinstance(entry, Choice):
        variable = _choice(entry, label)
        off_grid = any(number % 1 for number in variable.numbers)
    else:
        variable = _real(entry, label)
        if variable.step is None and (whole or isinstance(entry, Integer)):
            variable = _whole_numbers(variable, label)
        off_grid = bool(variable.lo % 1 or (variable.step or 0) % 1)
        variable = variable if variable.step is None else _stepped(variable, label)
    if whole and off_grid:
        raise ValueError(f"integrality marks {label} as whole, but its values are not.")
    return replace(variable, name=None if name is None else str(name))


def _real(entry: Any, label: str) -> Real:
    pair = (entry.lo, entry.hi) if isinstance(entry, Real | Integer) else entry
    log, step = (entry.log, entry.step) if isinstance(entry, Real) else (None, None)
    try:
        lo, hi = map(float, np.asarray(pair, dtype=float).reshape(2))
    except (TypeError, ValueError):
        raise ValueError(
            f"{label} must be a (lower, upper) pair of numbers, a Real, an Integer, a Choice or a "
            f"Category, not {entry!r}. One variable is written [(lower, upper)]."
        ) from None
    if not np.isfinite(hi - lo):
        raise ValueError(
            f"{label} must be finite, not {pair!r}: the search covers the whole range of each "
            "variable."
        )
    if lo > hi:
        raise ValueError(f"{label} is reversed: the lower bound {lo} exceeds the upper, {hi}.")
    check_choice(f"log in {label}", log, (None, True, False))
    if log and lo <= 0:
        raise ValueError(f"{label} is on a log scale, so its lower bound must be positive: {lo}.")
    if step is not None and not as_amount(f"The step of {label}", step):
        raise ValueError(f"The step of {label} must be positive, or None for any value.")
    return Real(lo, hi, log if log is None else bool(log), None if step is None else float(step))


def _whole_numbers(variable: Real, label: str) -> Real:
    lo, hi = float(math.ceil(variable.lo)), float(math.floor(variable.hi))
    if lo > hi:
        raise ValueError(f"{label} contains no whole number: [{variable.lo}, {variable.hi}].")
    return replace(variable, lo=lo, hi=hi, step=1.0)


def _stepped(variable: Real, label: str) -> Real:
    lo, hi, step = variable.lo, variable.hi, variable.step or 1.0
    if (hi - lo) / step > _MOST_LEVELS or step < 4 * np.spacing(max(abs(lo), abs(hi))):
        raise ValueError(
            f"{label} has steps too fine to tell apart: the limit is {_MOST_LEVELS:,} values, of "
            "15 digits. Make it continuous."
        )
    steps = Steps(lo, hi, step)
    if steps.count == 1 and lo < hi:
        raise ValueError(f"The step of {label}, {step}, exceeds its range, [{lo}, {hi}].")
    return replace(variable, hi=float(steps.values(np.array(steps.count - 1))))


def _choice(entry: Choice, label: str) -> Choice:
    given: Any = entry.numbers
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else given
    numbers = as_floats(listed, label, "a list of numbers (for words, use a Category)")
    if not (len(numbers) and np.isfinite(numbers).all()):
        raise ValueError(f"{label} needs at least one number, and finite ones, not {given!r}.")
    check_limit(len(numbers), _MOST_CHOICES, f"choices in {label}")
    return Choice(tuple(np.unique(numbers).tolist()))
