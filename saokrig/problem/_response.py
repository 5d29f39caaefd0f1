"""What one evaluation returns, and how it is read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from saokrig._arrays import Array

Outputs: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
Columns: TypeAlias = dict[str, float]
Json: TypeAlias = dict[str, Any]

# What reading damaged JSON, or building anything from it, can raise.
UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)

_FORMS = "one number, or Response(f, g=[...], h=[...]) for constraints g <= 0 and h == 0"


@dataclass(frozen=True)
class Response:
    """Everything that one simulation yields.

    Args:
        f: The objective.
        g: Values that must be <= 0, as a sequence or as a mapping by name.
        h: Values that must be == 0, likewise.
        info: Any other output, kept in the history.
    """

    f: float
    g: Outputs = ()
    h: Outputs = ()
    info: Any = None


@dataclass(frozen=True)
class Outcome:
    """An evaluation in standard form: named columns of floats, or a cause of failure."""

    f: float = np.nan
    g: Columns = field(default_factory=dict)
    h: Columns = field(default_factory=dict)
    info: Any = None
    error: str | None = None  # the exception raised, as text

    @property
    def cause(self) -> str | None:
        """Why the evaluation failed, or None if it did not."""
        outputs = [("f", self.f), *self.g.items(), *self.h.items()]
        bad = (f"{name} is {value}" for name, value in outputs if not math.isfinite(value))
        return self.error or next(bad, None)

    def row(self, g_names: Sequence[str], h_names: Sequence[str]) -> list[float]:
        """Return f and these columns, with NaN for any that a failure left out."""
        g = [self.g.get(name, np.nan) for name in g_names]
        return [self.f, *g, *(self.h.get(name, np.nan) for name in h_names)]

    def check_columns(
        self, g_names: Sequence[str], h_names: Sequence[str], *, from_data: bool = False
    ) -> None:
        """Refuse constraints other than those of earlier evaluations, or of a table of them."""
        source, advice = "as before", "To report a failure, return NaN or raise."
        if from_data:
            source = "as in the earlier data"
            advice = (
                "Give data the same constraints as the function: a table's columns are named "
                'by data={"table": ..., "g": {constraint: column}}.'
            )
        for kind, expected, got in (("g", g_names, self.g), ("h", h_names, self.h)):
            if set(expected) != set(got):
                raise ValueError(
                    f"Expected {len(expected)} values of {kind} {source}, {list(expected)}, but "
                    f"got {len(got)}, {list(got)}. {advice}"
                )

    def to_json(self) -> Json:
        """Return the form in which journals and studies store it, less `info`."""
        g, h = ({name: json_number(v) for name, v in kind.items()} for kind in (self.g, self.h))
        return {"f": json_number(self.f), "g": g, "h": h, "error": self.error}

    @classmethod
    def from_json(cls, entry: Json) -> Self:
        g, h = ({name: float(value) for name, value in entry[kind].items()} for kind in "gh")
        return cls(float(entry["f"]), g, h, entry.get("info"), entry["error"])


def json_number(value: float) -> float | str:
    """JSON has no NaN or infinity, so they go as text that `float` reads back."""
    return value if math.isfinite(value) else str(value)


def read_outcome(value: object) -> Outcome:
    """Return the standard form of a number, a `Response` or an exception."""
    if isinstance(value, Outcome):
        return value
    if isinstance(value, BaseException):
        return Outcome(error=describe(value))
    response: Any = value if isinstance(value, Response) else Response(value)  # type: ignore[arg-type]
    if isinstance(response.f, tuple) or (f := as_floats(response.f, "f", _FORMS)).size != 1:
        raise ValueError(
            f"Expected {_FORMS}, but got {response.f!r} for f. A tuple or a vector could mean "
            "a gradient or several objectives, so it is not accepted."
        )
    return Outcome(f.item(), _columns(response.g, "g"), _columns(response.h, "h"), response.info)


def describe(error: BaseException) -> str:
    """Return an exception as a cause of failure."""
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def as_floats(value: Any, label: str, expected: str = "a number or a vector of numbers") -> Array:
    """Return real numbers as a new flat array, and refuse anything else."""
    try:
        array = np.ma.filled(value, np.nan) if np.ma.isMaskedArray(value) else np.asarray(value)
        if array.dtype.kind == "O":  # such as Decimal, where numpy would also turn None into NaN
            array = np.reshape([float(item) for item in array.flat], array.shape)
        # Not booleans: True for a constraint that holds would read as a violation.
        if array.dtype.kind in "iuf" and array.squeeze().ndim <= 1:
            return array.astype(float).ravel()
    except (TypeError, ValueError):
        pass
    raise ValueError(f"Expected {expected}, but got {value!r} for {label}.")


def name_columns(name: str, values: Array) -> Columns:
    """Return one column of this name, or numbered ones for a vector."""
    if len(values) == 1:
        return {name: values.item()}
    return {f"{name}[{i}]": value for i, value in enumerate(values.tolist())}


def _columns(outputs: Any, kind: str) -> Columns:
    if outputs is None:
        return {}
    if not hasattr(outputs, "items"):
        return {f"{kind}{i}": value for i, value in enumerate(as_floats(outputs, kind).tolist())}
    columns: Columns = {}
    for name, values in outputs.items():
        columns |= name_columns(str(name), as_floats(values, f"{kind}[{name!r}]"))
    return columns
