"""Reads a number from a program's text: all of it, or not at all."""

import math
import re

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
