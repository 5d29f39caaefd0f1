"""Reads a curve from a table that a program wrote. A row is read whole, or the evaluation fails."""

import csv
import re
from dataclasses import dataclass
from typing import Any

from saokrig.program._keys import Keys, as_inner_name, as_text, suggest
from saokrig.program._outputs import Output, Reading, as_regex, read_number
from saokrig.program._supervisor import STDOUT
from saokrig.tables import Headings

_ROW = re.compile(r"""[\s"|]*[-+\N{MINUS SIGN}]?\.?\d""")  # begins with a number
# It is all numbers, but for a first cell that is empty or stands in for one.
_SPOILT_ROW = re.compile(
    r"""[\s"|]*
    (?: [-+]?(?:nan|inf|infinity) | n/?a | \#\S*[!?] | \#n/a | \*{3,} | [~<>=][\d.]+ | (?=[,;]) )
    (?: [\s",;|*]+ (?:[-+.\d][-+.\de]* | -?nan | -?inf) )+ [\s",;|*]* \Z""",
    re.IGNORECASE | re.VERBOSE,
)
_FILLER = re.compile(r"[-=_+|\s]*\Z|\s*[#%!]")  # a blank line, a rule or a comment

Line = tuple[int, str]  # with its number


@dataclass(frozen=True)
class Column(Output):
    """A table's column, by its heading or its number. The table may lie `after` some title."""

    column: str | int = 1
    after: str | None = None

    @classmethod
    def from_keys(cls, name: str, keys: Keys) -> "Column":
        keys.exclude("column", "pattern", "json", "pick")
        file, after = keys.get("file", as_inner_name) or STDOUT, keys.get("after", as_regex)
        return cls(name, file, None, None, "all", keys.need("column", _as_column), after)

    @property
    def source(self) -> tuple[object, ...]:
        return self.file, self.column, self.after

    def read(self, text: str) -> Reading:
        lines, tables = list(enumerate(text.split("\n"), 1)), []
        if self.after is None:
            tables.append(_table(lines, to_end=True))
        for found in re.finditer(self.after, text, re.MULTILINE) if self.after else ():
            tables.append(_table(lines[text.count("\n", 0, found.start()) :], to_end=False))
        if not tables:
            raise ValueError(f"nothing matches '{self.after}'")
        rows = {number: cell for table in tables for number, cell in self._cells(*table)}
        values = []
        for number, cell in rows.items():
            try:
                values.append(read_number(cell))
            except ValueError as error:
                raise ValueError(f"line {number}: {error}") from None
        return Reading(values, f"{self.file}, lines {min(rows)} to {max(rows)}")

    def _cells(self, head: list[Line], rows: list[Line]) -> list[Line]:
        mark = _delimiter(rows[0][1])
        cells = [(number, _split(line, mark)) for number, line in rows]
        width = len(cells[0][1])
        place = self.column - 1 if isinstance(self.column, int) else self._find(head, mark, width)
        if place >= width:
            raise ValueError(f"line {rows[0][0]} has only {width} columns")
        for number, row in cells:
            if len(row) != width:  # two fields may have run together, or the file is cut short
                raise ValueError(f"line {number} has {len(row)} columns, and not {width}")
        # Where commas do not part the cells, one can only be a decimal mark.
        return [
            (n, row[place].replace(",", ".") if mark != "," else row[place]) for n, row in cells
        ]

    def _find(self, head: list[Line], mark: str | None, width: int) -> int:
        """Return the place of the heading, in the last line above the rows that has it."""
        seen: list[str] = []
        for _, line in reversed(head):
            line = line.lstrip("#%! ")
            # A heading may hold single spaces where wider gaps part the columns.
            ways = [_split(line, mark), re.split(r"\s{2,}|\t", line.strip()), _split(line, ",")]
            for names in (names for names in ways if len(names) == width):
                seen, places = seen or names, Headings(names).matches(str(self.column))
                if len(places) > 1:
                    numbers = " and ".join(str(place + 1) for place in places)
                    raise ValueError(f"{self.column!r} heads the columns {numbers}. Give a number")
                if places:
                    return places[0]
        advice = suggest(self.column, seen) if seen else "Give its number, counting from 1"
        raise ValueError(f"no column has the heading {self.column!r}. {advice}")


def _table(lines: list[Line], *, to_end: bool) -> tuple[list[Line], list[Line]]:
    """Return the lines above the first table, and its rows. Its headings may recur on each page."""
    skip = int(not to_end)  # the title, which may begin with a digit
    begins = (i for i in range(skip, len(lines)) if _is_row(*lines[i]))
    first = next(begins, None)
    if first is None:
        raise ValueError("there is no row of numbers")
    head, rows, stray = lines[:first], [], None
    recurring = {line.strip() for _, line in head}
    for number, line in lines[first:]:
        if _is_row(number, line):
            if stray is not None:
                raise ValueError(
                    f"line {stray} breaks the table. If the file has several, set after to a "
                    "pattern for the title of the one to read"
                )
            rows.append((number, line))
        elif not (_FILLER.match(line) or line.strip() in recurring):
            if not to_end:
                break
            stray = stray or number
    return head, rows


def _is_row(number: int, line: str) -> bool:
    if _ROW.match(line):
        return True
    if _SPOILT_ROW.match(line):
        raise ValueError(f"line {number} does not begin with a number: {line.strip()[:40]}")
    return False


def _delimiter(row: str) -> str | None:
    """Return what parts the cells, or None for spaces. In "1,5 2,5" the commas do not."""
    if (mark := next((mark for mark in ";|" if mark in row), None)) is not None:
        return mark
    spaced = any(len(cell.split()) > 1 and cell.strip()[-1].isdigit() for cell in _split(row, ","))
    return "," if "," in row and not spaced else "\t" if "\t" in row.strip() else None


def _split(line: str, mark: str | None) -> list[str]:
    if mark is None:
        return line.split()
    cells = next(csv.reader([line.strip().strip("|")], delimiter=mark, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    return cells[:-1] if cells[-1:] == [""] else cells


def _as_column(value: Any) -> str | int:
    if isinstance(value, int) and not isinstance(value, bool):
        if value < 1:
            raise ValueError("Columns count from 1.")
        return value
    return as_text(value)
