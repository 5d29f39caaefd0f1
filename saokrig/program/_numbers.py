"""Reads a number as programs print them: whole, or not at all."""

import math
import re
from collections.abc import Collection, Iterable

DASHES = "\N{MINUS SIGN}\N{HYPHEN}-\N{HORIZONTAL BAR}\N{FULLWIDTH HYPHEN-MINUS}"  # for a [class]
SIGN = f"[-+{DASHES}]"
# Where two fields of a fixed width have run together: 1-9.0E+02, or 1*******.
TOUCH = r"(?:(?<=[\d*])(?=[-+]\d*\.\d)|(?<=\d)(?=\*{3})|(?<=\*{3})(?=\d))"
# What a program prints in place of a number.
NO_NUMBER = rf"{SIGN}?(?i:nan|inf(?:inity)?)\b|\*{{3,}}"

# Fortran writes D or Q for E, and drops the letter before an exponent of three digits.
_NUMBER = re.compile(
    rf"""(?P<digits> {SIGN}? (?: \d+ (?P<point>\.)? \d* | (?P<bare>\.) \d+ ) )
    (?: [EeDdQq] (?P<power> {SIGN}? \d+ )
      | (?(point)|(?(bare)|(?!))) (?P<long_power> [-+] \d{{3}} ) (?![\d.]) )?""",
    re.VERBOSE | re.ASCII,
)
# What may belong to a number beside it: 4.7k and 1,5; a sign, digits and an exponent.
_MARK = "[,'\N{RIGHT SINGLE QUOTATION MARK}]"
_TAIL = re.compile(rf"[^\W_]|(?:\.|{_MARK})\d|\.?#[A-Z]")
_HEAD = re.compile(rf"(?:[-{DASHES}\d.]|\d{_MARK}|[\d.] ?[EeDd]\+?)\Z")
_HEAD_OF_SIGNED = re.compile(r"[\d.] ?[EeDd]\Z")
# The same across a space: 1 234.5, 1.5 E+03, 1.5 x 10^3 and = - 5.
_THIN = "[\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{FIGURE SPACE}]"
_THOUSANDS = rf"{SIGN}?[1-9]\d{{0,2}}(?:(?: |{_THIN})\d{{3}})*"
_TIMES = "[x*\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}]"
_SPACED_TAIL = re.compile(
    rf"{_THIN}\d\S*| +[EeDd] ?{SIGN}\d+| E\d\d\b| *{_TIMES} *10(?:\^|\*\*|{SIGN}|[⁻⁰¹²³⁴-⁹])\S*"
)
_MORE_THOUSANDS = re.compile(r" \d{3}(?!\d)\S*")
_SPACED_HEAD = re.compile(rf"(\d+{_THIN})\Z|[=:] *([-{DASHES}] +)\Z")
_EARLIER_THOUSANDS = re.compile(rf"[=:] *({_THOUSANDS} )\Z")
_FIXED_WIDTH = re.compile(r"\((?:\?P<\w+>)?(?:\.\{[\d,]+\}|\.{2,})\)")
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
    head = _HEAD_OF_SIGNED if re.match(SIGN, text[start]) else _HEAD
    whole = _NUMBER.match(text, start)
    if (
        (whole and _value(whole) != value)
        or (head.search(text, max(start - 4, 0), start) and not _spells_out(found, start - 1, "_"))
        or (_TAIL.match(text, end) and not _spells_out(found, end, "_"))
        or any(not _spells_out(found, a, " " * (b - a)) for a, b in _parts_apart(text, start, end))
    ):
        around = text[max(start - 12, 0) : start].split("\n")[-1] + text[start : end + 12]
        raise ValueError(
            f"caught only {caught.strip()!r} of {around.splitlines()[0].strip()!r}. "
            r"Catch the whole number with (\S+), and spell out in the pattern what is next to it"
        )
    return value


def is_fixed_width(pattern: str) -> bool:
    """Return whether a pattern's group takes so many characters, whatever they are."""
    return bool(_FIXED_WIDTH.search(pattern))


def field_ends(lines: Iterable[str]) -> set[int]:
    """Return the positions at which a space follows a number, in any of the lines."""
    return {found.end() for line in lines for found in re.finditer(r"[\d.](?=\s)", line)}


def read_field(line: str, start: int, end: int, ends: Collection[int]) -> float:
    """Return the number in a slice of a line. `ends` are the `field_ends` of its table."""
    value = read_number(line[start:end])
    for word in re.finditer(r"\S+", line):
        for edge in (start, end):
            cut = edge - word.start()
            if 0 < cut < len(word[0]) and edge not in ends and _cuts_a_number(word[0], cut):
                raise ValueError(
                    f"caught only {line[start:end].strip()!r} of {word[0][:40]!r}, which lies at "
                    f"the characters {word.start() + 1} to {word.end()}"
                )
    return value


def _cuts_a_number(word: str, cut: int) -> bool:
    """A run of digits with two decimal points is two numbers, and may be cut between them."""
    for number in _NUMBER.finditer(word):
        if number.start() < cut < number.end():
            left, right = word[number.start() : cut], word[cut:]
            return not (re.search(r"\.\d", left) and re.match(r"\d*\.\d", right))
        if cut == number.end() and re.match(rf"{_MARK}\d", word[cut:]):
            return "." not in number[0]
    return False


def _parts_apart(text: str, start: int, end: int) -> list[tuple[int, int]]:
    """Return the spans beyond a space that could be more of the number at text[start:end]."""
    word, first = text[start:end], max(start - 40, 0)
    heads, tails = [_SPACED_HEAD], [_SPACED_TAIL]
    heads += [_EARLIER_THOUSANDS] if re.match(r"\d{3}(?!\d)", word) else []
    tails += [_MORE_THOUSANDS] if re.fullmatch(_THOUSANDS, word) else []
    before = filter(None, (head.search(text, first, start) for head in heads))
    after = filter(None, (tail.match(text, end) for tail in tails))
    return [head.span(head.lastindex or 0) for head in before] + [tail.span() for tail in after]


def _value(found: re.Match[str]) -> float:
    power = found["power"] or found["long_power"] or "0"
    return float(re.sub(f"[{DASHES}]", "-", f"{found['digits']}e{power}"))


def _spells_out(found: re.Match[str], place: int, other: str) -> bool:
    """Whether the match changes with other text at a place: then what is there is no oversight."""
    first, text = max(min(found.start(), place) - _CONTEXT, 0), found.string
    altered = text[first:place] + other + text[place + len(other) : found.end() + _CONTEXT]
    again = found.re.match(altered, found.start() - first)
    if again is None or again[1] is None:
        return True
    return again[1].strip() != found[1].strip() or not (
        again.start(1) + first < found.end(1) and found.start(1) < again.end(1) + first
    )
