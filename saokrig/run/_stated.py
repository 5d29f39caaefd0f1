"""A run's columns as the user has stated them: by their names, with their signs and their units.

A history holds f to minimize and g <= 0. A study file's own terms are in each evaluation's `info`,
and in the names of its limits, such as "stress <= 250".
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import SIGNATURE, Constraint, History, Json, as_stated, responses

_UNITS = "_units"  # a key of `info`
_OF_A_STUDY = re.compile(r"(.+) (<=|>=|==) (-?[\d.]+(?:e[-+]\d+)?)", re.DOTALL)
_OF_SCIPY = re.compile(r"(.+)\.([gh])(?:\[\d+\])?")
_PEAK = re.compile(r"(?:max|min)\((.+)\)")  # as a study names the extreme of a limited curve


@dataclass(frozen=True, eq=False)
class Quantity:
    """A variable, an output or an objective, with its value in each evaluation.

    Attributes:
        sign: -1 for an objective that is maximized, which the history holds negated.
    """

    name: str
    unit: str
    values: Array
    sign: float = 1.0

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def text(self, value: float, digits: int = 7) -> str:
        """Return a value with the unit."""
        return f"{value + 0.0:.{digits}g} {self.unit}".rstrip()


@dataclass(frozen=True, eq=False)
class Limit:
    """A column of g or h, which is the output's distance beyond the bound, over the scale.

    Attributes:
        curve: The name of the curve whose extreme the output is, if it is one.
    """

    column: str
    output: Quantity
    relation: str
    bound: float = 0.0
    scale: float = 1.0
    curve: str | None = None

    def __str__(self) -> str:
        return f"{self.output.name} {self.relation} {self.output.text(self.bound, 12)}"

    def stated(self, g: Array) -> Array:
        """Return the output for values of the column."""
        return self.bound + (-1 if self.relation == ">=" else 1) * self.scale * g

    def margin(self, value: Any) -> Any:
        """Return how far values are within the limit, or a negative distance beyond it."""
        excess = value - self.bound
        return {"<=": -excess, ">=": excess, "==": -abs(excess)}[self.relation]


class Stated:
    """The quantities of a history.

    Attributes:
        is_study: Whether a study file has named them.
    """

    def __init__(self, history: History) -> None:
        self._history = history
        self._infos: list[Mapping[str, Any]] = [
            info if isinstance(info, Mapping) and SIGNATURE in info else {} for info in history.info
        ]
        self._latest: Mapping[str, Any] = next(filter(None, reversed(self._infos)), {})
        self.is_study = bool(self._latest)

    def unit(self, name: str) -> str:
        units, peak = self._latest.get(_UNITS, {}), _PEAK.fullmatch(name)
        return str(units.get(name) or (units.get(peak[1], "") if peak else ""))

    def label(self, name: str) -> str:
        return Quantity(name, self.unit(name), np.empty(0)).label

    def variables(self) -> list[Quantity]:
        columns = zip(self._history.x_names, self._history.X.T, strict=True)
        return [Quantity(name, self.unit(name), values) for name, values in columns]

    def objectives(self) -> list[Quantity]:
        signed, F = self._history.f_names, self._history.F
        if len(signed) == 1 and self.is_study:
            signed = (str(self._latest[SIGNATURE].get("f") or "f"),)
        return [
            Quantity(name, self.unit(name), sign * f, float(sign))
            for name, sign, f in zip(*as_stated(signed), F.T, strict=True)
        ]

    def outputs(self) -> list[Quantity]:
        """Return all the numbers that the simulation gave."""
        return [Quantity(name, self.unit(name), y) for name, y in responses(self._history).items()]

    def limits(self, of_scipy: Json) -> list[Limit]:
        """Return g and then h, given the lb and ub of any constraints in scipy's forms."""
        history = self._history
        kinds = (history.g_names, history.g, "<="), (history.h_names, history.h, "==")
        plain = [
            Limit(name, Quantity(name, "", values), relation)
            for names, C, relation in kinds
            for name, values in zip(names, C.T, strict=True)
        ]
        found = {c.column: c for each in of_scipy.items() for c in _of_scipy(*each, plain)}
        return [found.get(limit.column) or self._of_study(limit) for limit in plain]

    def _of_study(self, plain: Limit) -> Limit:
        if not (self.is_study and (parts := _OF_A_STUDY.fullmatch(plain.column))):
            return plain
        name, relation, bound = parts[1], parts[2], float(parts[3])
        if curve := None if name in self._latest else name:
            name = f"{'min' if relation == '>=' else 'max'}({name})"
        values = np.array([info.get(name, np.nan) for info in self._infos], dtype=float)
        sizes = np.nan_to_num(np.abs(plain.output.values) * np.isfinite(values))
        if not np.isfinite(values).any():
            return plain
        row = sizes.argmax()
        scale = float(abs(values[row] - bound) / sizes[row]) if sizes[row] else abs(bound) or 1.0
        output = Quantity(name, self.unit(name), values)
        return Limit(plain.column, output, relation, bound, scale, curve)


def _of_scipy(label: str, ends: Json, plain: list[Limit]) -> Iterator[Limit]:
    """Yield the limits of one constraint, if its columns are those that its ends call for."""
    own = [c for c in plain if (m := _OF_SCIPY.fullmatch(c.column)) and m[1] == label]
    lower, upper = (np.array(ends[key], dtype=float) for key in ("lb", "ub"))
    constraint = Constraint(label, lower, upper, float)
    each = len(constraint.sides(len(lower)).rows)
    size = len(lower) if len(lower) > 1 else len(own) // max(each, 1)
    sides = constraint.sides(size)
    if len(sides.rows) != len(own):
        return
    for limit, i in zip(own, np.argsort(sides.equal, kind="stable"), strict=True):
        sign, bound = sides.signs[i], float(sides.limits[i])
        name = label + f"[{sides.rows[i]}]" * (size > 1)
        output = Quantity(name, "", bound + sign * limit.output.values)
        yield replace(
            limit, output=output, bound=bound, relation=limit.relation if sign > 0 else ">="
        )
