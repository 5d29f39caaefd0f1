"""A study file's formulas. Python's parser reads one, but only the arithmetic here is ever run."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import Max, MaxAbs, SumOfSquares, in_order
from saokrig.program._keys import suggest

_LONGEST, _DEEPEST = 2000, 200  # characters, and operations within each other
_CELLS = 400  # of the grid that a curve is brought onto
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: lambda a, b: a / b if np.ndim(b) or b else np.nan * a,
    ast.Pow: np.power,
    ast.USub: operator.neg,
    ast.UAdd: lambda a: a,
}
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "atan")
}
_OF_A_CURVE = ("max", "min", "sum", "mean", "integral", "last", "at")


@dataclass(frozen=True)
class Curve:
    """Values, and perhaps the name and the values of the axis that they run along."""

    values: Array
    along: str | None = None
    axis: Array = field(default_factory=lambda: np.empty(0))

    def peak(self, *signs: float) -> float:
        """Return the largest of the values times any of these signs.

        Runs may differ in their steps, so along an axis the entries are the largest values in the
        cells of one grid. Unlike samples on it, they lose nothing of the peak.
        """
        if self.along is None:
            return MaxAbs(self.values) if len(signs) > 1 else Max(signs[0] * self.values)
        (axis, values), grid = self._in_order(), self._grid()
        cells = np.searchsorted(grid[1:-1], axis)
        tops = []
        for signed in np.outer(signs, values):
            borders = np.interp(grid, axis, signed)
            tops.append(np.maximum(borders[1:], borders[:-1]))
            np.maximum.at(tops[-1], cells, signed)
        return Max(tops)

    def total(self, name: str, *, squared: bool = False) -> float:
        """Return the sum, the mean or the integral of the values, or of their squares."""
        if self.along is None:
            if name == "integral":
                raise ValueError(
                    "integral needs a curve with an axis. Give that output the key along."
                )
            total = SumOfSquares(self.values) if squared else float(self.values.sum())
            return total / (len(self.values) if name == "mean" else 1)
        if name == "sum":
            raise ValueError(
                f"A sum along {self.along} depends on the step size. Use integral or mean."
            )
        (axis, values), grid = self._in_order(), self._grid()
        total = float(np.trapezoid(values**2 if squared else values, axis))
        if squared:
            on_grid = SumOfSquares(np.interp(grid, axis, values) * np.gradient(grid) ** 0.5)
            total = on_grid + (total - float(on_grid))
        return total / (np.ptp(axis) or np.nan) if name == "mean" else total

    def at(self, place: float) -> float:
        """Return the value at a place on the axis, or NaN beyond its ends."""
        if self.along is None:
            raise ValueError("at needs a curve with an axis. Give that output the key along.")
        axis, values = self._in_order()
        inside = axis[0] - 1e-6 * np.ptp(axis) <= place <= axis[-1] + 1e-6 * np.ptp(axis)
        return float(np.interp(place, axis, values)) if inside else np.nan

    def _in_order(self) -> tuple[Array, Array]:
        return in_order(self.axis, self.values, str(self.along))

    def _grid(self) -> Array:
        first, last = self.axis.min(), self.axis.max()
        return (np.geomspace if last > 100 * first > 0 else np.linspace)(first, last, _CELLS + 1)


Value: TypeAlias = float | Curve


class Formula:
    """Arithmetic on numbers and curves.

    Attributes:
        names: The variables and outputs that it uses.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._renamed: dict[str, str] = {}
        self._words: list[str] = list(dict.fromkeys(_NAME.findall(text)))
        if len(text) > _LONGEST:
            raise ValueError(f"A formula may have at most {_LONGEST} characters.")
        # A name may be a keyword of Python, such as lambda, so the parser sees only stand-ins.
        source = _NAME.sub(lambda name: f"_{self._words.index(name[0])}", " ".join(text.split()))
        try:
            self._tree = ast.parse(source.replace("^", "**").replace("#", "?"), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise ValueError(
                f"{text!r:.80} is not a formula, such as 'mass + 2 * sag^2'."
            ) from None
        self.names = list(dict.fromkeys(self._names(self._tree, 0)))

    def __call__(self, values: Mapping[str, Value]) -> Value:
        with np.errstate(all="ignore"):
            return self._value(self._tree, values)

    def renamed(self, names: Mapping[str, str]) -> "Formula":
        """Return the same arithmetic on other values, given their new names by the old."""
        new = copy(self)
        new._renamed = {name: names[name] for name in self.names if name in names}
        new.names = [names.get(name, name) for name in self.names]
        return new

    def _word(self, name: str) -> str:
        return self._words[int(name[1:])]

    def _names(self, node: ast.expr, depth: int) -> list[str]:
        """Return the names in a part of the formula, and refuse all that is not arithmetic."""
        if depth > _DEEPEST:
            raise ValueError("The formula is nested too deeply. Split it into several outputs.")
        match node:
            case ast.Name(name):
                return [self._word(name)]
            case ast.Constant(number) if type(number) in (int, float) and number < 1e308:  # type: ignore[operator]
                return []
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                parts = [left, right]
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                parts = [operand]
            case ast.Call(ast.Name(name), parts, []):
                _check_call(self._word(name), len(parts))
            case _:
                raise ValueError(
                    f"{self.text!r:.80} is not arithmetic. A formula has only numbers, names, "
                    "+ - * / ^, brackets and functions such as max."
                )
        return [name for part in parts for name in self._names(part, depth + 1)]

    def _value(self, node: ast.expr, values: Mapping[str, Value]) -> Value:
        match node:
            case ast.Name(name):
                return values[self._renamed.get(word := self._word(name), word)]
            case ast.BinOp(left, op, right):
                operands = self._value(left, values), self._value(right, values)
                return _each(_OPERATORS[type(op)], *operands)
            case ast.UnaryOp(op, operand):
                return _each(_OPERATORS[type(op)], self._value(operand, values))
            case ast.Call(ast.Name(name), parts):
                return self._call(self._word(name), parts, values)
        assert isinstance(node, ast.Constant)
        return float(node.value)  # type: ignore[arg-type]

    def _call(self, name: str, parts: list[ast.expr], values: Mapping[str, Value]) -> Value:
        # Before abs or a square, the entries are smoother, and a model of them is better.
        match name, parts:
            case "max", [ast.Call(ast.Name(inner), [part])] if self._word(inner) == "abs":
                return _curve(name, self._value(part, values)).peak(1, -1)
            case "sum" | "mean" | "integral", [ast.BinOp(part, ast.Pow(), ast.Constant(2))]:
                return _curve(name, self._value(part, values)).total(name, squared=True)
        first, *others = (self._value(part, values) for part in parts)
        if name in _ELEMENTWISE:
            return _each(_ELEMENTWISE[name], first)
        if name in ("max", "min"):
            return _extreme(name, [first, *others])
        if name == "at" and isinstance(others[0], float):
            return _curve(name, first).at(others[0])
        if name == "at":
            raise ValueError("at takes a curve, and then a number.")
        curve = _curve(name, first)
        return float(curve.values[-1]) if name == "last" else curve.total(name)


def _check_call(name: str, count: int) -> None:
    if name not in (known := [*_ELEMENTWISE, *_OF_A_CURVE]):
        raise ValueError(f"There is no function {name!r}. {suggest(name, known)}")
    if count != 1 + (name == "at") and not (count and name in ("max", "min")):
        raise ValueError(f"{name} takes {'a curve and a number' if name == 'at' else 'one value'}.")


def _extreme(name: str, values: list[Value]) -> Value:
    """Return the max or the min of one curve, of some numbers, or else entry by entry."""
    sign = 1.0 if name == "max" else -1.0
    if len(values) == 1:
        return sign * _curve(name, values[0]).peak(sign)
    if not any(isinstance(value, Curve) for value in values):
        return Curve(np.array(values)).peak(sign) * sign
    return _each(lambda *each: reduce(np.maximum if sign > 0 else np.minimum, each), *values)


def _curve(function: str, value: Value) -> Curve:
    if not isinstance(value, Curve):
        raise ValueError(f"{function} takes a curve, but here it has a single number.")
    return value


def _each(function: Callable[..., Any], *operands: Value) -> Value:
    """Apply a function to numbers, or to each entry of curves."""
    curves = [each for each in operands if isinstance(each, Curve)]
    if len({curve.along for curve in curves}) > 1:
        axes = " and ".join(curve.along or "no axis" for curve in curves)
        raise ValueError(
            f"It combines curves along {axes}. Give them the same axis, with the key along."
        )
    if len(lengths := {len(curve.values) for curve in curves}) > 1:
        raise ValueError(f"It combines curves of {min(lengths)} and of {max(lengths)} values.")
    result = function(*(each.values if isinstance(each, Curve) else each for each in operands))
    return Curve(result, curves[0].along, curves[0].axis) if curves else result
