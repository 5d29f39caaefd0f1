"""Turns a file's bytes into text."""

import codecs

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def decode_text(raw: bytes, label: str) -> str:
    """Return a file's text. What is not Unicode is read as Windows' Western code page."""
    encoding = _unicode_form(raw)
    try:
        text = raw.decode(encoding or "cp1252", "strict" if encoding else "replace")
    except UnicodeError as error:
        raise ValueError(f"{label} is damaged, or is not {encoding} text: {error}.") from None
    if "\0" in text:
        raise ValueError(f"{label} is not text: it holds zero bytes.")
    return text.lstrip("\ufeff")


def _unicode_form(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # In UTF-16, each digit and each line end has a zero byte, always on the same side.
    even, odd = raw[::2].count(0), raw[1::2].count(0)
    if max(even, odd) > len(raw) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        raw.decode("utf-8")
    except UnicodeError:
        return None
    return "utf-8"
