"""Finds a name among a table's headings."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

from saokrig.tables._cells import INVISIBLE

# After a slash or "in", only a known unit will do: "width/height" is not a width.
_KNOWN_UNIT = r"(?:[nµμumckMG]?(?:m|g|s|Nm?|Pa|Hz|W|V|A|K|J|Ω|Ohm|rad)|bar|deg|rpm|°[CF]?|%)"
_UNIT = re.compile(
    r"(?:\([^()]*\)|\[(?!\d+\])[^\[\]]*\]|, \S{1,8}"
    rf"|(?:/ ?| in ){_KNOWN_UNIT}(?:[\d²³^/*·]\S*)?)$"
)


def fold(name: str) -> str:
    """Return a name without what may differ between two spellings of it."""
    return " ".join(unicodedata.normalize("NFKC", name.translate(INVISIBLE)).casefold().split())


class Header:
    """A row of headings. A name matches as it is, or else in any case, or else without a unit."""

    def __init__(self, headings: Iterable[str]) -> None:
        self.names = tuple(heading.strip() for heading in headings)
        self._spellings: list[tuple[Callable[[str], str], list[str]]] = [
            (str.strip, list(self.names)),
            (fold, [fold(name) for name in self.names]),
            (_loose, [_loose(_UNIT.sub("", name)) for name in self.names]),
        ]

    def matches(self, name: str, among: Sequence[int] | None = None) -> list[int]:
        """Return the columns that match a name best."""
        columns = range(len(self.names)) if among is None else among
        for spell, spelled in self._spellings:
            if (key := spell(name)) and (found := [j for j in columns if spelled[j] == key]):
                return found
        return []


def _loose(name: str) -> str:
    # numpy's savetxt starts its header with "#".
    return fold(name.replace("_", " ")).removeprefix("#").strip()
