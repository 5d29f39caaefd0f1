"""Reads one cell as a number, in the ways that spreadsheets and solvers write them."""

import math
import re
from typing import TypeAlias

Cell: TypeAlias = str | float  # an empty one is ""

INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
_PLAIN = (
    INVISIBLE
    | dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014\uff0d"), "-")
    | dict.fromkeys(map(ord, "\xa0\u2007\u2009\u202f"), " ")
    | dict.fromkeys(map(ord, "$€£¥₩₹₽"), "")
    | {0x2019: "'", 0xFF0E: ".", 0xFF0C: ","}
)
# Fortran writes D for E, and drops the letter before an exponent of three digits.
_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?(?P<digits>[\d.,][\d.,' ]*?)"
    r"(?:[ed](?P<exponent>[+-]?\d{1,4})|(?<=[.,\d]\d{3})(?P<bare>[+-]\d{3}))?(?P<percent> ?%)?",
    re.IGNORECASE,
)
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<gap>[{other}' ])(?:\d{{2,3}}(?P=gap))*\d{{3}})"
        rf"(?:[{mark}](?P<fraction>\d*))?"
    )
    for mark, other in (".,", ",.")
}
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|∞|1\.#inf\d*)", re.IGNORECASE)
# Spreadsheets' error values start with "#" in every language. "####" hides a good number.
_NO_VALUE = re.compile(
    r"|#[¡¿]?[^\W\d]\S*|err:\d+|[+-]?(?:nan(?:\(\w*\))?|1\.#(?:ind|qnan)\d*)|-+|n[./]?a\.?|<na>"
    r"|null|none|fail(?:ed|ure)?|error|crash(?:ed)?|diverged|time-?out",
    re.IGNORECASE,
)
_FIGURE = re.compile(r"=[^=]|[^\w\[]*\d(?!/\D)")  # but "[1]" and "1/s" are units


def readings(cell: Cell) -> dict[str, float]:
    """Return the number that a cell means under each decimal mark that it can be read with."""
    if not isinstance(cell, str):
        return dict.fromkeys(_DIGITS, cell)
    text = _plain(cell)
    if infinite := _INFINITY.fullmatch(text):
        return dict.fromkeys(_DIGITS, float(f"{infinite[1]}inf"))
    if text.startswith("(") and text.endswith(")"):  # a negative amount of money
        text = f"-{text[1:-1]}"
    if not (number := _NUMBER.fullmatch(text)):
        return {}
    exponent = number["exponent"] or number["bare"]
    power = int(exponent or 0) - 2 * bool(number["percent"])
    found = {}
    for mark, pattern in _DIGITS.items():
        digits = pattern.fullmatch(number["digits"])
        if digits is None or (exponent and digits["gap"]):
            continue
        whole = digits["whole"].replace(digits["gap"] or " ", "")
        if digits["fraction"] or (whole and not number["bare"]):
            found[mark] = float(f"{number['sign']}{whole}.{digits['fraction'] or ''}e{power}")
    return found


def has_no_value(cell: Cell) -> bool:
    """Whether a cell is empty, or says that there is no number, as #N/A does."""
    return bool(_NO_VALUE.fullmatch(_plain(cell))) if isinstance(cell, str) else math.isnan(cell)


def is_figure(cell: Cell) -> bool:
    """Whether a cell seems meant as a number, readable or not: "12 kg" does."""
    return bool(_FIGURE.match(_plain(cell))) if isinstance(cell, str) else not math.isnan(cell)


def is_blank(cell: Cell) -> bool:
    return not cell.strip() if isinstance(cell, str) else math.isnan(cell)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else "" if math.isnan(cell) else f"{cell:.15g}"


def _plain(text: str) -> str:
    text = (text if text.isascii() and "$" not in text else text.translate(_PLAIN)).strip()
    # Both '1.5 and ="1.5" make a spreadsheet keep a number as text.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")
