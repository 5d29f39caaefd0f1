"""Reads the keys of a study file, so that every mistake is reported with its key."""

import json
import os
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, TypeVar

import numpy as np

from saokrig.tables import decode_text

T = TypeVar("T")

MAX_BYTES = 256 * 2**20  # of a file that is read whole
_NUMBERS = (int, float, np.integer, np.floating)


class _Mistake(ValueError):
    """An error that already names its key."""


@contextmanager
def blame(key: str) -> Iterator[None]:
    """Report what goes wrong within as a mistake at this key."""
    try:
        yield
    except _Mistake:
        raise
    except ValueError as error:
        raise _Mistake(f"{key}: {error}") from None
    except OSError as error:
        raise _Mistake(f"{key}: Cannot use {error.filename}: {error.strerror}.") from None


class Keys:
    """One table of a study file. A key that holds None, as it can in Python, is absent."""

    def __init__(self, table: Any, known: Collection[str], path: str = "") -> None:
        self._prefix = f"{path}." if path else ""
        with blame(path):
            self._table = {k: v for k, v in as_table(table).items() if v is not None}
        for key in table:
            if key not in known:
                raise self.mistake(key, f"There is no such key. {suggest(key, known)}")

    def __contains__(self, key: str) -> bool:
        return key in self._table

    def get(self, key: str, read: Callable[[Any], T]) -> T | None:
        """Return a key's value as `read` makes it, or None if it is absent."""
        return self.need(key, read) if key in self else None

    def need(self, key: str, read: Callable[[Any], T]) -> T:
        """Return the value of a key that must be there."""
        if key not in self:
            raise self.mistake(key, "This key is missing.")
        with blame(self._prefix + key):
            return read(self._table[key])

    def exclude(self, key: str, *others: str) -> None:
        """Refuse keys that make no sense beside this one."""
        for other in others:
            if key in self and other in self:
                raise self.mistake(other, f"This key cannot be combined with {key}.")

    def mistake(self, key: str, message: str) -> ValueError:
        """Return the error for a key."""
        return _Mistake(f"{self._prefix}{key}: {message}")


def read_toml(path: Path) -> dict[str, Any]:
    """Return the keys of a file, however an editor encoded it."""
    text = as_lines(decode_text(read_bytes(path), path.name))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        advice = " Put text with backslashes in 'single quotes'." * ("\\" in line)
        raise ValueError(f"This is not valid TOML: {error}. {line}{advice}".strip()) from None


def quoted(text: object) -> str:
    """Return text as it can be pasted into a TOML file."""
    return json.dumps(str(text), ensure_ascii=False).replace("\x7f", r"\u007f")


def read_bytes(path: Path) -> bytes:
    """Return a file's contents, unless it is too large to hold."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path.name} is too large: the limit is {MAX_BYTES >> 20} MB.")
    return path.read_bytes()


def as_lines(text: str) -> str:
    """Return text with the line ends of any system as newlines."""
    return re.sub(r"\r+\n|\r", "\n", text)


def suggest(word: object, known: Collection[str]) -> str:
    """Return a sentence with the likeliest of the known words, or else with all."""
    folded = {name.casefold(): name for name in known}
    if close := get_close_matches(str(word).casefold(), folded, n=1):
        return f"Did you mean {folded[close[0]]}?"
    return f"Choose from: {', '.join(list(known)[:30])}."


def among(known: Collection[str]) -> Callable[[Any], str]:
    """Return a reader of one of some words."""

    def read(value: Any) -> str:
        if (word := as_text(value)) not in known:
            raise ValueError(f"{word!r} is not known. {suggest(word, known)}")
        return word

    return read


def as_table(value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"Expected a table, {{ key = value, ... }}, but got {value!r}.")
    return value


def as_named(value: Any) -> Mapping[str, Any]:
    """Return a table of variables or outputs."""
    if not as_table(value):
        raise ValueError("There must be at least one.")
    for name in value:
        if not (isinstance(name, str) and name.isidentifier() and name[0] != "_"):
            raise ValueError(f"{name!r} must be a letter, and then letters, digits or _.")
    return as_table(value)


def as_list(value: Any) -> list[Any]:
    if isinstance(value, str | Mapping) or not isinstance(value, Collection):
        raise ValueError(f"Expected a list, [...], but got {value!r}.")
    return list(value)


def as_text(value: Any) -> str:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or "\0" in text:
        raise ValueError(f"Expected text in quotes, but got {value!r}.")
    return text


def as_phrase(value: Any) -> str:
    """Return text to look for."""
    if not as_text(value).strip() or "\n" in as_text(value):
        raise ValueError(f"Expected some text of one line, but got {value!r}.")
    return as_text(value)


def as_flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"Expected true or false, but got {value!r}.")
    return value


def as_number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, _NUMBERS) or not -1e308 < value < 1e308:
        raise ValueError(f"Expected a finite number, without quotes or a unit, but got {value!r}.")
    return float(value)


def as_positive(value: Any) -> float:
    if as_number(value) <= 0:
        raise ValueError(f"Expected a number above 0, but got {value!r}.")
    return float(value)


def as_inner_name(value: Any) -> str:
    """Return the name of a file within an evaluation's folder, on any system."""
    path = PureWindowsPath(as_text(value))
    if path.anchor or ".." in path.parts or not path.parts:
        raise ValueError(f"{as_text(value)!r} is not a name within the evaluation's folder.")
    return str(PurePosixPath(*path.parts))
