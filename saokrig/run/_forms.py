"""The JSON form of each event."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from saokrig._status import Status
from saokrig.problem import Evaluation, Json, Outcome, json_number
from saokrig.run._events import (
    Ask,
    Cancel,
    Cheaper,
    Data,
    Event,
    Extra,
    Measured,
    Nominal,
    Partial,
    Propose,
    Refused,
    Replan,
    Result,
    Revalued,
    Settings,
    Stop,
    Stray,
    Told,
    Void,
)

_DEEPEST_INFO = 50

# The format: each event's name in a file, and the keys of its fields. Neither may ever change.
_FORMS: dict[type[Event], tuple[str, ...]] = {
    Settings: (
        "settings",
        *("saokrig", "method", "max_evals", "noisy", "feasibility_tol", "logs", "limits"),
        *("scaled_tol", "worst", "costs", "scatter"),
    ),
    Propose: ("propose", "checkpoint"),
    Replan: ("replan",),
    Ask: ("ask", "id", "x", "time", "control", "level"),
    Cancel: ("cancel", "id"),
    Result: ("result", "id"),
    Extra: ("extra", "id"),
    Data: ("data", "id"),
    Partial: ("partial", "id"),
    Cheaper: ("cheaper", "id"),
    Refused: ("refused", "id"),
    Void: ("void", "ids"),
    Stray: ("stray", "id", "violation"),
    Revalued: ("revalued", "id", "values"),
    Measured: ("measured", "measurements"),
    Nominal: ("nominal", "x", "outage"),
    Stop: ("stop", "status", "verdict", "converged", "nit"),
}
# Keys that a line may lack, with the value that it then has. The first are not written with it.
_UNWRITTEN: Json = {"scaled_tol": False, "control": False, "level": 0}
_UNWRITTEN |= dict.fromkeys(("worst", "costs", "scatter"))
_OPTIONAL: Json = _UNWRITTEN | {"limits": {}, "checkpoint": None}
KINDS = {name: kind for kind, (name, *_) in _FORMS.items()}
_READERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("id", "max_evals", "nit", "level"), int),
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
        if not (key in _UNWRITTEN and value == _UNWRITTEN[key]):
            entry[key] = value.name if isinstance(value, Status) else _plain(value)
    if isinstance(event, Told):
        told = event.evaluation
        entry |= {"x": _plain(told.x)} | told.outcome.to_json()
        entry |= {"info": _storable(told.outcome.info), "duration": _plain(told.duration)}
    return entry | {"level": event.level} if isinstance(event, Cheaper) else entry


def from_json(entry: Json) -> Event:
    """Return the event of a line. Keys that it does not know are left for later versions."""
    kind, entry = KINDS[entry["event"]], _OPTIONAL | entry
    values = [_READERS.get(key, lambda value: value)(entry[key]) for key in _FORMS[kind][1:]]
    if issubclass(kind, Told):
        x, duration = _READERS["x"](entry["x"]), float(entry["duration"])
        values.append(Evaluation(x, Outcome.from_json(entry), duration))
    return Cheaper(values[0], values[1], int(entry["level"])) if kind is Cheaper else kind(*values)


def least_version(event: Event) -> int:
    """Return the first version of the format that can hold an event."""
    outcome = event.evaluation.outcome if isinstance(event, Told) else Outcome()
    several = outcome.objectives or (isinstance(event, Settings) and event.worst is not None)
    whole = (
        isinstance(event, Revalued | Measured | Partial) or outcome.outputs or outcome.reductions
    )
    other = isinstance(event, Settings) and (event.costs or event.explores or event.scatter)
    return 2 if several or whole or other or outcome.gradients else 1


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
