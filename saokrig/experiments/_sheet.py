"""A user's table of experiments: what its rows say, and how new ones get into it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from saokrig import tables
from saokrig._arrays import Array
from saokrig._checks import MAX_POINTS, check_writable, warn_user
from saokrig._disk import replace_bytes
from saokrig.problem import Outcome, find_variables, labelled, read_outcome, with_labels
from saokrig.program import Statement


@dataclass(frozen=True)
class Experiment:
    """A row: its number, its point, and its outcome unless that is pending."""

    row: int
    x: Array
    outcome: Outcome | None = None

    def __deepcopy__(self, memo: object) -> "Experiment":
        return self


class Sheet:
    """A CSV file or a workbook, which need not exist yet.

    Attributes:
        experiments: Its rows.
        unfinished: The numbers of the pending rows that have some of their results.
    """

    def __init__(self, path: Path, study: Statement, options: tables.Options) -> None:
        self.path, self._study, self._options = path, study, options
        space, self._results = study.space, study.targets.outputs
        for name in (name for name in self._results if name in study.targets.axes):
            raise ValueError(f"A table cannot hold the curve {name}, so use 'saokrig run'.")
        for name in (name for name in self._results if name in space.names):
            raise ValueError(f"{name!r} is both a variable and an output. Rename one.")
        self._names = [*(n for n, free in zip(space.names, space.free, strict=True) if free)]
        self._names += self._results
        self._words = [*space.names, *(str(w) for words in space.labels.values() for w in words)]
        self._check_closed()
        self._found = self._contents()
        self._raw = self._found or tables.as_file(path, [headings(study)])
        self._table = self._read(self._raw)
        self._variables = find_variables(self._table, space)
        records = self._records(self._table)
        self.experiments = self._experiments(records)
        if omissions := records.omissions():
            warn_user(omissions)

    def append(self, X: Array) -> list[int]:
        """Add points as pending rows, and return the rows' numbers."""
        points = (labelled(self._study.space.variables, x) for x in X)
        rows = [{j: _as_cell(point[i]) for i, j in self._variables.items()} for point in points]
        words = [*self._names, *self._words]
        raw = tables.appended(self._raw, self._in_use(self._table), rows, words)
        numbers = self._read_back(raw, X)
        self._check_no_results(numbers)
        self._check_closed()
        if self._contents() != self._found:
            raise ValueError(f"{self.path} has just been changed, so nothing is added. Try again.")
        replace_bytes(self.path.resolve(), raw)
        columns = list(self._variables.values())
        if self._table.sheet and (
            cell := tables.hidden_digits(raw, self._table, numbers[0], columns)
        ):
            warn_user(f"{self._table.label}: {cell}. Show more decimals, or type in what you set.")
        return numbers

    def _read_back(self, raw: bytes, X: Array) -> list[int]:
        """Return the new rows' numbers, if the next call will read all rows as they are meant."""
        try:
            table = self._records(self._read(raw))
            points = self._points(table)
        except ValueError as error:
            raise ValueError(
                f"Nothing is added, because the table could not be read with the new rows: {error}"
            ) from None
        if not np.array_equal(points, [*(each.x for each in self.experiments), *X]):
            raise ValueError(
                f"Nothing is added to {self._table.label}, because the new rows would not be read "
                "back correctly. Move any totals, notes or merged cells from below the last row."
            )
        return [row.number for row in table.rows[len(self.experiments) :]]

    def _check_no_results(self, numbers: list[int]) -> None:
        """Refuse a workbook's prepared rows, if what their formulas give would pass for results."""
        table = self._table
        for row in (row for row in table.rows if table.sheet and row.number in numbers):
            for j in (j for j in self._result_columns(table) if not tables.is_blank(row.at(j))):
                raise ValueError(
                    f"{table.place(row, j)}: the next free row already has the result "
                    f"{tables.as_text(row.at(j))}. Make the formula return empty text until there "
                    'is a measurement, as in =IF(D5="", "", D5/E5).'
                )

    def _contents(self) -> bytes:
        raw = tables.file_bytes(self.path) if self.path.exists() else b""
        return raw if raw.strip() else b""

    def _check_closed(self) -> None:
        """Refuse a file that a spreadsheet has open: it may have results that are not saved."""
        name = self.path.name
        for lock in (self.path.with_name(f"~${name}"), self.path.with_name(f".~lock.{name}#")):
            if lock.exists():
                raise ValueError(
                    f"{self.path} is open in a spreadsheet. Save it and close it. If it is not "
                    f"open, delete {lock}."
                )
        check_writable(self.path.resolve())

    def _read(self, raw: bytes) -> tables.Table:
        return tables.read_table(
            self.path,
            self._names,
            self._options,
            max_rows=MAX_POINTS,
            optional=self._words,
            raw=raw,
        )

    def _result_columns(self, table: tables.Table) -> list[int]:
        others = [j for j in range(len(table.names)) if j not in self._variables.values()]
        return table.columns(self._results, others)

    def _in_use(self, table: tables.Table) -> tables.Table:
        """Return the table without the rows that are only prepared, with numbering or formulas."""
        results = self._result_columns(table)
        rows = [
            row
            for row in table.rows
            if not all(tables.is_blank(row.at(j)) for j in self._variables.values())
            or any(any(tables.readings(row.at(j)).values()) for j in results)
        ]
        return replace(table, rows=rows)

    def _records(self, table: tables.Table) -> tables.Table:
        table = with_labels(self._in_use(table), self._variables, self._study.space)
        return tables.records(table, list(self._variables.values()), self._result_columns(table))

    def _points(self, table: tables.Table) -> Array:
        X = np.tile(self._study.space.lower, (len(table.rows), 1))
        X[:, list(self._variables)] = table.inputs(list(self._variables.values()))
        return X

    def _experiments(self, table: tables.Table) -> list[Experiment]:
        columns, study = self._result_columns(table), self._study
        experiments, self.unfinished = [], list[int]()
        for row, x, y in zip(table.rows, self._points(table), table.outputs(columns), strict=True):
            blank = np.array([tables.is_blank(row.at(j)) for j in columns])
            outcome = None
            if (bad := ~blank & ~np.isfinite(y)).any():
                j = columns[int(bad.argmax())]
                outcome = Outcome(error=f"{table.names[j]} is {str(row.at(j)).strip()}")
            elif not blank.any():
                outputs = dict(zip(self._results, y.tolist(), strict=True))
                outcome = read_outcome(study.returned(outputs | study.notes()), for_goal=None)
            elif not blank.all():
                self.unfinished.append(row.number)
            experiments.append(Experiment(row.number, x, outcome))
        return experiments


def headings(study: Statement) -> list[str]:
    """Return those of a new table: the variables and the results, with any units."""

    def heading(name: str) -> str:
        full = f"{name} [{study.units[name]}]" if name in study.units else name
        return full if full.isprintable() and tables.Headings([full]).matches(name) else name

    results = [name for name in study.targets.outputs if name not in study.targets.axes]
    return [*map(heading, [*study.space.names, *results])]


def _as_cell(value: object) -> str | float:
    return value if isinstance(value, float) else str(value)
