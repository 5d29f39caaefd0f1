"""Turns a file's bytes into text."""

import codecs
import re
from collections.abc import Sequence

from saokrig.tables._headers import fold

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = (
    "cp1252",
    "utf-8",  # with stray bytes from another editor
    *(f"cp{page}" for page in (1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)),
    *(f"cp{page}" for page in (850, 437, 852, 866)),  # Excel's "CSV (MS-DOS)"
    *("mac-roman", "mac-latin2", "mac-cyrillic"),
    *("iso8859-2", "iso8859-5", "iso8859-15", "koi8-r", "euc-jp"),
)
_SEARCHED_BYTES = 100_000


def decode_text(
    raw: bytes, label: str, *, encoding: str | None = None, words: Sequence[str] = ()
) -> str:
    """Return a file's text. A byte-order mark overrules `encoding`.

    What is not Unicode is read in the code page that shows most of `words`, and if they
    settle nothing, in Windows' Western one.
    """
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    encoding = marked or encoding or _unicode_form(raw)
    try:
        text = raw.decode(encoding) if encoding else raw.decode(_code_page(raw, words), "replace")
    except LookupError:
        raise ValueError(f"There is no text encoding {encoding!r}; one is 'cp1251'.") from None
    except UnicodeError as error:
        raise ValueError(f"{label} is damaged, or is not {encoding} text: {error}.") from None
    if not encoding and b"\0" in raw and re.search(rb"[\x01-\x06]", raw):
        raise ValueError(f"{label} is not a text file.")
    return text.lstrip("\ufeff").rstrip("\0\x1a")  # padding, and DOS's end of file


def _unicode_form(raw: bytes) -> str | None:
    # In UTF-16, each digit and each line end has a zero byte, always on the same side.
    even, odd = raw[::2].count(0), raw[1::2].count(0)
    if abs(even - odd) > len(raw) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        raw.decode("utf-8")
    except UnicodeError:
        return None
    return "utf-8"


def _code_page(raw: bytes, words: Sequence[str]) -> str:
    telling = [fold(word) for word in words if not word.isascii()]

    def shown(page: str) -> int:
        text = fold(raw[:_SEARCHED_BYTES].decode(page, "replace"))
        return sum(word in text for word in telling)

    return max(_CODE_PAGES, key=shown) if telling else _CODE_PAGES[0]
