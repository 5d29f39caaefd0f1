"""Turns a header and events into checked lines, and a file's lines back. It writes nothing."""

import json
import re
from codecs import BOM_UTF8
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, Self
from zlib import crc32

import numpy as np

from saokrig.problem import (
    UNREADABLE,
    Category,
    Choice,
    Json,
    Measurements,
    Outcome,
    Real,
    Space,
    Variable,
    describe,
)
from saokrig.run._events import (
    Ask,
    Event,
    Measured,
    Refused,
    Revalued,
    Told,
    Void,
)
from saokrig.run._forms import KINDS, from_json

FORMAT, VERSION = "saokrig-journal", 2
_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


@dataclass(frozen=True)
class Header:
    """The variables, each with its name and without its scale, and the generator's state.

    Attributes:
        version: Of the format. It stays 1 until the file holds what that cannot.
    """

    variables: tuple[Variable, ...]
    rng: Json
    version: int = 1

    @classmethod
    def of(cls, space: Space, generator: np.random.Generator) -> Self:
        """Return the header of a run that has drawn nothing from its generator yet."""
        variables = tuple(
            Real(v.lo, v.hi, step=v.step, name=name)
            if isinstance(v, Real)
            else replace(v, name=name)
            for v, name in zip(space.variables, space.names, strict=True)
        )
        state = json.dumps(generator.bit_generator.state, default=np.ndarray.tolist)
        return cls(variables, json.loads(state), 2 if space.labels else 1)

    def to_json(self) -> Json:
        variables = [_variable_to_json(variable) for variable in self.variables]
        return {"format": FORMAT, "version": self.version, "variables": variables, "rng": self.rng}

    @classmethod
    def from_json(cls, entry: Json) -> Self:
        space = Space([_variable_from_json(variable) for variable in entry["variables"]])
        return cls(space.variables, dict(entry["rng"]), int(entry["version"]))

    def difference(self, new: "Header") -> str | None:
        """Say how another run's variables differ, if they do."""
        for old, now in zip_longest(self.variables, new.variables):
            if old is None or now is None:
                return f"it has {len(self.variables)} variables, not {len(new.variables)}"
            if old != now:
                return f"it has {_describe(old)} where this run has {_describe(now)}"
        return None

    def rewind(self, generator: np.random.Generator) -> np.random.Generator:
        """Return a generator in the state that the run began with: if possible, the one given."""
        kind = self.rng.get("bit_generator")
        if kind != generator.bit_generator.state["bit_generator"]:
            if kind not in _GENERATORS:
                return generator
            generator = np.random.Generator(getattr(np.random, kind)())
        generator.bit_generator.state = self.rng
        return generator


def _variable_to_json(v: Variable) -> Json:
    if isinstance(v, Choice):
        return {"name": v.name, "choices": list(v.numbers)}
    if isinstance(v, Category):
        return {"name": v.name, "labels": list(v.labels)}
    return {"name": v.name, "lower": v.lo, "upper": v.hi, "step": v.step}


def _variable_from_json(entry: Any) -> Variable:
    if "choices" in entry:
        return Choice(entry["choices"], entry["name"])
    if "labels" in entry:
        return Category(entry["labels"], entry["name"])
    return Real(entry["lower"], entry["upper"], step=entry["step"], name=entry["name"])


def _describe(v: Variable) -> str:
    if isinstance(v, Choice):
        return f"{v.name!r} among {list(v.numbers)}"
    if isinstance(v, Category):
        return f"{v.name!r} with the labels {list(v.labels)}"
    return f"{v.name!r} in [{v.lo}, {v.hi}]" + (f" in steps of {v.step}" if v.step else "")


_OPENING = json.dumps({"format": FORMAT}).encode()[:-1]
_MARK = re.compile(rb'\s*\{.*"format"\s*:\s*"%s"' % FORMAT.encode())
_LINE_END = re.compile(rb'"crc": ?"\w{8}"\}')
_PADDING = b" \t\r\n\0\x1a"  # a power cut can leave NULs where the last write should be
_PEEK = 1 << 16
_TAIL = 256  # bytes, among which is a checksum


@dataclass
class Contents:
    """What a file holds.

    Attributes:
        header: None if the file is empty, or was cut within its first line.
        end: The number of bytes before any torn tail.
        size: The number of all its bytes.
        ends_line: Whether a new line can start at `end`.
        tail: The last bytes before `end`, which tell that the file has only grown since.
        settled: The place of each result among the events, by its id.
    """

    header: Header | None = None
    events: list[Event] = field(default_factory=list)
    end: int = 0
    size: int = 0
    ends_line: bool = True
    tail: bytes = b""
    settled: dict[int, int] = field(default_factory=dict)


def encode(entry: Json) -> bytes:
    """Return a line of ASCII, with a checksum."""
    return json.dumps(entry | {"crc": _checksum(entry)}, allow_nan=False).encode() + b"\n"


def with_version(raw: bytes, version: int) -> bytes:
    """Return a journal's bytes with another version in the header, and of the same length."""
    opening = re.match(rb"[^{]*(\{[^\r\n]*\})", raw)
    assert opening is not None
    entry = json.loads(opening[1]) | {"version": version}
    entry.pop("crc", None)
    line = re.sub(rb'(?<!\\)("version"\s*:\s*)\d', rb"\g<1>%d" % version, opening[0])
    line = re.sub(rb'(?<!\\)("crc"\s*:\s*")\w{8}', rb"\g<1>" + _checksum(entry).encode(), line)
    return line + raw[opening.end() :]


def is_journal(path: Path) -> bool:
    """Return whether a file begins as a journal does."""
    with path.open("rb") as file:
        return bool(_MARK.match(file.read(_PEEK).removeprefix(BOM_UTF8)))


def read_journal(path: Path) -> Contents:
    """Return a journal's contents, less a torn last line. Refuse any other damage."""
    with path.open("rb") as file:
        _check_kind(path, start := file.read(_PEEK))
        return _add_lines(path, start + file.read(), Contents())


def read_on(path: Path, contents: Contents) -> Contents:
    """Return these contents with the journal's new lines added, or else new contents."""
    with path.open("rb") as file:
        file.seek(contents.end - len(contents.tail))
        if contents.tail and file.read(len(contents.tail)) == contents.tail:
            with suppress(ValueError):  # a whole reading gives the damaged line's number
                return _add_lines(path, file.read(), contents)
    return read_journal(path)


def _add_lines(path: Path, raw: bytes, contents: Contents) -> Contents:
    """Add the bytes that follow `contents.end`."""
    begin, end = contents.end, 0
    text = raw.removeprefix(BOM_UTF8)
    lines, position = text.rstrip(_PADDING).splitlines(keepends=True), len(raw) - len(text)
    for number, line in enumerate(lines, 1):
        position += len(line)
        if not line.strip():
            continue
        try:
            _take(_decode(line, number, first=contents.header is None), contents)
        except _LaterReleaseError as sign:
            raise ValueError(
                f"{path} was written by a later release of saokrig: {sign}. The file was left as "
                "it is. To open it, upgrade saokrig."
            ) from None
        except UNREADABLE as error:
            if number == len(lines) and _is_torn(line, error):
                break
            raise ValueError(_damage(path, number, error, contents)) from None
        end = position
    if end:
        # The last line's own ending was stripped as padding.
        ending = re.compile(rb"[ \t]*(\r?\n|\r)").match(raw, end)
        end = ending.end() if ending else end
        contents.ends_line, contents.tail = raw[end - 1] in b"\r\n", raw[max(end - _TAIL, 0) : end]
    contents.end, contents.size = begin + end, begin + len(raw)
    return contents


class _LaterReleaseError(Exception):
    """A journal that is whole, but not for this version to read."""


def _checksum(entry: Json) -> str:
    """Of the values rather than the bytes, so that spacing and line ends may change."""
    return f"{crc32(json.dumps(entry, sort_keys=True).encode()):08x}"


def _check_kind(path: Path, start: bytes) -> None:
    text = start.removeprefix(BOM_UTF8)
    if _MARK.match(text) or (len(start) < _PEEK and _OPENING.startswith(text.strip(_PADDING))):
        return
    if _OPENING in start.replace(b"\0", b"")[: len(_OPENING) + 2] and b"\0" in start:
        raise ValueError(f"{path} has been saved as UTF-16 or UTF-32. Save it as UTF-8.")
    if b'{"event": ' in start and _LINE_END.search(start):
        raise ValueError(f"{path} is damaged at line 1, which is not a header. Restore that line.")
    raise ValueError(f"{path} is not a saokrig journal, and was left as it is.")


def _decode(line: bytes, number: int, *, first: bool) -> Header | Event:
    entry: Json = json.loads(line.decode())
    if entry.get("format") == FORMAT and entry["version"] > VERSION:
        raise _LaterReleaseError(f"it has format version {entry['version']}")
    intact = "crc" in entry
    if intact and entry.pop("crc") != _checksum(entry):
        raise ValueError("its checksum does not match")
    if not first and "format" in entry:
        raise ValueError("another journal begins there")
    if isinstance(name := entry.get("event"), str) and name not in KINDS:
        raise _LaterReleaseError(f"line {number} has the unknown event {name!r:.40}")
    try:
        return Header.from_json(entry) if first else from_json(entry)
    except UNREADABLE:
        if intact:  # so it is just as a program wrote it
            raise _LaterReleaseError(f"this one does not understand line {number}") from None
        raise


def _take(event: Header | Event, contents: Contents) -> None:
    settled = contents.settled
    if isinstance(event, Header):
        contents.header = event
        return
    if contents.header is not None and isinstance(event, Ask | Told):
        x = event.x if isinstance(event, Ask) else event.evaluation.x
        if len(x) != len(contents.header.variables) or not np.isfinite(x).all():
            raise ValueError("its x does not fit the variables")
        if event.id in settled:
            raise ValueError(f"point {event.id} already has a result")
        if not isinstance(event, Ask | Refused):
            settled[event.id] = len(contents.events)
    elif isinstance(event, Void):
        for number in event.ids:
            settled.pop(number, None)
    elif isinstance(event, Measured) and event.measurements is not None:
        Measurements.from_json(event.measurements)
    elif isinstance(event, Revalued) and event.id in settled:
        told = contents.events[settled[event.id]]
        assert isinstance(told, Told)
        old = told.evaluation.outcome
        outcome = replace(Outcome.from_json(event.values), info=old.info, outputs=old.outputs)
        evaluation = replace(told.evaluation, outcome=outcome)
        contents.events[settled[event.id]] = replace(told, evaluation=evaluation)
    contents.events.append(event)


def _is_torn(line: bytes, error: Exception) -> bool:
    """Return whether a crash can explain a last line: it lacks its end, or has a hole."""
    unparsed = isinstance(error, json.JSONDecodeError | UnicodeDecodeError)
    return unparsed and (b"\0" in line or not _LINE_END.search(line))


def _damage(path: Path, number: int, error: Exception, contents: Contents) -> str:
    if isinstance(error, json.JSONDecodeError | UnicodeDecodeError):
        reason = "it is not JSON"
    else:
        reason = str(error).rstrip(".") if type(error) is ValueError else describe(error)
    remedy = "Restore that line"
    if contents.header is not None:
        remedy += ", or delete it and lose only what it held"
    return f"{path} is damaged at line {number}: {reason}. The file was left as it is. {remedy}."
