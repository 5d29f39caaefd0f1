"""What one evaluation returns, and how it is read."""

import math
from base64 import b64decode, b64encode
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from saokrig._arrays import Array
from saokrig.problem._gradients import Gradient, in_order_of, read_gradient, read_gradients
from saokrig.problem._reductions import (
    LOSSES,
    PEAKS,
    OutputError,
    Term,
    as_array,
    offset_of,
    reduction,
    terms_of,
)

Limits: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
Columns: TypeAlias = dict[str, float]
Json: TypeAlias = dict[str, Any]

# What reading damaged JSON, or building anything from it, can raise.
UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)
MOST_LISTED = 30  # entries of an array that are taken as outputs of their own
MAX_ENTRIES = 100_000  # in all the arrays of one evaluation
SIGNATURE = "_study"  # a key of `info` that marks it as a study's, with the outputs by name
SOLE = ""  # the name of an output that is returned bare

_FORMS = "one number, or Response(f, g=[...], h=[...]) for constraints g <= 0 and h == 0"


@dataclass(frozen=True)
class Response:
    """The result of one evaluation: the objective, the constraints and any gradients.

    Args:
        f: The objective; for `minimize_pareto`, a sequence or a mapping of several.
        g: Values that must be <= 0, as a sequence or as a mapping by name.
        h: Values that must be == 0, likewise.
        info: Any other output, kept in the history.
        df: The gradient of f in your units: an entry for each variable, or a dict by name for some
            of the variables. NaN marks an entry that is not known.
        dg, dh: The gradients of the constraints: one for each entry of g and of h, or None where it
            is not known. If g and h are given by name, these are dicts too, and may leave out
            constraints.
    """

    f: Any
    g: Limits = ()
    h: Limits = ()
    info: Any = None
    df: Any = None
    dg: Any = None
    dh: Any = None


class Annotated(dict[str, Any]):
    """Outputs by name that come with an `info`, as a `Response` does."""

    info: Any = None


@dataclass(frozen=True)
class Outcome:
    """An evaluation in standard form: named columns of floats, or a cause of failure.

    Attributes:
        f, g, h: Any of these floats may be a `Reduction`.
        error: The exception raised, as text.
        outputs: What a run's goal makes the columns from.
        awaits_goal: Whether that is yet to be done. In an exploration, it may never be.
        objectives: If there are several, all by name. f is then the first.
        gradients: Any that came with it, under the keys of `reductions`.
        unread: Why they could not be read, if so. The values count all the same.
        lacks: The outputs that an earlier run did not record. It is then in no history.
    """

    f: float = np.nan
    g: Columns = field(default_factory=dict)
    h: Columns = field(default_factory=dict)
    info: Any = None
    error: str | None = None
    outputs: dict[str, Array] = field(default_factory=dict)
    awaits_goal: bool = False
    objectives: Columns = field(default_factory=dict)
    gradients: dict[str, Gradient] = field(default_factory=dict)
    unread: str | None = None
    lacks: tuple[str, ...] = ()

    @classmethod
    def unjudged(cls, outputs: dict[str, Array], info: Any) -> Self:
        """Return outputs that no objective is made of. They have failed unless all are finite."""
        bad = (name or "the output" for name, v in outputs.items() if not np.isfinite(v).all())
        error = next((f"{name} is not a finite number" for name in bad), None)
        return cls(0.0, info=info, error=error, outputs=outputs, awaits_goal=True)

    @property
    def numbers(self) -> Columns:
        """What the simulation gave, by the user's names, but for long arrays."""
        if isinstance(self.info, Mapping) and SIGNATURE in self.info:
            return {n: float(v) for n, v in self.info.items() if not n.startswith("_")}
        if not self.outputs:
            columns = (self.objectives or {"f": self.f}) | self.g | self.h
            return {name: float(value) for name, value in columns.items()}
        short = {
            n or "y": v.ravel().tolist() for n, v in self.outputs.items() if v.size <= MOST_LISTED
        }
        return {k: v for name, each in short.items() for k, v in name_columns(name, each).items()}

    @property
    def cause(self) -> str | None:
        """Why the evaluation failed, or None if it did not."""
        objectives = self.objectives or ({} if self.awaits_goal else {"f": self.f})
        columns = [*objectives.items(), *self.g.items(), *self.h.items()]
        bad = (self._flaw(name, value) for name, value in columns if not math.isfinite(value))
        return self.error or next(bad, None)

    @property
    def reductions(self) -> Columns:
        """The columns that keep arrays, as "f" or "f.name", "g.name" and "h.name"."""
        kinds = {"f": self.objectives, "g": self.g, "h": self.h}
        named = {f"{k}.{name}": v for k, columns in kinds.items() for name, v in columns.items()}
        named = named if self.objectives else {"f": self.f} | named
        return {key: value for key, value in named.items() if terms_of(value)}

    def with_objectives(self, objectives: Columns) -> Self:
        """Return the outcome with these objectives, or as it is if there are none."""
        return replace(self, f=next(iter(objectives.values()), self.f), objectives=objectives)

    def with_gradients_by(self, names: Sequence[str]) -> Self:
        """Return the outcome with each gradient as an array over these variables."""
        try:
            found = {key: in_order_of(names, each, key) for key, each in self.gradients.items()}
        except ValueError as error:
            return replace(self, gradients={}, unread=str(error))
        return replace(self, gradients={**found}) if found else self

    def jacobian(self, g_names: Sequence[str], h_names: Sequence[str]) -> Array | None:
        """Return the gradients of `row`, with NaN for any that is missing, or None if all are."""
        known = {k.casefold(): v for k, v in self.gradients.items() if isinstance(v, np.ndarray)}
        if not known or self.cause is not None:
            return None
        keys = ["f", *(f"g.{name}" for name in g_names), *(f"h.{name}" for name in h_names)]
        unknown = np.nan * next(iter(known.values()))
        return np.array(
            [self.gradients.get(key, known.get(key.casefold(), unknown)) for key in keys]
        )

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
                'by data={"table": ..., "g": {constraint: column}}. If a constraint is new, say so '
                'by data={"table": ..., "lacks": [constraint]}.'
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
        entry: Json = {"f": json_number(self.f), "g": g, "h": h, "error": self.error}
        if self.awaits_goal:
            entry["awaits_goal"] = True
        if self.lacks:
            entry["lacks"] = list(self.lacks)
        if self.objectives:  # as pairs, since their order counts
            entry["objectives"] = [[name, json_number(v)] for name, v in self.objectives.items()]
        if arrays := {k: v for k, v in self.gradients.items() if isinstance(v, np.ndarray)}:
            entry["gradients"] = {key: array_to_json(v) for key, v in arrays.items()}
        if self.outputs:  # from which the goal can make any other arrays again
            entry["outputs"] = {name: array_to_json(v) for name, v in self.outputs.items()}
        elif reductions := self.reductions:
            entry["arrays"] = {key: _parts_to_json(value) for key, value in reductions.items()}
        return entry

    @classmethod
    def from_json(cls, entry: Json) -> Self:
        def column(key: str, value: Any) -> float:
            parts = entry.get("arrays", {}).get(key)
            return float(value) if parts is None else _from_parts(float(value), parts)

        g, h = ({name: column(f"{k}.{name}", v) for name, v in entry[k].items()} for k in "gh")
        outputs = {name: array_from_json(v) for name, v in entry.get("outputs", {}).items()}
        objectives = {name: column(f"f.{name}", v) for name, v in entry.get("objectives", ())}
        outcome = cls(column("f", entry["f"]), g, h, entry.get("info"), entry["error"], outputs)
        gradients = {key: array_from_json(v) for key, v in entry.get("gradients", {}).items()}
        awaits_goal, lacks = bool(entry.get("awaits_goal")), tuple(map(str, entry.get("lacks", ())))
        outcome = replace(outcome, awaits_goal=awaits_goal, lacks=lacks)
        return replace(outcome, gradients={**gradients}).with_objectives(objectives)

    def _flaw(self, name: str, value: float) -> str:
        """Say where a column that is not finite has that from."""
        arrays = [(output or "the output", values) for output, values in self.outputs.items()]
        for label, values in [*arrays, *(("its array", term.entries) for term in terms_of(value))]:
            for i in np.flatnonzero(~np.isfinite(values))[:1]:
                place = f"entry {i} of {label}" if values.ndim else label
                return f"{name} is {value}, and {place} is {values.flat[i]}"
        return f"{name} is {value}"


def json_number(value: float) -> float | str:
    """JSON has no NaN or infinity, so they go as text that `float` reads back."""
    return value if math.isfinite(value) else str(value)


def array_to_json(values: Array) -> Json | float | str:
    """Return an array's shape and its little-endian doubles in base64, or a number as it is."""
    if not values.ndim:
        return json_number(float(values))
    return {"shape": list(values.shape), "f8": b64encode(values.astype("<f8").tobytes()).decode()}


def array_from_json(entry: Any) -> Array:
    if not isinstance(entry, dict):
        return np.array(float(entry))
    values = np.frombuffer(b64decode(entry["f8"], validate=True), "<f8")
    return values.astype(float).reshape(entry["shape"])


def _parts_to_json(value: float) -> Json:
    terms = [
        {"kind": kind, "weight": json_number(weight), "entries": array_to_json(entries)}
        for kind, weight, entries in terms_of(value)
    ]
    return {"offset": json_number(offset_of(value)), "terms": terms}


def _from_parts(value: float, parts: Json) -> float:
    terms = [
        Term(term["kind"], float(term["weight"]), array_from_json(term["entries"]))
        for term in parts["terms"]
    ]
    if unknown := {term.kind for term in terms} - {*PEAKS, *LOSSES}:
        raise ValueError(f"it has an array of the unknown kind {unknown.pop()!r:.40}")
    return reduction(float(parts["offset"]), terms, value)


def read_outcome(value: Any, *, for_goal: bool | None = False, several: bool = False) -> Outcome:
    """Return the standard form of a number, a `Response` or an exception; or of a goal's inputs.

    If `for_goal` is None, either will do.
    """
    if isinstance(value, Outcome):
        return value
    if isinstance(value, BaseException):
        return Outcome(error=describe(value))
    if for_goal is None and isinstance(value, Response):
        several = _is_several(value.f)
    elif for_goal is None:
        for_goal = _is_several(value)
    if for_goal:
        return _read_outputs(value)
    response: Any = value if isinstance(value, Response) else Response(value)
    if several and not (isinstance(response.f, float) and not math.isfinite(response.f)):
        if response.f is None:
            raise ValueError("Expected the objectives, as a sequence or a dict, but got None.")
        g, h = _columns(response.g, "g"), _columns(response.h, "h")
        outcome = Outcome(np.nan, g, h, response.info).with_objectives(_columns(response.f, "f"))
        return _with_gradients(outcome, response)
    if isinstance(value, Mapping):
        raise ValueError(
            f"Expected {_FORMS}, but got {value!r:.200}. Outputs by name need goal=, which makes "
            "an objective of them."
        )
    if isinstance(response.f, tuple) or len(f := _cells(response.f, "f", _FORMS)) != 1:
        raise ValueError(
            f"Expected {_FORMS}, but got {response.f!r} for f. A tuple or a vector could mean "
            "a gradient or several objectives, so it is not accepted. For a gradient, return "
            "Response(f, df=...). For residuals or a curve, "
            "return SumOfSquares(...), Max(...) or MaxAbs(...). For several objectives, use "
            "minimize_pareto."
        )
    outcome = Outcome(f[0], _columns(response.g, "g"), _columns(response.h, "h"), response.info)
    return _with_gradients(outcome, response)


def _is_several(value: Any) -> bool:
    return hasattr(value, "keys") or np.size(value) > 1


def _with_gradients(outcome: Outcome, response: Response) -> Outcome:
    if outcome.cause is not None or response.df is response.dg is response.dh is None:
        return outcome
    try:
        if outcome.objectives:
            found = read_gradients(response.df, "f", list(outcome.objectives))
        else:
            found = read_gradient(response.df, "df", "f")
        found |= read_gradients(response.dg, "g", list(outcome.g))
        found |= read_gradients(response.dh, "h", list(outcome.h))
    except ValueError as error:
        return replace(outcome, unread=str(error))
    return replace(outcome, gradients=found)


def _read_outputs(value: Any) -> Outcome:
    if isinstance(value, Response) or (hasattr(value, "columns") and not len(value.columns)):
        raise OutputError(f"Expected outputs by name, for the goal, but got {value!r:.60}.")
    if isinstance(value, float) and not math.isfinite(value):
        return Outcome(error=f"the output is {value}")
    # A pandas Series is by name only if its labels are names.
    named = hasattr(value, "keys") and all(isinstance(name, str) for name in value.keys())  # noqa: SIM118
    if isinstance(value, Mapping) and not (named and value):
        raise OutputError(f"Expected outputs whose names are text, but got {value!r:.60}.")
    outputs = {
        name: as_array(values, f"The output {name!r}" if name else "The output")
        for name, values in (value.items() if named else [(SOLE, value)])
    }
    info = value.info if isinstance(value, Annotated) else None
    return Outcome(info=info, outputs=outputs, awaits_goal=True)


def describe(error: BaseException) -> str:
    """Return an exception as a cause of failure."""
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def as_floats(value: Any, label: str, expected: str = "a number or a vector of numbers") -> Array:
    """Return real numbers as a new flat array, and refuse anything else."""
    with suppress(OutputError):
        if (array := as_array(value, label)).squeeze().ndim <= 1:
            return array.ravel()
    raise ValueError(f"Expected {expected}, but got {value!r} for {label}.")


def name_columns(name: str, values: Sequence[float]) -> Columns:
    """Return one column of this name, or numbered ones for a vector."""
    if len(values) == 1:
        return {name: values[0]}
    return {f"{name}[{i}]": value for i, value in enumerate(values)}


def _cells(value: Any, label: str, *expected: str) -> list[float]:
    """Return `as_floats` as a list, in which a `Reduction` stays one."""
    given = value if isinstance(value, list | tuple) else [value]
    if all(isinstance(each, float) for each in given):
        return [each if terms_of(each) else float(each) for each in given]
    floats: list[float] = as_floats(value, label, *expected).tolist()
    if len(given) != len(floats):
        return floats
    return [each if terms_of(each) else plain for each, plain in zip(given, floats, strict=True)]


def _columns(limits: Any, kind: str) -> Columns:
    if limits is None:
        return {}
    if not hasattr(limits, "items"):
        return {f"{kind}{i}": value for i, value in enumerate(_cells(limits, kind))}
    columns: Columns = {}
    for name, values in limits.items():
        columns |= name_columns(str(name), _cells(values, f"{kind}[{name!r}]"))
    return columns
