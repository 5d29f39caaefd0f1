"""What can happen in a run, and the JSON form of each event.

An `id` is a point's serial number: the same x may be evaluated more than once.
"""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from saokrig._arrays import Array
from saokrig._status import Status
from saokrig.problem import Evaluation, Json, Outcome, Space, as_floats, json_number

_DEEPEST_INFO = 50


@dataclass(frozen=True)
class Event:
    """One line of a journal."""


@dataclass(frozen=True)
class Settings(Event):
    """The options in force from here on.

    Attributes:
        logs: Which variables are on a log scale.
        limits: Each expensive constraint's lb and ub, which its recorded values are measured from.
    """

    saokrig: str
    method: str
    max_evals: int
    noisy: bool
    feasibility_tol: list[float]
    logs: list[bool]
    limits: Json = field(default_factory=dict)

    @classmethod
    def of(
        cls, space: Space, method: str, budget: int, tol: ArrayLike, limits: Json, *, noisy: bool
    ) -> Self:
        """Return the settings of a run that starts now."""
        tolerances = as_floats(tol, "feasibility_tol").tolist()
        return cls(_installed_version(), method, budget, noisy, tolerances, space.logs, limits)


@dataclass(frozen=True)
class Propose(Event):
    """The strategy was asked for a point. An `Ask` implies this, unless there is a checkpoint."""

    checkpoint: str | None = None  # of the planner, just before


@dataclass(frozen=True)
class Replan(Event):
    """The strategy proposes again, after a replay in which it could not follow."""


@dataclass(frozen=True)
class Ask(Event):
    """A point was handed out, perhaps not for the first time."""

    id: int
    x: Array
    time: float = field(default_factory=lambda: time.time())


@dataclass(frozen=True)
class Cancel(Event):
    """A pending point was given up."""

    id: int


@dataclass(frozen=True)
class Told(Event):
    """An evaluation came in."""

    id: int
    evaluation: Evaluation


class Result(Told):
    """The evaluation of a point that was asked for."""


class Extra(Told):
    """An evaluation that was told without being asked for."""


class Data(Told):
    """A row of `data`."""


class Refused(Told):
    """A result whose columns did not fit. Its point stayed pending."""


@dataclass(frozen=True)
class Void(Event):
    """These evaluations no longer count. Those that were asked for are pending again."""

    ids: list[int]


@dataclass(frozen=True)
class Stray(Event):
    """By how much a point misses the domain, which a reader without the formulas cannot tell."""

    id: int
    violation: float


@dataclass(frozen=True)
class Stop(Event):
    """The run stopped, with what only its strategy knows."""

    status: Status
    verdict: str | None
    converged: bool
    nit: int


# The format: each event's name in a file, and the keys of its fields. Neither may ever change.
_FORMS: dict[type[Event], tuple[str, ...]] = {
    Settings: (
        "settings",
        *("saokrig", "method", "max_evals", "noisy", "feasibility_tol", "logs", "limits"),
    ),
    Propose: ("propose", "checkpoint"),
    Replan: ("replan",),
    Ask: ("ask", "id", "x", "time"),
    Cancel: ("cancel", "id"),
    Result: ("result", "id"),
    Extra: ("extra", "id"),
    Data: ("data", "id"),
    Refused: ("refused", "id"),
    Void: ("void", "ids"),
    Stray: ("stray", "id", "violation"),
    Stop: ("stop", "status", "verdict", "converged", "nit"),
}
KINDS = {name: kind for kind, (name, *_) in _FORMS.items()}
_READERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("id", "max_evals", "nit"), int),
    **dict.fromkeys(("time", "violation"), float),
    "x": lambda x: np.array([float(value) for value in x]),
    "ids": lambda ids: [int(value) for value in ids],
    "status": lambda name: Status[name],
}


def to_json(event: Event) -> Json:
    """Return an event as strict JSON can hold it."""
    name, *keys = _FORMS[type(event)]
    entry: Json = {"event": name}
    for key, value in zip(keys, vars(event).values(), strict=False):
        entry[key] = value.name if isinstance(value, Status) else _plain(value)
    if isinstance(event, Told):
        told = event.evaluation
        entry |= {"x": _plain(told.x)} | told.outcome.to_json()
        entry |= {"info": _storable(told.outcome.info), "duration": _plain(told.duration)}
    return entry


def from_json(entry: Json) -> Event:
    """Return the event of a line. Keys that it does not know are left for later versions."""
    kind, entry = KINDS[entry["event"]], {"limits": {}, "checkpoint": None} | entry
    values = [_READERS.get(key, lambda value: value)(entry[key]) for key in _FORMS[kind][1:]]
    if issubclass(kind, Told):
        x, duration = _READERS["x"](entry["x"]), float(entry["duration"])
        values.append(Evaluation(x, Outcome.from_json(entry), duration))
    return kind(*values)


@cache
def _installed_version() -> str:
    try:
        return metadata.version("saokrig")
    except metadata.PackageNotFoundError:  # run from a source tree
        return "unknown"


def _storable(info: object) -> object:
    """Return a user's `info` in some form, whatever it is: it must not cost an evaluation."""
    for convert in (_plain, str):
        try:
            return convert(info)
        except Exception:
            continue
    return f"<{type(info).__name__}>"


def _plain(value: object, depth: int = 0) -> object:
    if depth > _DEEPEST_INFO:
        raise RecursionError
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, float):
        return json_number(value)
    if value is None or isinstance(value, str) or (isinstance(value, int) and abs(value) < 1e300):
        return value
    return str(value)
