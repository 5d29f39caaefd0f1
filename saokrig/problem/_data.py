"""Turns a user's earlier results into evaluations."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from os import PathLike
from typing import Any

import numpy as np

from saokrig import tables
from saokrig._arrays import Array
from saokrig._checks import MAX_POINTS, check_limit, warn_user
from saokrig.problem._data_columns import Layout, Naming, find_layout, find_variables, with_labels
from saokrig.problem._history import Evaluation, History
from saokrig.problem._params import relabelled
from saokrig.problem._response import Outcome, read_outcome
from saokrig.problem._sources import Source, read_sources
from saokrig.problem._space import Space, as_points

_KEYS = ("table", "f", "g", "h", "sheet", "decimal", "encoding", "values", "lacks")
_SPELLING = 'data={{"table": ..., "{option}": {value}}}'


def read_data(
    data: Any, space: Space, *, for_goal: bool | None = False, several: bool = False
) -> list[Evaluation]:
    """Return the evaluations in `data`, in its order, repeats and points outside the box too."""
    rows: list[Evaluation] = []
    for source in [data] if isinstance(data, Source) else read_sources(data, space):
        found = _read(source, source.narrowed(space), for_goal, several)
        rows += [replace(row, outcome=source.marked(row.outcome)) for row in found]
    check_limit(len(rows), MAX_POINTS, "rows of data")
    return rows


def _read(source: Source, space: Space, for_goal: bool | None, several: bool) -> list[Evaluation]:
    given, added = source.results, [name in source.values for name in space.names]
    history = getattr(given, "history", given)
    if _is_table(given) and not isinstance(history, History):
        return _from_table({**source.reading, "table": given}, space, several)
    for key in source.reading:
        raise ValueError(f"data has the key {key!r}, which is only for a table.")
    if isinstance(history, History):
        return _from_history(history, space, added)
    if isinstance(given, tuple | list) and len(given) == 2:
        X = _pair_points(_widened(given[0], space, added), space)
        return _from_pair(X, given[1], space, for_goal, several)
    raise TypeError(
        "data must be a pair (X, what fun returned for each row), a result or its history, the "
        "path of a table, a DataFrame or a mapping of columns, or a list of such, not "
        f"{given!r:.60}."
    )


def _widened(X: Any, space: Space, added: list[bool]) -> Any:
    """Return points with the values of the variables that were added since."""
    if not any(added) or tables.column_names(X) or not len(X):
        return X
    if hasattr(next(iter(X)), "keys"):
        values = dict(compress(zip(space.names, space.lower.tolist(), strict=True), added))
        return [values | dict(x) for x in X]
    rows = np.tile(space.lower, (len(X), 1))
    rows[:, np.logical_not(added)] = as_points(X, "data's X", added.count(False))
    return rows


def read_points(path: str | PathLike[str], space: Space, options: tables.Options) -> Array:
    """Return the points in a table, whether or not it has results."""
    table = _open(path, space, options, Naming())
    variables = find_variables(table, space)
    table = with_labels(table, variables, space)
    return _points(tables.records(table, list(variables.values())), variables, space)


def _is_table(source: object) -> bool:
    return isinstance(source, str | PathLike) or bool(tables.column_names(source))


def _from_pair(
    X: Array, results: Any, space: Space, for_goal: bool | None, several: bool
) -> list[Evaluation]:
    if hasattr(results, "columns"):
        results = (
            np.asarray(results) if for_goal is several is False else results.to_dict("records")
        )
    if isinstance(results, str | Mapping) or not isinstance(results, Iterable):
        raise TypeError(f"data needs one result for each row of X, not {results!r:.60}.")
    results = list(results)
    check_limit(len(X), MAX_POINTS, "rows of data")
    if len(X) != len(results):
        raise ValueError(f"data has {len(X)} points but {len(results)} results.")
    earlier, model = [], None
    for i, (x, value) in enumerate(zip(X, results, strict=True)):
        try:
            outcome = read_outcome(value, for_goal=for_goal, several=several)
            if unread := outcome.with_gradients_by(space.names).unread:
                raise ValueError(f"{unread}.")
            if outcome.cause is None and not outcome.lacks:
                model = model or outcome
                outcome.check_columns(list(model.g), list(model.h))
        except ValueError as error:
            raise ValueError(f"Result {i} of data: {error}") from None
        earlier.append(Evaluation(x, outcome, np.nan))
    return earlier


def _pair_points(X: Any, space: Space) -> Array:
    """Return points whose columns go by name if both sides have names, and else by position."""
    headings = {name.strip().lower() for name in tables.column_names(X) if isinstance(name, str)}
    if headings and (_is_named(space.names) or headings >= set(space.names)):
        table = tables.table_of_columns(
            X, "data's X", tables.Options(spelling=_SPELLING), max_rows=MAX_POINTS
        )
        variables = find_variables(table, space)
        return _points(with_labels(table, variables, space), variables, space)
    return space.points(X, "data's X")


def _from_history(history: History, space: Space, added: list[bool]) -> list[Evaluation]:
    check_limit(len(history), MAX_POINTS, "rows of data")
    X = history.X
    if is_named := _is_named(history.x_names) and _is_named(space.names):
        rows = np.array([*map(history._labelled, X)], dtype=object).reshape(X.shape)
        columns = dict(zip(history.x_names, rows.T.tolist(), strict=True))
        table = tables.table_of_columns(
            columns, "data's history", tables.Options(), max_rows=MAX_POINTS
        )
        variables = find_variables(table, space)
        for j, name in enumerate(history.x_names):
            if j not in variables.values() and len(set(X[:, j])) > 1:
                raise ValueError(f"data's history also varies {name!r}, which is not in bounds.")
        X = _points(with_labels(table, variables, space), variables, space)
    elif len(history._variables) == len(space.variables):
        X = relabelled(X, history._variables, space.variables, "data's history")
    else:
        X = _widened(X, space, added)
    earlier, F = [], history.F.tolist()
    for i, x in enumerate(space.points(X, "data's X")):
        g = dict(zip(history.g_names, history.g[i].tolist(), strict=True))
        h = dict(zip(history.h_names, history.h[i].tolist(), strict=True))
        outcome = Outcome(float(history.f[i]), g, h, history.info[i], history.cause[i])
        if len(history.f_names) > 1:
            outcome = outcome.with_objectives(dict(zip(history.f_names, F[i], strict=True)))
        if len(history._outcomes) == len(history):
            outcome = _with_arrays(outcome, history._outcomes[i])
            outcome = replace(outcome, gradients={}) if any(added) else outcome
            outcome = _by_variable(outcome, history.x_names if is_named else space.names, space)
        earlier.append(Evaluation(x, outcome, float(history.duration[i])))
    return earlier


def _by_variable(outcome: Outcome, names: Sequence[str], space: Space) -> Outcome:
    """Return an outcome with gradients by name, since the space may have another order."""
    gradients = {
        key: {n: float(v) for n, v in zip(names, each, strict=True) if n in space.names}
        for key, each in outcome.gradients.items()
    }
    return replace(outcome, gradients={**gradients})


def _with_arrays(outcome: Outcome, whole: Outcome) -> Outcome:
    """Return a history's row with the arrays behind it, unless its numbers have been changed."""
    same = (outcome.f, outcome.g, outcome.h) == (whole.f, whole.g, whole.h)
    same &= outcome.objectives == whole.objectives
    return whole if same or whole.awaits_goal else replace(outcome, outputs=whole.outputs)


def _from_table(given: Mapping[str, Any], space: Space, several: bool) -> list[Evaluation]:
    if unknown := [key for key in given if key not in _KEYS]:
        raise ValueError(f"data has the key {unknown[0]!r}, but its keys are {list(_KEYS)}.")
    options = tables.Options(
        given.get("sheet"), given.get("decimal"), given.get("encoding"), _SPELLING
    )
    naming = Naming.read(given.get("f"), given.get("g"), given.get("h"), several=several)
    table = _open(given["table"], space, options, naming)
    table, layout = find_layout(table, space, naming)
    X = _points(table, layout.variables, space)
    durations = np.full(len(X), np.nan)
    if "duration" in layout.notes:
        durations = table.outputs([layout.notes["duration"]])[:, 0]
    return list(map(Evaluation, X, _outcomes(table, layout), durations.tolist()))


def _open(source: Any, space: Space, options: tables.Options, naming: Naming) -> tables.Table:
    if not isinstance(source, str | PathLike):
        return tables.table_of_columns(source, "data", options, max_rows=MAX_POINTS)
    free = [name for name, is_free in zip(space.names, space.free, strict=True) if is_free]
    optional = [*space.names, *naming.headings]
    return tables.read_table(source, free, options, max_rows=MAX_POINTS, optional=optional)


def _points(table: tables.Table, variables: dict[int, int], space: Space) -> Array:
    if omissions := table.omissions():
        warn_user(omissions)
    X = np.tile(space.lower, (len(table.rows), 1))
    X[:, list(variables)] = table.inputs(list(variables.values()))
    return X


def _outcomes(table: tables.Table, layout: Layout) -> list[Outcome]:
    blank = [""] * len(table.rows)
    infos, causes, flags = (
        table.texts(layout.notes[note]) if note in layout.notes else blank
        for note in ("info", "cause", "failed")
    )
    outcomes = []
    columns = dict(zip(layout.outputs, table.outputs(layout.outputs).T.tolist(), strict=True))
    for i, f in enumerate(columns[layout.f]):
        g, h, objectives = (
            {name: columns[j][i] for name, j in kind.items()}
            for kind in (layout.g, layout.h, layout.objectives)
        )
        marked = "marked as failed" if flags[i].strip().lower() in ("true", "1", "yes") else None
        error = causes[i] or _missing_value(table, i, layout.outputs) or marked
        outcomes.append(Outcome(f, g, h, infos[i] or None, error, objectives=objectives))
    return outcomes


def _missing_value(table: tables.Table, i: int, columns: list[int]) -> str | None:
    """Return the first result of a row that is no number, as a cause of failure."""
    for j in columns:
        if not tables.readings(cell := table.rows[i].at(j)):
            return f"{table.names[j]} is {str(cell).strip() or 'empty'}"
    return None


def _is_named(names: Iterable[str]) -> bool:
    return any(name != f"x{i}" for i, name in enumerate(names))
