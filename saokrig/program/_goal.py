"""Turns a program's outputs into an objective and constraints."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from saokrig.problem import Response
from saokrig.program._keys import Keys, as_number, as_positive
from saokrig.program._templates import write

_RELATIONS = {"min": ">=", "max": "<=", "equal": "=="}
LIMIT_KEYS = (*_RELATIONS, "scale")


@dataclass(frozen=True)
class Limit:
    """A limit on one output, whose violation is measured in units of `scale`."""

    output: str
    relation: str
    value: float
    scale: float

    def __str__(self) -> str:
        return f"{self.output} {self.relation} {write(self.value)}"

    def column(self, outputs: Mapping[str, float]) -> float:
        """Return the limit as g <= 0 or h == 0."""
        excess = (outputs[self.output] - self.value) / self.scale
        return -excess if self.relation == ">=" else excess

    def is_met(self, outputs: Mapping[str, float], tolerance: float) -> bool:
        column = self.column(outputs)
        return (abs(column) if self.relation == "==" else column) <= tolerance


@dataclass(frozen=True)
class Goal:
    """The output to make least or greatest, and the limits on any."""

    objective: str
    maximize: bool
    limits: tuple[Limit, ...]

    @property
    def outputs(self) -> list[str]:
        """The outputs that count, the objective first."""
        return list(dict.fromkeys([self.objective, *(limit.output for limit in self.limits)]))

    def response(self, outputs: Mapping[str, float], info: Any) -> Response:
        f = outputs[self.objective]
        return Response(
            -f if self.maximize else f,
            g={str(c): c.column(outputs) for c in self.limits if c.relation != "=="},
            h={str(c): c.column(outputs) for c in self.limits if c.relation == "=="},
            info=info,
        )


def read_limits(output: str, keys: Keys) -> list[Limit]:
    """Return the limits in an output's table."""
    keys.exclude("equal", "min", "max")
    given = {key: keys.need(key, as_number) for key in _RELATIONS if key in keys}
    if "min" in given and "max" in given and given["min"] >= given["max"]:
        raise keys.mistake("min", "It must be less than max. For one value, use equal.")
    if "scale" in keys and not given:
        raise keys.mistake("scale", "It scales a limit, and there is no min, max or equal.")
    scale = keys.get("scale", as_positive)
    # A limit of 0 has no size of its own, so it borrows the other limit's.
    size = max(map(abs, given.values()), default=0.0) or 1.0
    return [
        Limit(output, _RELATIONS[key], value, scale or abs(value) or size)
        for key, value in given.items()
    ]
