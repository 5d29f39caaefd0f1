"""Finds each output in the files that a program wrote. A number is read whole, or not at all."""

import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from saokrig.program._keys import (
    Keys,
    among,
    as_inner_name,
    as_lines,
    as_list,
    as_text,
    read_bytes,
    suggest,
)
from saokrig.program._supervisor import STDOUT
from saokrig.tables import decode_text

OUTPUT_KEYS = ("file", "pattern", "json", "pick", "column", "after")
_PICKS = ("first", "last", "min", "max", "max_abs", "all")
_TWICE = object()  # the value of a JSON key that its object repeats
_MINUS = "\N{MINUS SIGN}"
# Fortran writes D or Q for E, and drops the letter before an exponent of three digits.
_NUMBER = re.compile(
    rf"""(?P<digits> [-+{_MINUS}]? (?: \d+ (?P<point>\.)? \d* | (?P<bare>\.) \d+ ) )
    (?: [EeDdQq] (?P<power> [-+{_MINUS}]? \d+ )
      | (?(point)|(?(bare)|(?!))) (?P<long_power> [-+] \d{{3}} ) (?![\d.]) )?""",
    re.VERBOSE | re.ASCII,
)
# What may belong to a number beside it: 4.7k, 1,5 and 1 000; a sign, digits and an exponent.
_TAIL = re.compile(r"[^\W_]|[.,'\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}]\d|\.?#[A-Z]")
_HEAD = re.compile(rf"(?:[-{_MINUS}\d.]|\d[,']|[\d.][EeDd]\+?)\Z")
_HEAD_OF_SIGNED = re.compile(r"[\d.][EeDd]\Z")
_CONTEXT = 200  # characters around a match that its pattern may look at


class Reading(NamedTuple):
    """An output's value and where it stood, or None and why."""

    value: float | list[float] | None
    remark: str


@dataclass(frozen=True)
class Output:
    """Where a number or a curve is: in a file, under a pattern or else a path of JSON keys."""

    name: str
    file: str
    pattern: str | None
    json: tuple[str, ...] | None
    pick: str | None

    @classmethod
    def from_keys(cls, name: str, keys: Keys) -> "Output":
        keys.one_of("pattern", "json")
        if "after" in keys:
            raise keys.mistake("after", "It picks the table for a column, and there is none.")
        return cls(
            name,
            keys.get("file", as_inner_name) or STDOUT,
            keys.get("pattern", _as_pattern),
            keys.get("json", _as_key_path),
            keys.get("pick", among(_PICKS)),
        )

    @property
    def source(self) -> tuple[object, ...]:
        """All that decides what is read."""
        return self.file, self.pattern, self.json, self.pick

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

    def _choose(
        self, items: Sequence[Any], read: Callable[[Any], float]
    ) -> tuple[float | list[float], int]:
        if self.pick == "all":
            return [*map(read, items)], 0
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


def as_regex(value: Any) -> str:
    pattern = as_text(value)
    if "\b" in pattern:  # what TOML makes of a word boundary in double quotes
        raise ValueError("Put a pattern with backslashes in 'single quotes'.")
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"'{pattern}' is not a regular expression: {error}.") from None
    return pattern


def _as_pattern(value: Any) -> str:
    if (groups := re.compile(pattern := as_regex(value)).groups) != 1:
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


def read_number(text: str) -> float:
    """Return the finite number that is all of this text."""
    word = text.strip().rstrip(",;")
    if found := _NUMBER.fullmatch(word):
        if math.isfinite(value := _value(found)):
            return value
        raise ValueError(f"{word!r} is too large a number")
    if re.search(r"nan|inf|#IND", word, re.IGNORECASE):
        raise ValueError(f"the value is {word[:40]}")
    if set(word) == {"*"}:
        raise ValueError(f"the value is {word[:40]}, a number too wide for its field")
    raise ValueError(f"{word[:40]!r} is not a plain number, such as 1.5, 4.7e3 or 1.0D+03")


def read_group(found: re.Match[str]) -> float:
    """Return the number in a match's group, unless the group caught only a part of it."""
    caught, text = found[1] or "", found.string
    value = read_number(caught)
    start = found.start(1) + len(caught) - len(caught.lstrip())
    end = start + len(caught.strip())
    head = _HEAD_OF_SIGNED if text[start] in "+-" + _MINUS else _HEAD
    whole = _NUMBER.match(text, start)
    if (
        (whole and _value(whole) != value)
        or (head.search(text, max(start - 3, 0), start) and not _insists_on(found, start - 1))
        or (_TAIL.match(text, end) and not _insists_on(found, end))
    ):
        around = text[max(start - 12, 0) : start].split("\n")[-1] + text[start : end + 12]
        raise ValueError(
            f"the pattern caught only {caught.strip()!r} of {around.splitlines()[0].strip()!r}. "
            r"Catch the whole number with (\S+), and spell out a unit or separator next to it"
        )
    return value


def _value(found: re.Match[str]) -> float:
    power = found["power"] or found["long_power"] or "0"
    return float(f"{found['digits']}e{power}".replace(_MINUS, "-"))


def _insists_on(found: re.Match[str], place: int) -> bool:
    """Whether the pattern spells out the character at a place, which is then no oversight."""
    first, text = max(found.start() - _CONTEXT, 0), found.string
    altered = text[first:place] + "_" + text[place + 1 : found.end() + _CONTEXT]
    again = found.re.match(altered, found.start() - first)
    return again is None or (again.start(1) + first, again.end(1) + first) != found.span(1)
