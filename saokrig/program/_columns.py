"""Reads an output with no pattern: beside a label, or from a table. A row is read whole."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from saokrig.program._keys import Keys, among, as_inner_name, as_list, as_phrase, suggest
from saokrig.program._numbers import (
    NO_NUMBER,
    SIGN,
    TOUCH,
    field_ends,
    read_field,
    read_group,
    read_number,
)
from saokrig.program._outputs import PICKS, Output, Reading
from saokrig.program._supervisor import STDOUT
from saokrig.tables import Headings, readings

_ROW = re.compile(rf"""[\s"|]*{SIGN}?\.?\d""")  # begins with a number
# It is all numbers, but for a first cell that is empty or stands in for one.
_SPOILT_ROW = re.compile(
    r"""[\s"|]*
    (?: [-+]?(?:nan|inf|infinity) | n/?a | \#\S*[!?] | \#n/a | \*{3,} | [~<>=][\d.]+ | (?=[,;]) )
    (?: [\s",;|*]+ (?:[-+.\d][-+.\de]* | -?nan | -?inf) )+ [\s",;|*]* \Z""",
    re.IGNORECASE | re.VERBOSE,
)
_FILLER = re.compile(r"[-=_+|\s]*\Z|\s*[#%!]")  # a rule or a comment
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FIELD = rf"[^\s;|](?:(?!{TOUCH})[^\s;|])*+"
_BETWEEN = r"[^\S\n]*+[;|]?+[^\S\n]*+"

Line = tuple[int, str]  # with its number


class _Table(NamedTuple):
    head: list[Line]
    rows: list[Line]
    passed_over: list[int]  # the lines of text that come straight after a row


def output_from_keys(name: str, keys: Keys) -> Output:
    """Return the kind of output that the keys describe."""
    for way in ("label", "column", "characters"):
        keys.exclude(way, "pattern", "json")
    keys.exclude("column", "characters")
    keys.exclude("label", "after")
    file, pick = keys.get("file", as_inner_name) or STDOUT, keys.get("pick", among(PICKS))
    place = keys.get("column", _as_column) or keys.get("characters", _as_characters)
    if "label" in keys:
        if isinstance(place, str):
            raise keys.mistake("column", "With a label, give the field's number after it.")
        return Labelled(name, file, None, None, pick, keys.need("label", as_phrase), place)
    if place is None:
        return Output.from_keys(name, keys)
    return Column(name, file, None, None, pick or "all", place, keys.get("after", as_phrase))


@dataclass(frozen=True)
class Labelled(Output):
    """A number on the line of a label: next to it, in a later field, or at certain characters."""

    label: str = ""
    place: int | tuple[int, int] | None = None

    @property
    def source(self) -> tuple[object, ...]:
        return self.file, self.label, self.place, self.pick

    def read(self, text: str) -> Reading:
        if not (items := list(self._matches(text))):
            raise ValueError(
                f"no line has {self.label!r}" + " and then a number" * (not self.place)
            )
        if not isinstance(self.place, tuple):
            return self._among_lines(items, self._read_match)
        (first, last), ends = self.place, field_ends(found.string for _, found in items)
        return self._among_lines(items, lambda m: read_field(m.string, first - 1, last, ends))

    def passed_over(self, text: str) -> list[int]:
        taken = {number for number, _ in self._matches(text)}
        words = re.findall(r"\w+", self.label) or [self.label]
        word, lines = max(words, key=len).casefold(), enumerate(text.casefold().split("\n"), 1)
        return [number for number, line in lines if word in line and number not in taken]

    def _matches(self, text: str) -> Iterator[tuple[int, re.Match[str]]]:
        label = re.compile(_as_regex(self.label, whole_words=not isinstance(self.place, tuple)))
        # With only a space between them, other words make it another label.
        sure = self.place or self.label.rstrip().endswith(("=", ":"))
        follows = "" if sure else rf"(?=\s*[=:]|[\s,;|]*(?:{SIGN}?\.?\d|{NO_NUMBER}))"
        skipped = rf"(?:{_FIELD}{_BETWEEN})" * (
            self.place - 1 if isinstance(self.place, int) else 0
        )
        pattern = re.compile(
            rf"{label.pattern}{follows}\s*+[=:,]?+{_BETWEEN}(?:{skipped}({_FIELD}))?"
        )
        for number, line in enumerate(text.split("\n"), 1):
            for found in (label if isinstance(self.place, tuple) else pattern).finditer(line):
                yield number, found

    def _read_match(self, found: re.Match[str]) -> float:
        if found[1] is None:
            raise ValueError(f"there is no value after the label in {found.string.strip()[:60]!r}")
        if self.place is None:
            return read_group(found)
        return read_number(found[1])


@dataclass(frozen=True)
class Column(Output):
    """A table's column, by heading, number or characters. The table may lie `after` some title."""

    column: str | int | tuple[int, int] = 1
    after: str | None = None

    @property
    def source(self) -> tuple[object, ...]:
        return self.file, self.column, self.after, *[self.pick] * (self.pick != "all")

    def read(self, text: str) -> Reading:
        tables = self._tables(text)
        if isinstance(self.column, tuple):
            rows, (first, last) = dict(row for table in tables for row in table.rows), self.column
            ends = field_ends(rows.values())
            return self._among_lines(
                [*rows.items()], lambda r: read_field(r, first - 1, last, ends)
            )
        cells = dict(cell for table in tables for cell in self._cells(table.head, table.rows))
        return self._among_lines([*cells.items()], read_number)

    def passed_over(self, text: str) -> list[int]:
        return sorted({number for table in self._tables(text) for number in table.passed_over})

    def _tables(self, text: str) -> list[_Table]:
        lines = list(enumerate(text.split("\n"), 1))
        if self.after is None:
            return [_table(lines, 0, to_end=True)]
        title = re.compile(_as_regex(self.after, whole_words=True))
        if not (starts := [i for i, (_, line) in enumerate(lines) if title.search(line)]):
            raise ValueError(f"no line has {self.after!r}")
        titles = {" ".join(re.sub(r"\S*\d\S*", "", lines[i][1]).split()): i for i in starts}
        if len(titles) > 1:
            first, second, *_ = (repr(lines[i][1].strip()[:60]) for i in titles.values())
            raise ValueError(f"after fits both {first} and {second}. Give more of the title")
        return [_table(lines, start, to_end=False) for start in starts]

    def _cells(self, head: list[Line], rows: list[Line]) -> list[Line]:
        mark = _delimiter(rows[0][1])
        cells = {number: _split(line, mark) for number, line in rows}
        width = len(cells[rows[0][0]]) if mark else max(map(len, cells.values()))
        place = self.column - 1 if isinstance(self.column, int) else self._find(head, mark, width)
        for number, line in rows:
            if mark is None and len(cells[number]) < width:
                cells[number] = re.sub(TOUCH, " ", line).split()
            if len(row := cells[number]) != width:  # fields have run together, or the file is cut
                raise ValueError(f"line {number} has {len(row)} columns, and not {width}")
            if mark is None and re.search(TOUCH, " ".join(row[:place])):
                raise ValueError(f"line {number} has fields that touch. Read it by characters")
        if place >= width:
            raise ValueError(f"line {rows[0][0]} has only {width} columns")
        alike = [(n, row) for n, line in head if len(row := _split(line, mark)) == width]
        for number, row in alike[1:][-1:]:  # below the headings, only units may come first
            is_figure = readings(row[place]) and row[place] != self.column
            if is_figure and not _FILLER.match(row[0] or "?") and number == rows[0][0] - 1:
                raise ValueError(f"line {number} does not begin with a number: {row[0][:40]}")
        if mark != "," and _has_decimal_commas([cell for row in cells.values() for cell in row]):
            return [(number, row[place].replace(",", ".")) for number, row in cells.items()]
        return [(number, row[place]) for number, row in cells.items()]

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


def _table(lines: list[Line], start: int, *, to_end: bool) -> _Table:
    """Return the first table from a line on. Its headings may recur on each page."""
    skip = int(not to_end)  # the title, which may begin with a digit
    first = next((i for i in range(start + skip, len(lines)) if _is_row(*lines[i])), None)
    if first is None:
        raise ValueError("there is no row of numbers")
    table, stray = _Table(lines[start:first], [], []), None
    recurring = {line.strip() for _, line in table.head}
    for i in range(first, len(lines)):
        number, line = lines[i]
        if _is_row(number, line):
            if stray is not None:
                raise ValueError(
                    f"line {stray} breaks the table. If the file has several, give the title of "
                    "the one to read as after"
                )
            table.rows.append((number, line))
        elif line.strip() not in recurring and re.search(r"\w", line):
            table.passed_over.extend([number] * bool(_ROW.match(lines[i - 1][1])))
            if not _FILLER.match(line):
                # The next table would be set off by more than one line, if this one is.
                amid_rows = all(_ROW.match(row) for _, row in lines[i - 1 : i + 2 : 2])
                if not (to_end or (amid_rows and len(table.head) > 1)):
                    break
                stray = stray or number
    return table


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


def _has_decimal_commas(cells: list[str]) -> bool:
    """Beside 2.5, or with nothing but its like, 1,234 could be above a thousand."""
    commas = [cell for cell in cells if re.search(r"\d,\d", cell)]
    points = any(re.fullmatch(r"[-+]?\d*\.\d+(?:[eE].*)?", cell) for cell in cells)
    return not points and not all(map(_THOUSANDS.fullmatch, commas))


def _as_regex(phrase: str, *, whole_words: bool) -> str:
    """Return a pattern for plain text, with any spaces for its own."""
    pattern = r"\s*".join(
        r"\s+".join(map(re.escape, p.split())) for p in re.split("([=:])", phrase)
    )
    if not whole_words:
        return pattern
    first, last = phrase.strip()[0], phrase.strip()[-1]
    return r"(?<!\w)" * first.isalnum() + pattern + r"(?!\w|\.\d)" * last.isalnum()


def _as_characters(value: Any) -> tuple[int, int]:
    ends = as_list(value)
    if not (len(ends) == 2 and all(type(end) is int for end in ends) and 1 <= ends[0] <= ends[1]):
        raise ValueError(f"Expected the first and the last, counting from 1, but got {value!r}.")
    return ends[0], ends[1]


def _as_column(value: Any) -> str | int:
    if isinstance(value, int) and not isinstance(value, bool):
        if value < 1:
            raise ValueError("Columns count from 1.")
        return value
    return as_phrase(value)
