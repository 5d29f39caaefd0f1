"""Figures that go straight to a file, with no window and no pyplot state.

If a figure's font lacks a character, another installed font is used for it.
"""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from io import BytesIO
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findSystemFonts, fontManager, get_font
from matplotlib.text import Text

from saokrig._checks import check_writable

_UNREADABLE = (OSError, RuntimeError, ValueError)  # a font that is gone, damaged or only bitmaps
_MOST_SHOWN = 6


def check_destination(path: Path) -> None:
    """Refuse a path to which a figure could not be saved. Call this before any long work."""
    formats = Figure().canvas.get_supported_filetypes()
    if path.suffix.lower().lstrip(".") not in formats:
        raise ValueError(f"Cannot tell the format of {path}: end it in .png, .pdf or .svg.")
    check_writable(path)


def blank_figure(size: tuple[float, float] = (7, 4.5)) -> Figure:
    """Return a figure that pyplot does not know of."""
    return Figure(figsize=size, dpi=150, layout="constrained")


def save(figure: Figure, *paths: Path) -> None:
    """Save a figure in the format of each path, with a warning if no font has some of its text."""
    if missing := save_quietly(figure, *paths):
        warnings.warn(describe_missing(missing), stacklevel=2)


def as_png(figure: Figure) -> bytes:
    """Return what `save` would write to a PNG file."""
    with fallback_fonts(figure) as missing:
        figure.savefig(stream := BytesIO(), format="png", dpi=figure.dpi)
    if missing:
        warnings.warn(describe_missing(missing), stacklevel=2)
    return stream.getvalue()


def save_quietly(figure: Figure, *paths: Path) -> set[str]:
    """Save a figure in the format of each path, and return the characters that no font has."""
    # Journals refuse Type 3 fonts.
    with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}), fallback_fonts(figure) as missing:
        for path in paths:
            figure.savefig(path)
            figure.set_layout_engine("none")  # laying out again would double the time
    return missing


@contextmanager
def fallback_fonts(figure: Figure) -> Iterator[set[str]]:
    """Give the figure's text the fonts that it needs, and yield the characters that none has.

    Meanwhile, matplotlib does not warn of each of those, nor of a font's having only one weight.
    """

    def is_wanted(record: logging.LogRecord) -> bool:
        return "font weight" not in record.getMessage()

    log = logging.getLogger("matplotlib.font_manager")
    log.addFilter(is_wanted)
    try:
        with warnings.catch_warnings():
            if missing := _add_fonts(figure):
                warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            yield missing
    finally:
        log.removeFilter(is_wanted)


def describe_missing(characters: set[str]) -> str:
    """Return one line on the characters that no font has."""
    shown = " ".join(sorted(characters)[:_MOST_SHOWN]) + " ..." * (len(characters) > _MOST_SHOWN)
    return (
        f"No installed font has {shown}, so the plots show boxes instead. Install one that does, "
        "such as Noto Sans for that script, and draw them again."
    )


def _add_fonts(figure: Figure) -> set[str]:
    texts = figure.findobj(Text)
    lacking = {c for text in texts for c in _lacking(text)}
    if not lacking:
        return lacking
    families, missing = _cover(frozenset(lacking))
    for text in texts:  # the empty ones too: a tick may get its label only when it is drawn
        text.set_fontfamily([*text.get_fontfamily(), *families])
        if _lacking(text) - missing:  # a family's bold or italic face may have fewer characters
            text.set(fontweight="normal", fontstyle="normal")
    return set(missing)


def _lacking(text: Text) -> set[str]:
    characters = {c for c in text.get_text() if c.isprintable() and not c.isascii()}
    return characters and characters - _drawn(text.get_fontproperties(), characters)


def _drawn(properties: FontProperties, characters: set[str]) -> set[str]:
    """Return those of the characters that one of the properties' families has."""
    found: set[str] = set()
    for family in properties.get_family():
        one = properties.copy()
        one.set_family(family)
        with suppress(*_UNREADABLE):
            font = get_font(fontManager.findfont(one, fallback_to_default=False))
            found |= {c for c in characters if font.get_char_index(ord(c))}
    return found


@cache
def _cover(characters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Return a few font families that cover the characters, and the characters that none has."""
    offers: dict[str, set[str]] = {}
    for path in _font_files():
        with suppress(*_UNREADABLE):
            font = get_font(path)
            # A "last resort" font claims every character, and draws a box for it.
            if "lastresort" not in font.family_name.lower().replace(" ", "") and any(
                font.get_char_index(ord(c)) for c in characters
            ):
                offers[font.family_name] = set()
    offers = {
        name: _drawn(FontProperties(family=[name]), set(characters)) for name in sorted(offers)
    }
    families, left = [], characters
    while any(offer & left for offer in offers.values()):
        families.append(max(offers, key=lambda name: (len(offers[name] & left), "Sans" in name)))
        left -= offers[families[-1]]
    return families, left


def _font_files() -> set[str]:
    """Return the installed fonts, with any that came after matplotlib stored its list of them."""
    for path in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(*_UNREADABLE):
            fontManager.addfont(path)
    return {font.fname for font in fontManager.ttflist}
