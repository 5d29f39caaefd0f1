"""Turns a user's earlier results into evaluations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig._checks import MAX_POINTS, check_limit
from saokrig.problem.history import History
from saokrig.problem.response import Outcome, read_outcome
from saokrig.problem.space import Space


@dataclass(frozen=True)
class Earlier:
    """An evaluation made before this run. Its duration is NaN if unknown."""

    x: Array
    outcome: Outcome
    duration: float


def read_data(data: Any, space: Space) -> list[Earlier]:
    """Return the evaluations in `data`, in its order."""
    if data is None:
        return []
    if isinstance(history := getattr(data, "history", data), History):
        return _from_history(history, space)
    if isinstance(data, tuple | list) and len(data) == 2:
        X, values = space.points(data[0], "data's X"), list(data[1])
        check_limit(len(X), MAX_POINTS, "rows of data")
        if len(X) != len(values):
            raise ValueError(f"data has {len(X)} points but {len(values)} results.")
        return [Earlier(x, read_outcome(value), np.nan) for x, value in zip(X, values, strict=True)]
    raise TypeError(f"data must be a pair (X, results) or a history, not {type(data).__name__}.")


def _from_history(history: History, space: Space) -> list[Earlier]:
    check_limit(len(history), MAX_POINTS, "rows of data")
    X = history.X
    if set(space.names) == set(history.x_names):
        X = X[:, [history.x_names.index(name) for name in space.names]]
    earlier = []
    for i, x in enumerate(space.points(X, "data's X")):
        g = dict(zip(history.g_names, history.g[i].tolist(), strict=True))
        h = dict(zip(history.h_names, history.h[i].tolist(), strict=True))
        outcome = Outcome(float(history.f[i]), g, h, history.info[i], history.cause[i])
        earlier.append(Earlier(x, outcome, float(history.duration[i])))
    return earlier
