"""A pymoo problem's variables as our bounds, and its points as our vectors."""

from collections.abc import Mapping
from contextlib import suppress
from math import isfinite
from numbers import Real as Number
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core import variable as theirs

from saokrig._arrays import Array
from saokrig.problem import Category, Choice, Entry, Integer, Real, read_labels


class Coding(Protocol):
    """The way between pymoo's points and vectors of floats."""

    bounds: list[Entry]

    def encode(self, point: Any) -> ArrayLike:
        """Return the vector for one of pymoo's points."""

    def decode(self, x: Array) -> Any:
        """Return the point in the form that the problem expects."""


def coding_of(problem: Any, *, categories: bool) -> Coding:
    """Return the coding of a problem's variables, or refuse what cannot be searched.

    Options that are no numbers become `categories`, or else are taken to be in order.
    """
    return _Named(problem.vars, categories) if getattr(problem, "vars", None) else _Uniform(problem)


class _Uniform:
    """Variables of one `vtype`, whose points are arrays."""

    def __init__(self, problem: Any) -> None:
        kind = np.dtype(problem.vtype or float).kind
        if kind not in "fiub":
            raise ValueError(
                f"SAO takes a vtype of float, int or bool, not {problem.vtype!r}. Declare "
                "variables of several types in the problem's vars."
            )
        if problem.n_var < 1 or not (kind == "b" or problem.has_bounds()):
            raise ValueError(
                f"SAO needs bounds on every variable: give {problem.name()} n_var, xl and xu."
            )
        self._type = {"f": float, "b": bool}.get(kind, int)
        lower, upper = problem.bounds() if problem.has_bounds() else (0, 1)
        if not {np.size(lower), np.size(upper)} <= {1, problem.n_var}:
            raise ValueError(f"xl and xu must each have n_var = {problem.n_var} entries, or one.")
        pairs = zip(np.resize(lower, problem.n_var), np.resize(upper, problem.n_var), strict=True)
        variable: Any = Real if kind == "f" else Integer
        self.bounds: list[Entry] = [variable(lo.item(), hi.item()) for lo, hi in pairs]

    def encode(self, point: Any) -> ArrayLike:
        return point  # type: ignore[no-any-return]

    def decode(self, x: Array) -> Any:
        return x.astype(self._type)


class _Named:
    """Variables of mixed types, whose points are dicts."""

    def __init__(self, variables: Mapping[Any, Any], categories: bool) -> None:
        self._names, self._categories = list(variables), categories
        self._options: dict[Any, dict[float, Any]] = {}  # by name, and then by code
        self.bounds = [self._read(name, variable) for name, variable in variables.items()]

    def encode(self, point: Any) -> ArrayLike:
        if not isinstance(point, Mapping) or point.keys() != set(self._names):
            raise ValueError(f"A point must be a dict with the keys {self._names}, not {point!r}.")
        return [self._code(name, point[name]) for name in self._names]

    def decode(self, x: Array) -> Any:
        point = {}
        for name, variable, code in zip(self._names, self.bounds, x.tolist(), strict=True):
            if name in self._options:
                point[name] = self._options[name][code]
            else:
                point[name] = int(code) if isinstance(variable, Integer) else code
        return point

    def _read(self, name: Any, variable: Any) -> Entry:
        if isinstance(variable, theirs.Real):
            return Real(variable.lb, variable.ub, name=str(name))
        if isinstance(variable, theirs.Integer):
            return Integer(variable.lb, variable.ub, name=str(name))
        if not isinstance(variable, theirs.Binary | theirs.Choice):
            raise ValueError(
                f"SAO takes Real, Integer, Binary and Choice variables, but {name!r} is a "
                f"{type(variable).__name__}."
            )
        given = (False, True) if isinstance(variable, theirs.Binary) else variable.options
        options = [] if given is None else list(given)
        # Options that are not numbers are known by their place in the list.
        numeric = all(isinstance(option, Number) and isfinite(option) for option in options)
        codes = [float(code) for code in (options if numeric else range(len(options)))]
        self._options[name] = dict(zip(codes, options, strict=True))
        if self._categories and not numeric:
            with suppress(ValueError):  # other objects have only their places for labels
                return Category(read_labels(options, ""), str(name))
            return Category(range(len(options)), str(name))
        return Choice(codes, name=str(name))

    def _code(self, name: Any, value: Any) -> Any:
        if name not in self._options:
            return value
        for code, option in self._options[name].items():
            if option is value or np.array_equal(option, value):
                return code
        raise ValueError(f"{name!r} must be one of {[*self._options[name].values()]}: {value!r}.")
