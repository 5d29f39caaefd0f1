"""Reads a model's design variables, objective and constraints into our terms.

The search runs in the units of the bounds, without their scaling. The optimizer scales the box
itself, and `ref0` would hide from it that a variable is positive and suits a log scale.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from openmdao.core.driver import Driver
from openmdao.utils.units import convert_units
from scipy.optimize import NonlinearConstraint

from saokrig._arrays import Array
from saokrig.problem import Constraint, Integer, Real, read_constraints

Meta: TypeAlias = Mapping[str, Any]

# Before 3.44, OpenMDAO stored limits scaled, and counted a change of units in `total_scaler`.
_STORED_SCALED = not hasattr(Driver, "autoscaler")
_NO_LIMIT = 0.999e30  # OpenMDAO's stand-in for infinity, less any rounding


class Quantity:
    """The chosen entries of a model's variable, flat and in the units that were declared.

    Attributes:
        lower, upper: Each entry's limits, unscaled. They are equal for an equality.
        totals: A response's last derivatives: of the scaled values, by the unscaled design.
    """

    totals: Array | None = None

    def __init__(self, problem: Any, name: str, meta: Meta) -> None:
        self.name, self._problem, self._source = name, problem, meta["source"]
        whole = self._whole()
        self.entries = np.arange(whole.size)
        if meta["indices"] is not None:
            shape = -1 if meta["flat_indices"] else whole.shape or -1
            self.entries = np.ravel(self.entries.reshape(shape)[meta["indices"]()])
        continuous = problem.model._var_allprocs_abs2meta["output"].get(self._source)
        self.discrete = continuous is None
        self._units = meta["units"]
        self._model_units = None if self.discrete else continuous["units"]
        prefix = "" if _STORED_SCALED else "total_"
        self._adder = self._spread(meta[f"{prefix}adder"], 0.0)
        self._scaler = self._spread(meta[f"{prefix}scaler"], 1.0)
        lower, upper = ("lower", "upper") if meta.get("equals") is None else ("equals", "equals")
        self.lower = self._limit(meta.get(lower), -np.inf)
        self.upper = self._limit(meta.get(upper), np.inf)

    def read(self) -> Array:
        values = self._whole().ravel()[self.entries].astype(float)
        return np.asarray(convert_units(values, self._model_units, self._units))

    def write(self, values: Array) -> None:
        whole = self._whole()
        whole.flat[self.entries] = convert_units(values, self._units, self._model_units)
        self._problem.set_val(self._source, whole if whole.ndim else whole.item())

    def scaled(self) -> Array:
        """Return the values as OpenMDAO's optimizers see them."""
        return self._scale(self.read())

    def as_bounds(self) -> list[Real | Integer]:
        """Return a design variable as one of our variables for each entry."""
        if not np.isfinite([self.lower, self.upper]).all():
            raise ValueError(
                f"The design variable {self.name!r} needs finite lower and upper bounds, because "
                f"the search covers its whole range. It has lower={self.lower} and "
                f"upper={self.upper}."
            )
        whole = self._whole()
        if self.discrete and whole.dtype.kind not in "iu":
            raise ValueError(f"The discrete design variable {self.name!r} must hold integers.")
        names = [f"{self.name}[{i}]" if whole.size > 1 else self.name for i in self.entries]
        kind = Integer if self.discrete else Real
        limits = zip(self.lower.tolist(), self.upper.tolist(), names, strict=True)
        return [kind(lo, hi, name=name) for lo, hi, name in limits]

    def as_constraint(self, label: str) -> Constraint:
        """Return a constraint whose function reads what the last run left in the model."""
        ends = self._scale(np.array([self.lower, self.upper]))
        lower, upper = np.where(self._scaler > 0, ends, ends[::-1])
        given = NonlinearConstraint(lambda _: self.scaled(), lower, upper, lambda _: self.totals)
        return replace(read_constraints(given, self.name)[0], label=label)

    def _whole(self) -> Any:
        return np.array(self._problem.get_val(self._source))

    def _scale(self, values: Array) -> Array:
        return (values + self._adder) * self._scaler

    def _spread(self, value: Any, default: float) -> Array:
        values = np.ravel(default if value is None else value).astype(float)
        if len(values) not in (1, len(self.entries)):
            raise ValueError(
                f"{self.name!r} has {len(self.entries)} entries, but {len(values)} limits or "
                "scale factors."
            )
        return np.resize(values, len(self.entries))

    def _limit(self, value: Any, missing: float) -> Array:
        stored = limit = self._spread(value, missing)
        if _STORED_SCALED:
            # Without its rounding error: a bound of 0 must not come back as 1e-17, a positive one.
            limit = stored / self._scaler - self._adder
            limit[np.abs(limit) < 1e-15 * np.abs(self._adder)] = 0.0
            limit = np.array([float(f"{number:.14g}") for number in limit])
        return np.where(np.maximum(np.abs(stored), np.abs(limit)) >= _NO_LIMIT, missing, limit)


class Statement:
    """The optimization problem that a driver's model declares. Reading it runs nothing."""

    def __init__(self, driver: Any) -> None:
        problem = driver._problem()
        self._variables, objectives, limited = (
            [Quantity(problem, name, meta) for name, meta in declared.items()]
            for declared in (driver._designvars, driver._objs, driver._cons)
        )
        if (count := sum(len(objective.entries) for objective in objectives)) != 1:
            raise ValueError(
                f"SAODriver needs exactly one objective, of one number, but the model has {count}: "
                f"{list(driver._objs)}. Combine several into one, or make the others constraints."
            )
        if not self._variables:
            raise ValueError("SAODriver needs a design variable: call add_design_var.")
        self.objective, self.responses = objectives[0], objectives + limited
        self.bounds = [bound for variable in self._variables for bound in variable.as_bounds()]
        self.constraints: list[Constraint] = []
        for quantity in limited:
            label = quantity.name
            # Earlier results' columns are found without case.
            while any(label.casefold() == other.label.casefold() for other in self.constraints):
                label += "'"
            self.constraints.append(quantity.as_constraint(label))

    def start(self) -> Array:
        """Return the model's design, moved within the bounds."""
        lower, upper = np.transpose([(bound.lo, bound.hi) for bound in self.bounds])
        x: Array = np.concatenate([variable.read() for variable in self._variables])
        return x.clip(lower, upper)

    def differentiate(self, driver: Any) -> None:
        """Set the responses' totals at the model's present state."""
        of, wrt = ([each.name for each in group] for group in (self.responses, self._variables))
        totals = driver._compute_totals(of, wrt, return_format="dict", driver_scaling=True)
        for response in self.responses:
            blocks = [totals[response.name][v.name] * v._scaler for v in self._variables]
            response.totals = np.hstack(blocks)

    def write(self, x: Array) -> None:
        """Put a design in the model."""
        ends = np.cumsum([len(variable.entries) for variable in self._variables])
        for variable, values in zip(self._variables, np.split(x, ends[:-1]), strict=True):
            variable.write(values)
