"""A table's columns by name, its cells as numbers or text, and which of its rows are records."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from saokrig._arrays import Array
from saokrig.tables._cells import Cell, as_text, has_no_value, is_blank, is_figure, readings
from saokrig.tables._grids import Headings, Options, Row, check_size, column_letters, fold
from saokrig.tables._writing import unguard

_MOST_LISTED = 30
_TOTAL = re.compile(
    r"(grand |sub-?)?(total[es]?|totaal|sum(me|ma|a)?|somm[ae]|gesamt(summe|ergebnis)?|\u03c3"
    r"|итого?|всего|сумма|合計|合计|总计|합계|average|avg|durchschnitt|mittelwert|moyenne|promedio"
    r"|среднее|平均|평균|std|std\.? ?dev|standard deviation|count)[.:]*"
)
_STATISTIC = re.compile(r"(mean|median|min(imum)?|max(imum)?)[.:]*")  # or the name of a load case
_WORD = re.compile(r"[^\W\d]{3}")


@dataclass(frozen=True)
class Table:
    """The rows below a header. Columns are known by their index."""

    label: str
    header: Headings
    rows: list[Row]
    options: Options
    max_rows: int
    delimiter: str = ""
    in_memory: bool = False
    above: Sequence[Row] = ()  # in a file: any titles, and last the header

    @property
    def names(self) -> tuple[str, ...]:
        return self.header.names

    def find(self, name: str, among: Sequence[int] | None = None) -> int | None:
        """Return the column of this name, if any. Several are refused, unless they are copies."""
        found = self.header.matches(name, among)
        for other in found[1:]:
            if self.texts(other) != self.texts(found[0]):
                raise ValueError(
                    f"{self.label} has two columns for {name!r}, {self._column(found[0])} and "
                    f"{self._column(other)}. Rename or delete one."
                )
        return found[0] if found else None

    def columns(self, names: Sequence[str], among: Sequence[int] | None = None) -> list[int]:
        """Return a column of its own for each name."""
        found: dict[int, str] = {}
        for name in names:
            if (column := self.find(name, among)) is None:
                raise ValueError(
                    f"{self.label} has no column for {name!r}. "
                    f"Its columns are {listed(self.names)}."
                )
            if column in found:
                raise ValueError(
                    f"{self.label} has only the column {self._column(column)} for both "
                    f"{found[column]!r} and {name!r}."
                )
            found[column] = name
        return list(found)

    def cells(self, column: int) -> list[Cell]:
        return [row.at(column) for row in self.rows]

    def texts(self, column: int) -> list[str]:
        return [unguard(as_text(cell)) for cell in self.cells(column)]

    def inputs(self, columns: Sequence[int]) -> Array:
        """Return columns in which each cell must be a finite number, (rows, columns)."""
        values = self.outputs(columns)
        for i, j in np.argwhere(~np.isfinite(values))[:1]:
            cell = self.rows[i].at(columns[j])
            found = "the cell is empty" if is_blank(cell) else f"it holds {cell!r}"
            raise ValueError(
                f"{self.place(self.rows[i], columns[j])}: a finite number is needed, but {found}."
            )
        return values

    def outputs(self, columns: Sequence[int]) -> Array:
        """Return columns with NaN for an empty cell or an error value, (rows, columns)."""
        values = [self._numbers(column) for column in columns]
        return np.reshape(values, (len(columns), len(self.rows))).T

    def place(self, row: Row, column: int) -> str:
        """Return where a cell is, for a message."""
        counting = " (counting from 0)" if self.in_memory else ""
        return f"{self.label}, row {row.number}{counting}, column {self._column(column)}"

    def _column(self, column: int) -> str:
        name = repr(self.names[column])
        return name if self.in_memory else f"{column_letters(column)} ({name})"

    def _numbers(self, column: int) -> list[float]:
        read = [readings(cell) for cell in self.cells(column)]
        marks = {self.options.decimal} if self.options.decimal else _marks_shown(read)
        numbers = []
        for row, values in zip(self.rows, read, strict=True):
            cell = row.at(column)
            if self.options.decimal:
                values = {mark: value for mark, value in values.items() if mark in marks}
            if not values and not has_no_value(cell):
                raise ValueError(f"{self.place(row, column)}: {self._why_unreadable(str(cell))}")
            if len(values) > 1 and abs(values["."] - values[","]) > 0:
                numbers.append(values[self._settle(row, column, marks)])
            else:
                numbers.append(next(iter(values.values()), np.nan))
        return numbers

    def _settle(self, row: Row, column: int, marks: set[str]) -> str:
        """Return the decimal mark of a cell such as 1,234: its column's, or else the table's."""
        cell = str(row.at(column))
        # Commas between cells speak for a decimal point, but a quoted comma may be either.
        implied = {"."} if self.delimiter == "," and "." in cell else set()
        if len(marks := marks or self.marks | implied) == 1:
            return next(iter(marks))
        low, high = sorted(readings(cell).values(), key=abs)
        raise ValueError(
            f"{self.place(row, column)}: {cell!r} may mean {low:g} or {high:g}, and the rest of "
            f"the table does not settle it. Give the decimal mark, "
            f"{self.options.spell('decimal', ',')} or {self.options.spell('decimal', '.')}."
        )

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks in all the columns that hold only numbers."""
        marks: set[str] = set()
        for column in range(len(self.names)):
            read = [readings(cell) for cell in self.cells(column) if not has_no_value(cell)]
            marks |= _marks_shown(read) if all(read) else set()
        return marks

    def _why_unreadable(self, text: str) -> str:
        if text.startswith("="):
            return (
                f"the formula {text!r:.60} has no stored value. Open the file in a spreadsheet, "
                "recalculate it and save it."
            )
        if readings(text):
            return f"{text!r} is not a number with the decimal mark {self.options.decimal!r}."
        return (
            f"{text!r:.60} is not a number. Write it as a plain number, without a unit and not "
            "as a date; for a result that is missing, write #N/A or nothing."
        )


def listed(names: Sequence[str]) -> str:
    """Return names for a message."""
    shown = [f"{name!r:.60}" for name in names if name]
    return ", ".join(shown[:_MOST_LISTED]) + (", ..." if len(shown) > _MOST_LISTED else "")


def _marks_shown(read: list[dict[str, float]]) -> set[str]:
    """Return the decimal marks of the cells that can be read in only one way."""
    return {mark for values in read if len(values) == 1 for mark in values}


def records(table: Table, inputs: Sequence[int], outputs: Sequence[int] = ()) -> Table:
    """Return the table with only the rows that are records, judged by these columns.

    A row in doubt stays, so that reading it as numbers gives an error that points at it.
    """
    used = [*inputs, *outputs]
    rows = [row for row in table.rows if not _is_aside(row, inputs, used)]
    figures = [i for i, row in enumerate(rows) if any(is_figure(row.at(j)) for j in used)]
    if not figures:
        return replace(table, rows=rows[1:])  # the first may hold units
    first, last = figures[0], figures[-1]
    # Joined files repeat their header and units. Other words may start another table.
    headings = [[fold(table.names[j]) for j in used], *(_words(row, used) for row in rows[:first])]

    def is_record(i: int, row: Row) -> bool:
        if first <= i <= last:
            return is_figure(row.at(used[0])) or _words(row, used) not in headings
        return any(as_text(row.at(j)).startswith("#") for j in outputs)  # as after a broken link

    kept = [row for i, row in enumerate(rows) if is_record(i, row)]
    kept = _without_statistics(replace(table, rows=kept), used)
    check_size(table.label, "rows", len(kept), table.max_rows)
    return replace(table, rows=kept)


def _is_aside(row: Row, inputs: Sequence[int], used: Sequence[int]) -> bool:
    """Whether a row is plainly no record: blank where it matters, a remark, or a total."""
    if all(is_blank(row.at(j)) for j in used):
        return True
    label, *others = (cell for cell in row.cells if not is_blank(cell))
    if not isinstance(label, str) or readings(label):
        return False
    if _STATISTIC.fullmatch(fold(label)):
        return not all(readings(row.at(j)) for j in inputs)
    alone = not others and len(used) > 1 and not has_no_value(label) and label[0] != "="
    remark = label.startswith("# ") or (alone and _WORD.search(label))
    return bool(remark or _TOTAL.fullmatch(fold(label)))


def _without_statistics(table: Table, used: Sequence[int]) -> list[Row]:
    """Return the rows less those at the foot that are labelled, and prove to be, statistics."""
    n = len(table.rows)
    while n and _STATISTIC.fullmatch(fold(_label(table.rows[n - 1]))):
        n -= 1
    if n in (0, len(table.rows)):
        return table.rows
    values = table.outputs(used)
    above = [column[np.isfinite(column)] for column in values[:n].T]
    statistics = [
        [f(c) if len(c) else np.nan for c in above] for f in (np.mean, np.median, min, max)
    ]
    rounding = [0.01 * np.abs(column).max(initial=0) for column in above]
    for row, numbers in zip(table.rows[n:], values[n:], strict=True):
        if (np.abs(numbers - statistics) > rounding).any(axis=1).all():
            raise ValueError(
                f"{table.label}, row {row.number} is labelled {_label(row)!r}, but is not that of "
                "the rows above. Delete it if it is a summary, or else change its label."
            )
    return table.rows[:n]


def _label(row: Row) -> str:
    return next(as_text(cell) for cell in row.cells if not is_blank(cell))


def _words(row: Row, columns: Sequence[int]) -> list[str]:
    return [fold(as_text(row.at(j))) for j in columns]
