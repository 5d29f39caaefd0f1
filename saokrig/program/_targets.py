"""What a study file wants of its outputs: an objective or a fit, and limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from saokrig._arrays import Array
from saokrig.problem import MAX_OBJECTIVES, Goal, Measurements, Outcome, Response, Space
from saokrig.program._cases import WorstCase, in_case
from saokrig.program._formulas import Curve, Formula, Value
from saokrig.program._gradients import GradientSources
from saokrig.program._keys import (
    Keys,
    among,
    as_list,
    as_number,
    as_positive,
    as_table,
    as_text,
    suggest,
)
from saokrig.program._outputs import Output
from saokrig.program._templates import write

_RELATIONS = {"min": ">=", "max": "<=", "equal": "=="}
LIMIT_KEYS = (*_RELATIONS, "scale")
MISFIT = "misfit"  # the objective of a fit
_CONSTANTS = {"pi": np.pi}


@dataclass(frozen=True)
class Limit:
    """A limit on one output, or on all of a curve. Its violation is in units of `scale`."""

    output: str
    relation: str
    value: float
    scale: float

    def __str__(self) -> str:
        return f"{self.output} {self.relation} {write(self.value)}"

    def worst(self, values: Mapping[str, Value]) -> float:
        """Return the output, or a curve's value that is farthest on the forbidden side."""
        value, sign = values[self.output], -1 if self.relation == ">=" else 1
        return sign * value.peak(sign) if isinstance(value, Curve) else value

    def column(self, values: Mapping[str, Value]) -> float:
        """Return the limit as g <= 0 or h == 0."""
        excess = (self.worst(values) - self.value) / self.scale
        return -excess if self.relation == ">=" else excess

    def is_met(self, values: Mapping[str, Value], tolerance: float) -> bool:
        column = self.column(values)
        return (abs(column) if self.relation == "==" else column) <= tolerance


class Targets:
    """The outputs to make least or greatest, and the limits on any.

    Attributes:
        aims: Whether each objective is maximized. It is an output, a formula or `MISFIT`.
        formulas: The outputs that are computed, in their order.
        axes: For each curve that is read, the output that it runs along, or None.
        measurements: What a fit is to match.
        gradients: Where any derivatives are read.
    """

    measurements: Measurements | None = None

    def __init__(self, tables: Mapping[str, Keys], read: Sequence[Output], space: Space) -> None:
        """Take each output's keys. Those that are not `read` have a formula."""
        self.gradients = GradientSources(tables, read, space.names)
        read = [output for output in read if output.name not in self.gradients.outputs]
        self._variables, self._read = space.names, [output.name for output in read]
        self._categories = [space.names[i] for i in space.labels]
        self.aims: dict[str, bool] = {}
        self.limits = [limit for name in tables for limit in _read_limits(name, tables[name])]
        curves = [output.name for output in read if output.pick == "all"]
        self.axes = {name: tables[name].get("along", among(curves)) for name in curves}
        self.axes |= {along: along for along in self.axes.values() if along is not None}
        self.formulas: dict[str, Formula | WorstCase] = {}
        for name, keys in tables.items():
            if "along" in keys and name not in curves:
                raise keys.mistake(
                    "along", 'This key is only for a curve: a column, or pick = "all".'
                )
            if "formula" in keys:
                self.formulas[name] = keys.need("formula", self._as_formula)
            if "equal" in keys and isinstance(self._trial()[name], Curve):
                raise keys.mistake(
                    "equal",
                    "A curve takes only min and max. To match a curve to given values, use fit.",
                )

    def aim_at(self, sense: str, given: Any) -> None:
        """Add one objective or a list: outputs or formulas to "minimize" or to "maximize"."""
        for text in [given] if isinstance(given, str) else as_list(given):
            self._add_aim(text, maximize=sense == "maximize")
        if not 0 < len(self.aims) <= MAX_OBJECTIVES:
            raise ValueError(f"There must be 1 to {MAX_OBJECTIVES} objectives.")

    def spread_over(self, cases: Sequence[str]) -> list[str]:
        """Give each case its own outputs and limits, and make each objective its worst case.

        Return the names that this concerns, which are all but the formulas of variables alone.
        """
        same = self.values(np.ones(len(self._variables)), {}).keys() - self._read
        varying = [name for name in [*self._read, *self.formulas] if name not in same]
        names = {case: {name: in_case(name, case) for name in varying} for case in cases}
        formulas = {name: f for name, f in self.formulas.items() if name in same}
        for name, formula in self.formulas.items():
            if name not in same and isinstance(formula, Formula):
                formulas |= {new[name]: formula.renamed(new) for new in names.values()}
        read = {case: [names[case][name] for name in self.outputs] for case in cases}
        for aim in (aim for aim in self.aims if aim not in same):
            formulas[aim] = WorstCase(aim, read, maximize=self.aims[aim])
        limits = (
            replace(limit, output=new.get(limit.output, limit.output))
            for limit in self.limits
            for new in names.values()
        )
        self.formulas, self.limits = formulas, list(dict.fromkeys(limits))
        self._read = [new[name] for name in self._read for new in names.values()]
        self.axes = {
            new[name]: along and new[along]
            for name, along in self.axes.items()
            for new in names.values()
        }
        return varying

    @property
    def signed_aims(self) -> list[str]:
        """The objectives' names, with a minus before each that is maximized."""
        return ["-" * maximize + name for name, maximize in self.aims.items()]

    def as_worst(self, given: Any) -> dict[str, float]:
        """Return the option `worst`, given values in the outputs' own signs."""
        if len(self.aims) < 2:
            raise ValueError(
                "This key is only for several objectives. With one, give the output a limit."
            )
        values = {among(self.aims)(name): as_number(v) for name, v in as_table(given).items()}
        return {"-" * self.aims[n] + n: -v if self.aims[n] else v for n, v in values.items()}

    def _add_aim(self, text: Any, *, maximize: bool) -> None:
        if (text := as_text(text).strip()) not in [*self._read, *self.formulas]:
            if text.isidentifier() and text not in self._variables:
                among([*self._read, *self.formulas])(text)
            formula = self._as_formula(text)
            text = f"({text})" if text.startswith("-") else text  # a sign means maximize
            self.formulas[text] = formula
        if isinstance(self._trial()[text], Curve):
            raise ValueError(f"{text} is a curve. Reduce it to one number, as in 'max({text})'.")
        if text in self.aims:
            raise ValueError(f"{text} is an objective twice.")
        self.aims[text] = maximize

    @property
    def outputs(self) -> list[str]:
        """The outputs that are read and count, the objective's first. With none, all count."""
        if not self.aims:
            return list(self._read)
        names = [*self.aims] * (self.measurements is None)
        names += [limit.output for limit in self.limits]
        names += [series.name for series in self.measurements.series] if self.measurements else []
        names += [name for formula in self.formulas.values() for name in formula.names]
        names += [along for name in names if (along := self.axes.get(name)) is not None]
        return [name for name in dict.fromkeys(names) if name in self._read]

    @property
    def goal(self) -> Goal | None:
        """The run's goal, unless the outputs serve as they are."""
        if not (self.formulas or (self.axes and (self.aims or self.limits)) or self.measurements):
            return None
        on_predictions, several = not (self.axes or self.measurements), len(self.aims) > 1
        return Goal(self._goal, on_predictions, self.measurements, several)

    def known_constraints(self) -> list[NonlinearConstraint]:
        """Return the limits on formulas of the variables alone, which need no run to check."""
        known = self.values(np.ones(len(self._variables)), {}).keys() - self._read
        return [
            NonlinearConstraint(
                partial(self._known_column, c), -np.inf if c.relation != "==" else 0, 0
            )
            for c in self.limits
            if c.output in known and c.output in self.formulas
        ]

    def values(self, x: Array, outputs: Mapping[str, Any]) -> dict[str, Value]:
        """Return all that has a name, and what the formulas can make of that."""
        values: dict[str, Value] = _CONSTANTS | dict(zip(self._variables, x.tolist(), strict=True))
        for name in (name for name in self._read if name in outputs):
            if name not in self.axes:
                values[name] = float(outputs[name])
            elif (along := self.axes[name]) is None:
                values[name] = Curve(np.atleast_1d(outputs[name]))
            else:
                values[name] = Curve(
                    np.atleast_1d(outputs[name]), along, np.atleast_1d(outputs[along])
                )
        for name, formula in self.formulas.items():
            if all(used in values for used in formula.names):
                values[name] = formula(values)
        return values

    def response(self, values: Mapping[str, Any], info: Any) -> Response:
        signed = [
            -values[name] if maximize else values[name] for name, maximize in self.aims.items()
        ]
        return Response(
            dict(zip(self.signed_aims, signed, strict=True)) if len(signed) > 1 else signed[0],
            g={str(c): c.column(values) for c in self.limits if c.relation != "=="},
            h={str(c): c.column(values) for c in self.limits if c.relation == "=="},
            info=info,
            **(self._slopes(values) if self.gradients and len(signed) == 1 else {}),
        )

    def meaning(self) -> list[object]:
        """Return all that decides the objective and the limits, as plain data."""
        limits = sorted((c.output, c.relation, c.value, c.scale) for c in self.limits)
        formulas = {name: formula.text for name, formula in self.formulas.items()}
        others = [formulas, self.axes, self.measurements and self.measurements.to_json()]
        return [
            *(each for aim in self.aims.items() for each in aim),
            limits,
            *(others if any(others) else ()),
        ]

    def _known_column(self, limit: Limit, x: Array) -> float:
        return limit.column(self.values(x, {}))

    def _slopes(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the `df`, `dg` and `dh` of the response."""
        ((aim, maximize),), of = self.aims.items(), self.gradients.of
        slopes: dict[str, Any] = {
            "df": (-1 if maximize else 1) * of(aim, values),
            "dg": {},
            "dh": {},
        }
        for c in self.limits:
            row = (-1 if c.relation == ">=" else 1) * of(c.output, values) / c.scale
            slopes["dh" if c.relation == "==" else "dg"][str(c)] = row
        return slopes

    def _goal(self, x: Array, outputs: Mapping[str, Any]) -> Response | Outcome:
        """Return the response, with the numbers that were computed on the way as `info`."""
        values = self.values(x, outputs)
        info = {name: values[name] for name in self.formulas}
        info = {name: float(value) for name, value in info.items() if isinstance(value, float)}
        for limit in (limit for limit in self.limits if isinstance(values[limit.output], Curve)):
            extreme = "min" if limit.relation == ">=" else "max"
            info[f"{extreme}({limit.output})"] = float(limit.worst(values))
        if not self.aims:
            return Outcome.unjudged({name: np.array(v) for name, v in info.items()}, info)
        if self.measurements is not None:
            values[MISFIT] = self.measurements.misfit(x, outputs)
        return self.response(values, info)

    def _as_formula(self, text: Any) -> Formula:
        formula, known = Formula(as_text(text)), self._trial()
        for name in formula.names:
            if name in self._variables and name in [*self._read, *self.formulas]:
                raise ValueError(f"{name!r} is both a variable and an output. Rename one.")
            if name in self._categories:
                raise ValueError(
                    f"{name!r} is a word, so a formula cannot use it. Let the program print the "
                    "number that goes with it, and read that as an output."
                )
            if name not in known:
                raise ValueError(
                    f"{name!r} is not a variable, an output that is read, or a formula defined "
                    f"above this one. {suggest(name, known)}"
                )
        formula(known)
        return formula

    def _trial(self) -> dict[str, Value]:
        """Return stand-ins for all values, which show what is a number and what a curve."""
        outputs = {name: np.arange(1.0, 4.0) if name in self.axes else 1.0 for name in self._read}
        return self.values(np.ones(len(self._variables)), outputs)


def _read_limits(output: str, keys: Keys) -> list[Limit]:
    """Return the limits in an output's table."""
    keys.exclude("equal", "min", "max")
    given = {key: keys.need(key, as_number) for key in _RELATIONS if key in keys}
    if "min" in given and "max" in given and given["min"] >= given["max"]:
        raise keys.mistake("min", "It must be less than max. For one value, use equal.")
    if "scale" in keys and not given:
        raise keys.mistake(
            "scale", "This key scales a limit, but the output has no min, max or equal."
        )
    scale = keys.get("scale", as_positive)
    # A limit of 0 has no size of its own, so it borrows the other limit's.
    size = max(map(abs, given.values()), default=0.0) or 1.0
    return [
        Limit(output, _RELATIONS[key], value, scale or abs(value) or size)
        for key, value in given.items()
    ]
