"""Finds the lines that a pattern misses by an oversight, by matching a looser copy of it.

The copy takes any number of digits for one, fields that touch for a gap, and any number or NaN for
the group. Words and chosen digits, such as [456], stay as they are: they select on purpose.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from saokrig.program._numbers import NO_NUMBER, SIGN, TOUCH, is_fixed_width

# A character, a class or a bracket, and how often it comes.
_TOKEN = re.compile(
    r"""( \\N\{[^}]*\} | \\. | \[\^?\]?(?:\\.|[^\]\\])*\]
        | \(\?(?:<?[=!]|P<\w+>|[a-zA-Z-]*:|>|(?=[a-zA-Z#(])) | . )
        ( (?:[*+?]|\{\d*,?\d*\})[?+]? )?""",
    re.VERBOSE | re.DOTALL,
)
_DIGIT = (r"\d", "[0-9]")
_CHOSEN_DIGIT = re.compile(r"\d|\[[\d-]+\]")
_GAP = re.compile(r"\\?[ ]|\\[st]|\[(?:\\?[ ]|\\[st])+\]")
_LOOKAROUND = re.compile(r"\(\?<?[=!]")
_POWER = rf"(?:[EeDd]{SIGN}?\d+)"
_FRACTION = rf"{SIGN}?(?:(?:\d+\.\d*|\.\d+){_POWER}?|\d+{_POWER})"


class NearMiss(NamedTuple):
    """A line, by its number. `found` has its value as a group, unless its fields are not clear."""

    number: int
    place: int
    found: re.Match[str] | None


class Lines:
    """A text's lines, which count from 1."""

    def __init__(self, text: str) -> None:
        self._lines = ["", *text.split("\n"), ""]
        self.starts = [0, *accumulate((len(line) + 1 for line in self._lines[1:]), initial=0)]

    def __getitem__(self, number: int) -> str:
        return self._lines[number]

    def number_at(self, place: int) -> int:
        return bisect_right(self.starts, place) - 1

    def shown(self, number: int) -> str:
        return f"line {number}: {self[number].strip()[:100]}"


def near_misses(pattern: str, matches: Sequence[re.Match[str]], text: str) -> list[NearMiss]:
    """Return the lines that nearly match, and those that match by taking two fields for one."""
    if is_fixed_width(pattern) or re.compile(pattern).flags & re.VERBOSE:
        return []
    try:
        loose = re.compile(_loosened(pattern), re.MULTILINE)
    except re.error:  # as with a reference to a group that was replaced
        return []
    lines = Lines(text)
    by_start = {lines.number_at(found.start()): found for found in matches}
    taken = {lines.number_at(max(found.start(1), found.start())) for found in matches}
    most_fields: dict[int, int] = {}  # in the matched lines of each length
    for line in map(lines.__getitem__, taken):
        most_fields[len(line)] = max(most_fields.get(len(line), 0), len(line.split()))
    misses = {}
    for found in (found for found in loose.finditer(text) if found[1] is not None):
        number, strict = (
            lines.number_at(found.start(1)),
            by_start.get(lines.number_at(found.start())),
        )
        if strict is None:
            is_miss = number not in taken
        else:
            passed, line = text[found.start() : strict.start(1)], lines[number]
            is_miss = found.end(1) <= strict.start(1) and bool(
                re.search(rf"{_POWER}{TOUCH}", passed)
                or (re.search(TOUCH, passed) and len(line.split()) < most_fields.get(len(line), 0))
            )
        if is_miss:
            misses[number] = NearMiss(number, found.start(1), found)
    for number in _crowded(pattern, taken, lines):
        misses.setdefault(number, NearMiss(number, lines.starts[number], None))
    return sorted(misses.values(), key=lambda miss: miss.number)


def lines_with_a_word_of(pattern: str, text: str) -> list[int]:
    """Return the lines that have a pattern's longest word, in any case."""
    plain = "".join(a if len(a) == 1 and not n else " " for a, n in _TOKEN.findall(pattern))
    word = max(re.findall(r"[^\W\d]\w*", plain), key=len, default=None)
    lines = enumerate(text.casefold().split("\n"), 1)
    return [number for number, line in lines if word and word.casefold() in line]


def _crowded(pattern: str, taken: set[int], lines: Lines) -> Iterator[int]:
    """Yield the rows next to a match that would match too, had a number not filled its field."""
    for number in taken:
        row = lines[number]
        for beside in {number - 1, number + 1} - taken:
            line = lines[beside]
            if len(line) == len(row) and len(line.split()) < len(row.split()):
                gaps = (gap.start() for gap in re.finditer(r"(?<=\S)\s", row))
                joints = (i for i in gaps if re.fullmatch(r"\d[-\d]", line[i - 1 : i + 1]))
                if any(re.search(pattern, f"{line[:i]} {line[i:]}") for i in joints):
                    yield beside


def _loosened(pattern: str) -> str:
    tokens = [("", ""), *_TOKEN.findall(pattern), ("", "")]
    # After a wildcard, a whole number may as well be a step's in a heading.
    whole = "" if any(atom == "." and count for atom, count in tokens) else rf"|{SIGN}?\d+"
    parts, brackets = [], list[str]()
    for (before, _), (atom, count), (after, _) in zip(tokens, tokens[1:], tokens[2:], strict=False):
        kept = any(map(_LOOKAROUND.match, brackets))
        in_group = any(map(_is_the_group, brackets))
        if atom.startswith("("):
            brackets.append(atom)
        closed = brackets.pop() if atom == ")" and brackets else ""
        if _is_the_group(atom):
            parts.append(rf"((?<![A-Za-z])(?:{NO_NUMBER}|{_FRACTION}{whole})")
        elif in_group:
            parts.append((atom + count) * _is_the_group(closed))
        elif kept:
            parts.append(atom + count)
        elif atom in _DIGIT and count[:1] in ("", "{") and not _beside_a_digit(before, after):
            parts.append(r"\d+")
        elif _GAP.fullmatch(atom) and (after in (*_DIGIT, r"\S") or _is_the_group(after)):
            parts.append(rf"(?:{atom}+|{'^' if before == '^' else TOUCH}|{atom}{count})")
        elif atom == r"\S" and count == "+":
            parts.append(rf"\S(?:(?!{TOUCH})\S)*")
        else:
            parts.append(atom + count)
    return "".join(parts)


def _is_the_group(atom: str) -> bool:
    return atom == "(" or atom.startswith("(?P<")


def _beside_a_digit(*neighbours: str) -> bool:
    return any(atom in _DIGIT or _CHOSEN_DIGIT.fullmatch(atom) for atom in neighbours)
