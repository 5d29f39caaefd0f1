"""A table's columns by name, and its cells as numbers or text."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from saokrig._arrays import Array
from saokrig.tables._cells import Cell, as_text, has_no_value, is_blank, readings
from saokrig.tables._grids import Headings, Options, Row, column_letters, fold
from saokrig.tables._writing import unguard

_MOST_LISTED = 30
_LEEWAY = np.log(3)  # in favour of thousands, where a column shows how large its numbers are


@dataclass(frozen=True)
class Table:
    """The rows below a header. Columns are known by their index."""

    label: str
    header: Headings
    rows: list[Row]
    options: Options
    max_rows: int
    delimiter: str = ""
    sheet: str = ""
    in_memory: bool = False
    above: Sequence[Row] = ()  # in a file: any titles, and last the header
    left_out: Sequence[Row] = ()  # rows with numbers that are no records, such as totals
    labels: Mapping[int, Sequence[object]] = field(default_factory=dict)  # see `with_labels`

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

    def with_labels(self, labels: Mapping[int, Sequence[object]]) -> "Table":
        """Return the table with each of these columns' labels replaced by its index.

        Anything else there becomes text that is no number, so that it cannot pass for an index.
        """
        finders = {j: _finder(each) for j, each in labels.items()}

        def indexed(row: Row) -> Row:
            cells = [finders[j](cell) if j in finders else cell for j, cell in enumerate(row.cells)]
            return row._replace(cells=cells)

        return replace(self, rows=[*map(indexed, self.rows)], labels=labels) if labels else self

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

    def omissions(self) -> str | None:
        """Return a sentence on the rows that were left out, if there are any."""
        if not (count := len(self.left_out)):
            return None
        rows = [f"{row.number} ({row.label!r:.30})" for row in self.left_out[:_MOST_LISTED]]
        return (
            f"{self.label}: {count} row{'s' * (count > 1)} left out as a summary or a remark: "
            f"row {', '.join(rows)}{', ...' * (count > _MOST_LISTED)}."
        )

    def place(self, row: Row, column: int) -> str:
        """Return where a cell is, for a message."""
        counting = " (counting from 0)" if self.in_memory else ""
        return f"{self.label}, row {row.number}{counting}, column {self._column(column)}"

    def _column(self, column: int) -> str:
        name = repr(self.names[column])
        return name if self.in_memory else f"{column_letters(column)} ({name})"

    def _numbers(self, column: int) -> list[float]:
        read = [readings(cell) for cell in self.cells(column)]
        marks = {self.options.decimal} if self.options.decimal else marks_shown(read)
        sizes = np.abs([min(values.values()) for values in read if len({*values.values()}) == 1])
        numbers, sizes = [], sizes[sizes > 0]
        for row, values in zip(self.rows, read, strict=True):
            cell = row.at(column)
            if self.options.decimal:
                values = {mark: value for mark, value in values.items() if mark in marks}
            if not values and column in self.labels and not has_no_value(cell):
                known = listed([*map(str, self.labels[column])])
                raise ValueError(
                    f"{self.place(row, column)}: {str(cell).strip('<>')!r:.60} is none of {known}."
                )
            if not values and not has_no_value(cell):
                raise ValueError(f"{self.place(row, column)}: {self._why_unreadable(str(cell))}")
            if len(values) > 1 and abs(values["."] - values[","]) > 0:
                numbers.append(values[self._settle(row, column, marks, sizes)])
            else:
                numbers.append(next(iter(values.values()), np.nan))
        return numbers

    def _settle(self, row: Row, column: int, marks: set[str], sizes: Array) -> str:
        """Return the decimal mark of a cell such as 1,234: its column's, or else the table's.

        Marks get mixed by hand, so it takes more than the other mark to make it a thousand: a
        writer that groups digits, or `sizes` like that in the rest of the column.
        """
        cell = str(row.at(column))
        low, high = sorted(readings(cell).values(), key=abs)
        # Commas between cells speak for a decimal point, but a quoted comma may be either.
        implied = {"."} if self.delimiter == "," and "." in cell else set()
        if len(marks := marks or self.marks | implied) == 1:
            (mark,) = marks
            if mark in cell or (self.delimiter, mark) == (",", ".") or self._groups_digits:
                return mark
            gaps = np.abs(np.log(np.abs([[low], [high]]) / sizes))
            if len(sizes) and gaps[1].min() <= gaps[0].min() + _LEEWAY:
                return mark
        raise ValueError(
            f"{self.place(row, column)}: {cell!r} may mean {low:g} or {high:g}, and the rest of "
            "the table does not show which. Give the decimal mark, "
            f"{self.options.spell('decimal', ',')} or {self.options.spell('decimal', '.')}."
        )

    @cached_property
    def _groups_digits(self) -> bool:
        cells = (cell for row in self.rows for cell in row.cells if isinstance(cell, str))
        return any(re.search(r"\d[.,]\d{3}[.,]\d", cell) and readings(cell) for cell in cells)

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks in all the columns that hold only numbers."""
        marks: set[str] = set()
        for column in range(len(self.names)):
            read = [readings(cell) for cell in self.cells(column) if not has_no_value(cell)]
            marks |= marks_shown(read) if all(read) else set()
        return marks

    @property
    def decimal_mark(self) -> str:
        """The mark for numbers that are added to the table."""
        if not self.delimiter:  # a workbook's numbers have none
            return "."
        marks = {self.options.decimal} if self.options.decimal else self.marks
        return "," if marks == {","} or (not marks and self.delimiter == ";") else "."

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


def _finder(labels: Sequence[object]) -> Callable[[Cell], Cell]:
    """Return what finds a cell's label: as it is, or else in any case, or as an equal number."""
    spelt = {str(label).strip(): i for i, label in enumerate(labels)}

    def loosely(text: str) -> set[object]:
        return {fold(text), *readings(text).values()}

    loose = [loosely(text) for text in spelt]

    def find(cell: Cell) -> Cell:
        if (text := unguard(as_text(cell)).strip()) in spelt:
            return float(spelt[text])
        if len(found := [i for i, forms in enumerate(loose) if forms & loosely(text)]) == 1:
            return float(found[0])
        return f"<{text}>" if readings(cell) else cell

    return find


def marks_shown(read: list[dict[str, float]]) -> set[str]:
    """Return the decimal marks of the cells that can be read in only one way."""
    return {mark for values in read if len(values) == 1 for mark in values}
