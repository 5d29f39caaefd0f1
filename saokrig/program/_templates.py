"""Text with placeholders such as <<width>> and <<width:12.5e>>."""

import codecs
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from saokrig.problem import Category, Real, Variable, levels_of
from saokrig.program._keys import suggest

HERE = "study_folder"  # the one placeholder that is no variable

# Spaces on both sides or on neither, which leaves a shell's `cat <<END >>log` alone.
_PLACEHOLDER = re.compile(r"<<( ?)([^\s<>:]*)(?:: ?([^\s<>]*))?\1>>")
_FORMAT = re.compile(r"\+?#?(?P<width>\d{0,3})(d|(\.\d{1,2})?[eEfgG])")
_COARSEST = 1e-4  # rounding of a continuous variable, as a share of its range
_WIDE_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


@dataclass(frozen=True)
class Template:
    """A file or an argument, of which only the placeholders change."""

    text: str
    encoding: str = "utf-8"

    @classmethod
    def from_bytes(cls, raw: bytes) -> "Template":
        """Read a file so that writing it gives the same bytes, whatever its code page."""
        encoding = next((e for mark, e in _WIDE_ENCODINGS.items() if raw.startswith(mark)), "utf-8")
        return cls(raw.decode(encoding, "surrogateescape"), encoding)

    @property
    def fields(self) -> set[tuple[str, str]]:
        """The variables in the placeholders, each with its format if it has one."""
        return {(found[2], found[3] or "") for found in self._placeholders() if found[2] != HERE}

    def fill(self, values: Mapping[str, float | str]) -> str:
        """Return the text with these values. <<>> stands for << itself."""
        return _PLACEHOLDER.sub(
            lambda found: write(values[found[2]], found[3]) if found[2] else "<<", self.text
        )

    def to_bytes(self, values: Mapping[str, float | str]) -> bytes:
        """Return the file with these values."""
        return self.fill(values).encode(self.encoding, "surrogateescape")

    def check(self, variables: Mapping[str, Variable]) -> None:
        """Refuse an unknown name, and a format that cannot hold its variable."""
        for found in {found[0]: found for found in self._placeholders()}.values():
            name, form = found[2], found[3]
            try:
                if name not in variables and (name != HERE or form):
                    raise ValueError(
                        f"names no variable. {suggest(name, variables)} For << itself, write <<>>."
                    )
                if form:
                    _check_format(form, variables[name])
            except ValueError as error:
                line = self.text.count("\n", 0, found.start()) + 1
                place = f" on line {line}" * ("\n" in self.text)
                raise ValueError(f"{found[0]}{place} {error}") from None

    def _placeholders(self) -> Iterator[re.Match[str]]:
        return (found for found in _PLACEHOLDER.finditer(self.text) if found[2])


def write(value: float | str, form: str | None = None) -> str:
    """Return a value in a format, or else exactly, and a whole number without a point."""
    if isinstance(value, str):
        return value
    if form:
        return format(round(value) if form.endswith("d") else value, form)
    return repr(value + 0.0).removesuffix(".0")


def _check_format(form: str, variable: Variable) -> None:
    if isinstance(variable, Category):
        raise ValueError("is a word, and takes no format.")
    if not (parts := _FORMAT.fullmatch(form)):
        raise ValueError("has no format that is known. Write one such as .12g, 12.5e, 8.3f or 5d.")
    for value, allowed_error in _trial_values(variable):
        text = write(value, form)
        if len(text) > int(parts["width"] or len(text)):
            raise ValueError(f"is too narrow for {text}, which would shift the next field.")
        if abs(float(text) - value) > max(allowed_error, 1e-9 * abs(value)):
            raise ValueError(
                f"would write {value:.10g} as {text.strip()}, so the program would not get the "
                "point that is recorded. Use more digits, or give the variable a step that fits."
            )


def _trial_values(variable: Variable) -> list[tuple[float, float]]:
    """Return values across a variable's range, and by how much a format may round each."""
    shares = np.r_[0, 1, np.arange(1, 200) * np.sqrt(2) % 1]  # on no decimal grid
    lo, hi = variable.lo, variable.hi
    if (levels := levels_of(variable)) is not None:
        indices = np.rint(shares * (levels.count - 1)).astype(int)
        return [(value, 0.0) for value in levels.values(indices).tolist()]
    if isinstance(variable, Real) and variable.log:
        values = (lo * (hi / lo) ** shares).tolist()
        return [(value, _COARSEST * value * np.log(hi / lo)) for value in values]
    return [(value, _COARSEST * (hi - lo)) for value in (lo + shares * (hi - lo)).tolist()]
