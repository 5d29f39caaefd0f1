"""The key `data` of a study file: where its earlier results are."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from saokrig.problem import Label, Source, Space
from saokrig.program._keys import Keys, among, as_list, as_number, as_table, as_text

_READING = ("sheet", "decimal", "encoding")


def read_sources(
    space: Space, outputs: list[str], as_path: Callable[[Any], Path], given: Any
) -> list[Source]:
    """Return one source or a list of them."""

    def as_values(table: Any) -> dict[str, Label]:
        return {
            among(space.names)(name): value if isinstance(value, str) else as_number(value)
            for name, value in as_table(table).items()
        }

    def as_outputs(names: Any) -> tuple[str, ...]:
        return tuple(map(among(outputs), [names] if isinstance(names, str) else as_list(names)))

    sources = []
    for each in given if isinstance(given, list | tuple) else [given]:
        table = each if isinstance(each, Mapping) else {"table": each}
        keys = Keys(table, ("table", "values", "lacks", *_READING), "data")
        (path := keys.need("table", as_path)).open("rb").close()
        reading = {key: keys.get(key, as_text) for key in _READING}
        values, lacks = keys.get("values", as_values) or {}, keys.get("lacks", as_outputs) or ()
        sources.append(Source(path, reading, values, lacks))
    return sources
