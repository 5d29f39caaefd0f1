"""Decides which of a table's columns are the variables, the objective and the constraints."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import Any, Self

import numpy as np

from saokrig._arrays import Array
from saokrig.problem._constraints import violations
from saokrig.problem._space import Space
from saokrig.tables import Table, as_text, fold, has_no_value, is_figure, listed, readings, records

_NOTES = ("maxcv", "duration", "feasible", "failed", "cause", "info")  # a history's last columns
_OBJECTIVES = ("objective", "obj", "fun", "fval", "obj_fn")
BOOKKEEPING = re.compile(
    r"(run|case|trial|sample|point|row|job)?[ _]?(id|index|no\.?|nr\.?|number|#)?"
    r"|date|notes?|comments?|remarks?|status|failed"
)
CLOCK = re.compile(r"(duration|elapsed|seconds|seed|(run|cpu|wall)?[ _]?time(stamp)?)\b")
DATE = re.compile(r"\s*(\d{1,4}([-/])\d\d?\2\d|\d\d?\.\d\d?\.\d|(\d+ days?,? )?\d+:\d\d)")
_PLAIN = re.compile(r"([gh])\d+|constraints\[\d+\]\.([gh])(?:\[\d+\])?")
_ROUNDING = 0.01  # relative; a spreadsheet may save as few as three digits


@dataclass(frozen=True)
class Naming:
    """The headings that the user gave: of f, and of each constraint by its name.

    Attributes:
        objectives: Likewise for a run that has several, and None for any other.
    """

    f: str | None = None
    g: dict[str, str] | None = None
    h: dict[str, str] | None = None
    objectives: dict[str, str] | None = None

    @classmethod
    def read(cls, f: Any, g: Any, h: Any, *, several: bool) -> Self:
        if several:
            return cls(None, _by_name(g, "g"), _by_name(h, "h"), _by_name(f, "f") or {})
        if not isinstance(f, str | None):
            raise TypeError(f'data["f"] must be the name of a column, not {f!r:.60}.')
        return cls(f, _by_name(g, "g"), _by_name(h, "h"))

    @property
    def headings(self) -> list[str]:
        kinds = filter(None, (self.objectives, self.g, self.h))
        return [*([self.f] if self.f else []), *(name for kind in kinds for name in kind.values())]


@dataclass(frozen=True)
class Layout:
    """The columns of the variables by their place in x, of f, and of the rest by name."""

    variables: dict[int, int]
    f: int
    g: dict[str, int]
    h: dict[str, int]
    notes: dict[str, int]
    objectives: dict[str, int]  # if there are several

    @property
    def outputs(self) -> list[int]:
        return [self.f, *[*self.objectives.values()][1:], *self.g.values(), *self.h.values()]


def find_variables(
    table: Table, space: Space, among: Sequence[int] | None = None
) -> dict[int, int]:
    """Return each variable's column, by its place in x. A fixed variable need not have one."""
    places = np.flatnonzero(space.free).tolist()
    taken = table.columns([space.names[i] for i in places], among)
    for i in np.flatnonzero(~space.free).tolist():
        # A fixed force F must not take the objective's column.
        rest = [j for j in among or range(len(table.names)) if j not in taken]
        rest = [j for j in rest if table.names[j] != "f" or space.names[i] == "f"]
        if (column := table.find(space.names[i], rest)) is not None:
            places.append(i)
            taken.append(column)
    return dict(zip(places, taken, strict=True))


def with_labels(table: Table, variables: Mapping[int, int], space: Space) -> Table:
    """Return the table with the index of each category's label, given the variables' columns."""
    return table.with_labels(
        {j: space.labels[i] for i, j in variables.items() if i in space.labels}
    )


def find_layout(table: Table, space: Space, naming: Naming) -> tuple[Table, Layout]:
    """Return the table's records, and what its columns are."""
    notes = history_notes(table)
    rest = [j for j in range(len(table.names)) if j not in notes.values()]
    # In a history the variables come first, and may share a name with any later column.
    d = len(space.names)
    in_order = notes and table.names[: d + 1] == (*(name.strip() for name in space.names), "f")
    variables = dict(enumerate(range(d))) if in_order else find_variables(table, space, rest)
    table, inputs = with_labels(table, variables, space), list(variables.values())
    rest = [j for j in rest if j not in inputs]
    f = d if in_order and naming.f is None else None
    if naming.f is not None:
        (f,) = table.columns([naming.f], [*rest, *notes.values()])
    objectives = _objectives(table, naming.objectives, rest)
    f, rest = next(iter(objectives.values()), f), [j for j in rest if j not in objectives.values()]
    g, h = (_constraints(table, kind, naming, [j for j in rest if j != f]) for kind in "gh")
    if both := set(g.values()) & set(h.values()):
        raise ValueError(f"data names the column {table.names[min(both)]!r} in both g and h.")
    rest = [j for j in rest if j != f and j not in (*g.values(), *h.values())]
    layout = Layout(variables, _objective(table, rest) if f is None else f, g, h, notes, objectives)
    flag = None if notes else table.find("failed", rest)
    table = records(table, inputs, layout.outputs)
    _check_no_other_variable(table, space, layout, rest)
    if notes and (naming.g is None or naming.h is None):
        named = [j for j in rest if layout.f < j < notes["maxcv"] and _holds_numbers(table, j)]
        layout = _with_history_constraints(table, layout, named, naming) if named else layout
    return table, layout if flag is None else replace(layout, notes={"failed": flag})


def _check_no_other_variable(table: Table, space: Space, layout: Layout, rest: list[int]) -> None:
    """Refuse the results of a larger problem, where the table shows that they are."""
    d, order = len(space.names), [layout.f, *layout.notes.values()]
    others = table.header.matches(f"x{d}", rest) if space.names[-1] == f"x{d - 1}" else []
    if layout.notes and table.names[layout.f] == "f" and order == sorted(order):
        others += [j for j in rest if j < layout.f and _may_be_result(table, j)]
    for j in others:
        if j != layout.f and len(set(_values(table, j))) > 1:
            raise ValueError(
                f"{table.label} also varies {table.names[j]!r}, which is not in bounds. Add that "
                "variable, or delete the column if the results do not depend on it."
            )


def _by_name(given: Any, kind: str) -> dict[str, str] | None:
    if given is None:
        return None
    names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    headings = list(given.values()) if isinstance(given, Mapping) else names
    if not all(isinstance(name, str) for name in (*names, *headings)):
        raise TypeError(
            f'data["{kind}"] must list the names of columns, or map the names of constraints to '
            f"them, not {given!r:.60}."
        )
    return dict(zip(names, headings, strict=True))


def history_notes(table: Table) -> dict[str, int]:
    """Return the columns that `History.to_csv` adds, if this is such a table."""
    notes = {note: found[-1] for note in _NOTES if (found := table.header.matches(note))}
    return notes if {"maxcv", "feasible", "failed"} <= notes.keys() else {}


def _constraints(table: Table, kind: str, naming: Naming, among: list[int]) -> dict[str, int]:
    """Return the columns of g or of h: those that the user named, or else the plain ones."""
    if (given := naming.g if kind == "g" else naming.h) is not None:
        return dict(zip(given, table.columns(list(given.values()), among), strict=True))
    among = [j for j in among if fold(table.names[j]) not in map(fold, naming.headings)]
    found = {}
    for i in count():
        if (column := table.find(f"{kind}{i}", among)) is None:
            break
        found[f"{kind}{i}"] = column
    for j in among:
        if (plain := _PLAIN.fullmatch(fold(table.names[j]))) and plain[2] == kind:
            found[plain[0]] = j
    return found


def _objectives(table: Table, given: dict[str, str] | None, among: list[int]) -> dict[str, int]:
    """Return the columns of several objectives: those that the user named, or else f0, f1, ..."""
    if given is None:
        return {}
    numbered = takewhile(lambda name: table.header.matches(name, among), map("f{}".format, count()))
    if len(given := given or {name: name for name in numbered}) < 2:
        raise ValueError(
            f"{table.label} has no columns f0, f1 and so on. Name those of the objectives, as in "
            f"{table.options.spell('f', ['mass', 'cost'])}."
        )
    return dict(zip(given, table.columns(list(given.values()), among), strict=True))


def _objective(table: Table, among: list[int]) -> int:
    if (column := table.find("f", among)) is not None:
        return column
    synonyms = {table.find(name, among) for name in _OBJECTIVES}
    found = [j for j in among if j in synonyms] or [j for j in among if _may_be_result(table, j)]
    if len(found) == 1 and (found[0] in synonyms or _is_surely_result(table, found[0])):
        return found[0]
    if not found:
        raise ValueError(
            f"{table.label} has no results: its columns are {listed(table.names)}. Add a column "
            f"f, or name the objective's with {table.options.spell('f', 'mass')}."
        )
    raise ValueError(
        f"{table.label} has no column f, and the objective may be "
        f"{listed([table.names[j] for j in found])}. Rename its column to f, or name it with "
        f"{table.options.spell('f', table.names[found[0]])}."
    )


def _may_be_result(table: Table, column: int) -> bool:
    name = fold(table.names[column])
    if not name or name.startswith("unnamed: "):  # as pandas calls it
        return bool(_values(table, column)) and not _counts_rows(table, column, least=1)
    return not BOOKKEEPING.fullmatch(name) and _holds_numbers(table, column)


def _is_surely_result(table: Table, column: int) -> bool:
    """Whether the only column left is more than a clock, a count of the rows, or nothing."""
    clock = CLOCK.match(fold(table.names[column]))
    return bool(_values(table, column)) and not (clock or _counts_rows(table, column, least=4))


def _holds_numbers(table: Table, column: int) -> bool:
    """Whether a column is meant for numbers, even if none can be read."""
    cells = table.cells(column)
    figures = (is_figure(cell) and not DATE.match(as_text(cell)) for cell in cells)
    return any(figures) or all(has_no_value(cell) or readings(cell) for cell in cells)


def _counts_rows(table: Table, column: int, *, least: int) -> bool:
    values = _values(table, column)
    return len(values) >= least and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _values(table: Table, column: int) -> list[float]:
    read = (readings(cell) for cell in table.cells(column))
    return [value for values in read if values and np.isfinite(value := min(values.values()))]


def _with_history_constraints(
    table: Table, layout: Layout, named: list[int], naming: Naming
) -> Layout:
    """Add a history's named constraints. Its g come before its h, and maxcv shows where."""
    names = {j: table.names[j] for j in named} | {j: n for n, j in (layout.g | layout.h).items()}
    columns = sorted(names)
    # Whoever lists one kind says that the rest are of the other.
    g = {*layout.g.values(), *(named if naming.h is not None else ())}
    h = {*layout.h.values(), *(named if naming.g is not None else ())}
    splits = [k for k in range(len(columns) + 1) if g <= {*columns[:k]} and h <= {*columns[k:]}]
    values = table.outputs([layout.notes["maxcv"], *columns])
    values = values[np.isfinite(values).all(axis=1)]
    # If every run failed, nothing depends on the split.
    splits = _best_splits(splits, values[:, 1:], values[:, 0]) if len(values) else splits[-1:]
    if len(splits) != 1:
        doubtful = [names[j] for j in (columns[splits[0] : splits[-1]] if splits else named)]
        example = table.options.spell("g", [names[j] for j in columns if j not in h])
        raise ValueError(
            f"{table.label} does not show whether {listed(doubtful)} must be <= 0 or == 0. List "
            f'the inequalities as "g" and the equalities as "h", as in {example}.'
        )
    found = [(names[j], j) for j in columns]
    return replace(layout, g=dict(found[: splits[0]]), h=dict(found[splits[0] :]))


def _best_splits(splits: list[int], C: Array, maxcv: Array) -> list[int]:
    """Return the numbers of inequalities among the columns C that agree with maxcv.

    maxcv also covers that run's bounds and known constraints, so it may exceed every column's
    violation. But it is never less, and where it equals one, that column is the cause.
    """
    explained = {}
    for k in splits:
        worst = violations(C, np.arange(C.shape[1]) >= k).max(axis=1)
        if np.all(worst <= maxcv * (1 + _ROUNDING)):
            explained[k] = np.isclose(worst, maxcv, rtol=1e-9, atol=0).sum()
    return [k for k, rows in explained.items() if rows == max(explained.values())]
