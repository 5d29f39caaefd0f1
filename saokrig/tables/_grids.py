"""What the readers of all formats share: rows of cells, headings, options and limits."""

import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from saokrig.tables._cells import INVISIBLE, Cell, as_text, is_blank

MAX_BYTES = 100_000_000  # of a file, and of a workbook once unpacked
MAX_CELLS = 5_000_000
# After a slash or "in", only a known unit will do: "width/height" is not a width.
_KNOWN_UNIT = r"(?:[nµμumckMG]?(?:m|g|s|Nm?|Pa|Hz|W|V|A|K|J|Ω|Ohm|rad)|bar|deg|rpm|°[CF]?|%)"
_UNIT = re.compile(
    r"(?:\([^()]*\)|\[(?!\d+\])[^\[\]]*\]|, \S{1,8}"
    rf"|(?:/ ?| in ){_KNOWN_UNIT}(?:[\d²³^/*·]\S*)?)$"
)


class Row(NamedTuple):
    """A row that is not blank, with its number as a spreadsheet shows it."""

    number: int
    cells: Sequence[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def label(self) -> str:
        """The first cell that is not blank."""
        return next((as_text(cell) for cell in self.cells if not is_blank(cell)), "")


@dataclass(frozen=True)
class Grid:
    """A sheet, or a text split at one delimiter. Its rows are read only when needed."""

    label: str
    rows: Iterator[Row]
    sheet: str = ""
    delimiter: str = ""


@dataclass(frozen=True)
class Options:
    """What a user may say about a file that does not say it itself.

    Attributes:
        spelling: How this user gives an option, as a format of `option` and `value`.
    """

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    spelling: str = "--{option} {value}"

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ",", not {self.decimal!r}.')
        for option, value in (("sheet", self.sheet), ("encoding", self.encoding)):
            if not isinstance(value, str | None):
                raise TypeError(f"{option} must be a name, not {value!r}.")

    def spell(self, option: str, value: object) -> str:
        """Return what the user would write to give an option, for a message."""
        return self.spelling.format(option=option, value=json.dumps(value, ensure_ascii=False))


def check_size(label: str, what: str, count: int, limit: int) -> None:
    """Refuse a table past a limit. The count may be only of what has been read so far."""
    if count > limit:
        raise ValueError(f"{label} has too many {what}: the limit is {limit:,}.")


def column_letters(column: int) -> str:
    """Return a spreadsheet's name for a column: A for 0, AA for 26."""
    before, last = divmod(column, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def fold(name: str) -> str:
    """Return a name without what may differ between two spellings of it."""
    return " ".join(unicodedata.normalize("NFKC", name.translate(INVISIBLE)).casefold().split())


class Headings:
    """A row of headings. A name matches as it is, or else in any case, or else without a unit."""

    def __init__(self, headings: Iterable[str]) -> None:
        self.names = tuple(heading.strip() for heading in headings)
        self._spellings: list[tuple[Callable[[str], str], list[str]]] = [
            (str.strip, list(self.names)),
            (fold, [fold(name) for name in self.names]),
            (_loose, [_loose(_UNIT.sub("", name)) for name in self.names]),
            (_loose, [_loose(name) for name in self.names]),
        ]

    def matches(self, name: str, among: Sequence[int] | None = None) -> list[int]:
        """Return the columns that match a name best."""
        columns = range(len(self.names)) if among is None else among
        for spell, spelled in self._spellings:
            if (key := spell(name)) and (found := [j for j in columns if spelled[j] == key]):
                return found
        return []


def _loose(name: str) -> str:
    # numpy starts its header with "#", COMSOL with "%", and Optuna its variables with "params".
    return re.sub(r"^(?:[#%] ?|params )", "", fold(name.replace("_", " ")))
