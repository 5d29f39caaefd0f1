"""Finds each output in the files that a program wrote. No line is missed without a word."""

import json
import mmap
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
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
from saokrig.program._near_misses import Lines, NearMiss, lines_with_a_word_of, near_misses
from saokrig.program._numbers import (
    field_ends,
    is_fixed_width,
    read_field,
    read_group,
    read_number,
)
from saokrig.program._supervisor import STDOUT
from saokrig.tables import decode_text

OUTPUT_KEYS = ("file", "label", "column", "characters", "after", "pattern", "json", "pick")
PICKS = ("first", "last", "min", "max", "max_abs", "all")
_TWICE = object()  # the value of a JSON key that its object repeats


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
        keys.exclude("pattern", "json")
        if "after" in keys:
            raise keys.mistake(
                "after", "This key chooses the table in which to read a column. Give column too."
            )
        if "pattern" not in keys and "json" not in keys:
            ways = "label, column, characters, pattern, json or formula"
            raise keys.mistake("pattern", f"No key says where to find the value. Give {ways}.")
        return cls(
            name,
            keys.get("file", as_inner_name) or STDOUT,
            keys.get("pattern", _as_pattern),
            keys.get("json", _as_key_path),
            keys.get("pick", among(PICKS)),
        )

    @property
    def source(self) -> tuple[object, ...]:
        """All that decides what is read."""
        return self.file, self.pattern, self.json, self.pick

    def read(self, text: str) -> Reading:
        """Return the value in the file's text, or raise a ValueError that says why not."""
        if self.pattern is None:
            items = _follow(text, self.json or ())
            value, _ = self._choose(items, _read_item)
            among_them = f" ({self.pick} of {len(items)})" * (len(items) > 1)
            return Reading(value, f"{self.file}, {'.'.join(self.json or ())}{among_them}")
        if not (matches := list(re.finditer(self.pattern, text, re.MULTILINE))):
            raise ValueError(f"nothing matches '{self.pattern}'")
        lines = Lines(text)
        read = _field_reader(matches, lines) if is_fixed_width(self.pattern) else read_group
        numbered = [(lines.number_at(max(m.start(1), m.start())), m) for m in matches]
        reading = self._among_lines(numbered, read)
        misses = near_misses(self.pattern, matches, text) if self.pick else []
        if misses and not self._stands(reading.value, numbered, misses):
            others = f" and {len(misses) - 1} more" * (len(misses) > 1)
            raise ValueError(
                f"the pattern skips or misreads line {misses[0].number}{others}, which could "
                f"change the value: {lines[misses[0].number].strip()[:60]!r}. Widen the "
                r"pattern, as with \d+ for \d, or read by column. To leave such lines out, "
                "spell out what tells them apart, as with [1-9]"
            )
        return reading

    def passed_over(self, text: str) -> list[int]:
        """Return the numbers of the lines that nearly matched."""
        if self.pattern is None:
            return []
        matches = list(re.finditer(self.pattern, text, re.MULTILINE))
        numbers = [miss.number for miss in near_misses(self.pattern, matches, text)]
        return numbers if numbers or matches else lines_with_a_word_of(self.pattern, text)

    def _stands(
        self,
        value: object,
        matches: Sequence[tuple[int, re.Match[str]]],
        misses: Sequence[NearMiss],
    ) -> bool:
        """Whether the value would be the same, had the pattern read these lines too."""
        missed = {miss.number for miss in misses}
        words = [(m.start(1), m[1] or "") for number, m in matches if number not in missed]
        words += [(miss.place, miss.found[1] if miss.found else "") for miss in misses]
        with suppress(ValueError):
            return self._choose([word for _, word in sorted(words)], read_number)[0] == value
        return False

    def _among_lines(
        self, items: Sequence[tuple[int, Any]], read: Callable[[Any], float]
    ) -> Reading:
        """Return the pick among items that each come with the number of their line."""

        def read_line(item: tuple[int, Any]) -> float:
            try:
                return read(item[1])
            except ValueError as error:
                raise ValueError(f"line {item[0]}: {error}") from None

        value, index = self._choose(items, read_line)
        first, last, count = items[0][0], items[-1][0], len(items)
        if count == 1:
            return Reading(value, f"{self.file}, line {first} (the only match)")
        place = f"lines {first} to {last}" if self.pick == "all" else f"line {items[index][0]}"
        return Reading(value, f"{self.file}, {place} ({self.pick} of {count} matches)")

    def _choose(
        self, items: Sequence[Any], read: Callable[[Any], float]
    ) -> tuple[float | list[float], int]:
        if self.pick == "all":
            return [*map(read, items)], 0
        if self.pick is None and len(items) > 1:
            raise ValueError(f"there are {len(items)} values. Set pick to {' or '.join(PICKS)}")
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


def lines_passed_over(output: Output, folder: Path) -> list[str]:
    """Return the lines that an output nearly matched, each with its number."""
    with suppress(ValueError, OSError):
        text = read_log(folder / output.file)
        return [*map(Lines(text).shown, output.passed_over(text))]
    return []


def reported_failure(phrases: Mapping[str, Sequence[str]], folder: Path) -> str | None:
    """Return the first line that has a phrase which means failure. They are given by file."""
    for name, own in phrases.items():
        spellings = {p.encode(e, "replace") for p in own for e in ("utf-8", "cp1252", "utf-16-le")}
        with (
            suppress(OSError, ValueError),  # it is missing or empty
            (folder / name).open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw,  # a log may be huge
        ):
            if places := [place for place in map(raw.find, spellings) if place >= 0]:
                start = max(raw.rfind(b"\n", 0, min(places)) + 1, min(places) - 80)
                line = raw[start : start + 320].replace(b"\0", b"").splitlines()[0]
                return f'{name} reports a failure: "{line.decode(errors="replace").strip()}"'
    return None


def read_log(path: Path) -> str:
    """Return a program's text. Stray bytes among it do not spoil the numbers."""
    raw = read_bytes(path)
    try:
        return as_lines(decode_text(raw, path.name))
    except ValueError:
        return as_lines(raw.decode(errors="replace"))


def _field_reader(
    matches: Sequence[re.Match[str]], lines: Lines
) -> Callable[[re.Match[str]], float]:
    ends = field_ends(lines[lines.number_at(found.start(1))] for found in matches)

    def read(found: re.Match[str]) -> float:
        with suppress(ValueError):
            return read_group(found)
        number = lines.number_at(found.start(1))
        start, end = (place - lines.starts[number] for place in found.span(1))
        return read_field(lines[number], start, end, ends)

    return read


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
