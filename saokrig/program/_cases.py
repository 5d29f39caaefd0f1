"""A study file's load cases: named sets of values for placeholders, all run for each design.

The output sag of the case gust is called sag@gust. A study without cases has the one case
`ONLY`, which sets nothing and adds nothing to a name.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import Category, Choice, Label, Max, Variable, offset_of, terms_of
from saokrig.program._formulas import Curve, Value
from saokrig.program._keys import Keys, as_named
from saokrig.program._levels import as_values
from saokrig.program._templates import write

Cases: TypeAlias = Mapping[str, Mapping[str, Label]]

CASES = "_cases"  # a key of `info`, with each case's values
ONLY = ""
NO_CASES: Cases = {ONLY: {}}


class WorstCase:
    """An objective over all the cases. It serves as a `Formula` does."""

    def __init__(self, aim: str, read: Mapping[str, Sequence[str]], *, maximize: bool) -> None:
        """`read` has the outputs that are read in each case."""
        self.text, self.names = "worst case", [in_case(aim, case) for case in read]
        self._read, self._sign = list(read.values()), -1.0 if maximize else 1.0

    def __call__(self, values: Mapping[str, Any]) -> float:
        # Old designs are ranked by the cases that they have. NaN stands for what they lack.
        ran = [
            name
            for name, read in zip(self.names, self._read, strict=True)
            if not all(_is_gap(values[output]) for output in read)
        ]
        signed = [self._sign * values[name] for name in ran or self.names]
        worst: float = Max(np.concatenate([_entries(value) for value in signed]))
        return self._sign * worst


def _is_gap(value: Value) -> bool:
    return bool(np.isnan(value.values if isinstance(value, Curve) else value).all())


def _entries(value: float) -> Array:
    """Return numbers whose largest is this one. A curve's peak is smoother as its entries."""
    match terms_of(value):
        case [("max", 1.0, entries)]:
            return np.asarray(offset_of(value) + entries)
        case [("max_abs", 1.0, entries)]:
            return np.asarray(offset_of(value) + np.r_[entries, -entries])
    return np.array([float(value)])


def read_cases(variables: Collection[str], given: Any) -> Cases:
    """Return the values of each case, by its name."""
    keys = Keys(given, as_named(given), "cases")
    cases = {name: keys.need(name, partial(as_values, variables)) for name in given}
    (first, usual), *_ = cases.items()
    for name, values in cases.items():
        for placeholder in sorted(values.keys() ^ usual.keys()):
            has, lacks = (name, first) if placeholder in values else (first, name)
            raise keys.mistake(lacks, f"It must set {placeholder} too, as {has} does.")
        if (twin := case_with(values, cases)) != name:
            raise keys.mistake(name, f"It has the same values as {twin}.")
    return cases


def placeholders(cases: Cases) -> dict[str, Variable]:
    """Return what the cases set, as the variables that a template's formats must be fit for."""
    found: dict[str, Variable] = {}
    for name in next(iter(cases.values())):
        values = {case[name] for case in cases.values()}
        numbers = [value for value in values if not isinstance(value, str)]
        is_number = len(numbers) == len(values)
        found[name] = Choice(sorted(numbers)) if is_number else Category([*map(write, values)])
    return found


def case_with(values: Mapping[str, Label], cases: Cases) -> str | None:
    """Return the first case with these values, whatever it is called."""
    return next((name for name, own in cases.items() if own == values), None)


def in_case(name: str, case: str) -> str:
    """Return what an output, or a formula's text, is called in a case."""
    if case == ONLY:
        return name
    return f"{name}@{case}" if name.isidentifier() else f"({name})@{case}"


def without_case(name: str) -> str:
    """Return the study file's own name of an output that is read."""
    return name.partition("@")[0]
