"""The sources that `data` names, and what each lacks of today's problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from os import PathLike
from typing import Any

import numpy as np

from saokrig import tables
from saokrig.problem._history import History
from saokrig.problem._params import index_of
from saokrig.problem._response import Outcome
from saokrig.problem._space import Space
from saokrig.problem._variables import Real


@dataclass(frozen=True)
class Source:
    """Earlier results.

    Attributes:
        results: A pair, a result, a history, a table or the path of a table or a journal.
        reading: The keys that say how to read a table.
        values: What variables were in all its runs, by name, if it does not say so itself.
        lacks: The outputs that its runs may be without.
    """

    results: Any
    reading: Mapping[str, Any] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)
    lacks: tuple[str, ...] = ()

    def narrowed(self, space: Space) -> Space:
        """Return the space in which the variables of `values` are fixed at those."""
        variables = list(space.variables)
        for name, value in self.values.items():
            if name not in space.names:
                raise ValueError(
                    f"data has a value of {name!r}, but the variables are {space.names}."
                )
            if (i := space.names.index(name)) in space.labels:
                value = index_of(space.labels[i], value, f"In data's values, {name}")
            if isinstance(value, str) or not np.isfinite(value):
                raise ValueError(f"In data's values, {name} must be a number, not {value!r}.")
            variables[i] = Real(value, value, name=variables[i].name)
        return Space(variables) if self.values else space

    def marked(self, outcome: Outcome) -> Outcome:
        """Return an outcome that says what it lacks, and has not failed for that."""
        has: Mapping[str, Any] = outcome.outputs or {**outcome.objectives, **outcome.g, **outcome.h}
        known = {name.casefold() for name, value in has.items() if np.isfinite(value).all()}
        lacks = tuple(name for name in self.lacks if name.casefold() not in known)
        gaps = {name.casefold() for name in has} - known - {name.casefold() for name in lacks}
        by_gap = outcome.error is None or outcome.error.casefold().startswith(
            tuple(f"{name.casefold()} is " for name in lacks)
        )
        is_partial = lacks and by_gap and not gaps and (outcome.outputs or np.isfinite(outcome.f))
        return replace(outcome, error=None, lacks=lacks) if is_partial else outcome


def read_sources(data: Any, space: Space) -> list[Source]:
    """Return the one source that `data` is, or those that it lists."""
    if isinstance(data, list | tuple) and (not data or _lists_sources(data, space)):
        return [_source(each) for each in data]
    return [] if data is None else [_source(data)]


def _source(given: Any) -> Source:
    if not (isinstance(given, Mapping) and _holds_results(given.get("table"))):
        return Source(given)
    reading = {
        key: value for key, value in given.items() if key not in ("table", "values", "lacks")
    }
    values, lacks = given.get("values") or {}, given.get("lacks") or ()
    lacks = [lacks] if isinstance(lacks, str) else lacks
    if not isinstance(values, Mapping):
        raise TypeError(f'data["values"] must be a dict by variable, not {values!r:.60}.')
    if not (isinstance(lacks, list | tuple) and all(isinstance(name, str) for name in lacks)):
        raise TypeError(f'data["lacks"] must be a list of names, not {lacks!r:.60}.')
    return Source(given["table"], reading, values, tuple(lacks))


def _lists_sources(data: list[Any] | tuple[Any, ...], space: Space) -> bool:
    """Tell sources from a pair, of which X alone may be a table."""
    if len(data) == 2 and (names := {*tables.column_names(data[1])}) and "table" not in names:
        return {*compress(space.names, space.free)} <= names
    return all(map(_holds_results, data))


def _holds_results(given: Any) -> bool:
    if isinstance(given, tuple | list):
        return len(given) == 2 and _is_rows(given[0])
    is_history = isinstance(getattr(given, "history", given), History)
    return is_history or isinstance(given, str | PathLike) or bool(tables.column_names(given))


def _is_rows(X: Any) -> bool:
    if isinstance(X, list | tuple):
        return bool(X) and isinstance(X[0], list | tuple | np.ndarray | Mapping)
    return np.ndim(X) == 2
