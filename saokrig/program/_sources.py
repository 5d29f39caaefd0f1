"""The key `data` of a study file: where its earlier results are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from saokrig.problem import Label, Space
from saokrig.program._keys import Keys, among, as_number, as_table, as_text

_READING = ("sheet", "decimal", "encoding")


@dataclass(frozen=True)
class Source:
    """A table or a journal.

    Attributes:
        reading: How to read a table.
        values: Those that variables had in all its runs, if it has no column of them.
    """

    path: Path
    reading: Mapping[str, str | None] = field(default_factory=dict)
    values: Mapping[str, Label] = field(default_factory=dict)


def read_sources(space: Space, as_path: Callable[[Any], Path], given: Any) -> list[Source]:
    """Return one source or a list of them."""

    def as_values(table: Any) -> dict[str, Label]:
        return {
            among(space.names)(name): value if isinstance(value, str) else as_number(value)
            for name, value in as_table(table).items()
        }

    sources = []
    for each in given if isinstance(given, list | tuple) else [given]:
        table = each if isinstance(each, Mapping) else {"table": each}
        keys = Keys(table, ("table", "values", *_READING), "data")
        (path := keys.need("table", as_path)).open("rb").close()
        reading = {key: keys.get(key, as_text) for key in _READING}
        sources.append(Source(path, reading, keys.get("values", as_values) or {}))
    return sources
