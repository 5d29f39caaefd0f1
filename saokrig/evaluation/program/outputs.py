"""Finds each output in the files that a program wrote."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from saokrig.evaluation.program.keys import (
    Keys,
    among,
    as_inner_name,
    as_lines,
    as_list,
    as_text,
    read_bytes,
    suggest,
)
from saokrig.evaluation.program.numerals import read_group, read_number
from saokrig.evaluation.program.supervisor import STDOUT
from saokrig.tables import decode_text

OUTPUT_KEYS = ("file", "pattern", "json", "pick")
_PICKS = ("first", "last", "min", "max", "max_abs")
_TWICE = object()  # the value of a JSON key that its object repeats


class Reading(NamedTuple):
    """An output's value and where it stood, or None and why."""

    value: float | None
    remark: str


@dataclass(frozen=True)
class Output:
    """Where one number is: in a file, under a pattern or else a path of JSON keys."""

    name: str
    file: str
    pattern: str | None
    json: tuple[str, ...] | None
    pick: str | None

    @classmethod
    def from_keys(cls, name: str, keys: Keys) -> "Output":
        keys.one_of("pattern", "json")
        return cls(
            name,
            keys.get("file", as_inner_name) or STDOUT,
            keys.get("pattern", _as_pattern),
            keys.get("json", _as_key_path),
            keys.get("pick", among(_PICKS)),
        )

    def read(self, text: str) -> Reading:
        """Return the value in the file's text, or raise a ValueError that says why not."""
        if self.pattern is None:
            items = _follow(text, self.json or ())
            value, index = self._choose(items, _read_item)
            place, count = ".".join(self.json or ()), len(items)
        else:
            if not (matches := list(re.finditer(self.pattern, text, re.MULTILINE))):
                raise ValueError(f"nothing matches '{self.pattern}'")
            value, index = self._choose(matches, read_group)
            line = text.count("\n", 0, matches[index].start(1)) + 1
            place, count = f"line {line}", len(matches)
        return Reading(value, f"{self.file}, {place}" + f" ({self.pick} of {count})" * (count > 1))

    def _choose(self, items: Sequence[Any], read: Callable[[Any], float]) -> tuple[float, int]:
        if self.pick is None and len(items) > 1:
            raise ValueError(f"there are {len(items)} values. Set pick to {' or '.join(_PICKS)}")
        if self.pick in (None, "first", "last"):
            index = -1 if self.pick == "last" else 0
            return read(items[index]), index
        values = [abs(read(item)) if self.pick == "max_abs" else read(item) for item in items]
        value = min(values) if self.pick == "min" else max(values)
        return value, values.index(value)


def read_outputs(outputs: Iterable[Output], folder: Path) -> dict[str, Reading]:
    """Return what became of every output."""
    text_of, readings = cache(read_log), {}
    for output in outputs:
        try:
            readings[output.name] = output.read(text_of(folder / output.file))
        except FileNotFoundError:
            readings[output.name] = Reading(None, f"the program wrote no {output.file}")
        except (ValueError, OSError) as error:
            readings[output.name] = Reading(None, f"in {output.file}, {str(error).rstrip('.')}")
    return readings


def read_log(path: Path) -> str:
    """Return a program's text. Stray bytes among it do not spoil the numbers."""
    raw = read_bytes(path)
    try:
        return as_lines(decode_text(raw, path.name))
    except ValueError:
        return as_lines(raw.decode(errors="replace"))


def _as_pattern(value: Any) -> str:
    pattern = as_text(value)
    if "\b" in pattern:  # what TOML makes of a word boundary in double quotes
        raise ValueError("Put a pattern with backslashes in 'single quotes'.")
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        raise ValueError(f"'{pattern}' is not a regular expression: {error}.") from None
    if groups != 1:
        raise ValueError(
            rf"'{pattern}' has {groups} groups, and needs one, around the number: 'mass = (\S+)'. "
            r"Write other groups as (?:...), and a bracket itself as \(."
        )
    return pattern


def _as_key_path(value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        return tuple(re.findall(r"[^.\[\]]+", value))
    return tuple(str(key) if isinstance(key, int) else as_text(key) for key in as_list(value))


def _follow(text: str, path: Sequence[str]) -> list[Any]:
    """Return what a JSON text holds at a path, as a list."""
    try:
        node = json.loads(text, object_pairs_hook=_mark_repeats)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the text is not JSON ({error})") from None
    for key in path:
        if isinstance(node, dict) and node:
            if key not in node:
                raise ValueError(f"there is no key {key!r}. {suggest(key, node)}")
            if (node := node[key]) is _TWICE:
                raise ValueError(f"the key {key!r} appears twice")
        elif isinstance(node, list) and re.fullmatch(r"-?\d+", key):
            if not -len(node) <= int(key) < len(node):
                raise ValueError(f"there is no item {key} in a list of {len(node)}")
            node = node[int(key)]
        else:
            raise ValueError(f"there is no {key!r} in {node!r:.40}")
    return node if isinstance(node, list) and node else [node]


def _mark_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        table[key] = _TWICE if key in table else value
    return table


def _read_item(item: Any) -> float:
    return read_number(item if isinstance(item, str) else json.dumps(item, default=lambda _: "?"))
