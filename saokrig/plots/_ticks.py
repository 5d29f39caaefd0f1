"""Ticks whose labels do not overlap, however narrow the panel is."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullFormatter

from saokrig._arrays import Array
from saokrig.plots._style import literal

_STEPS = [1, 2, 2.5, 5, 10]
_WHOLE_STEPS = [1, 2, 5, 10]
_CHARACTER_WIDTH, _GAP = 0.64, 1.0  # in font sizes
_NEARLY_LINEAR = 5  # the ratio of a log axis's ends, below which it gets evenly spaced values
_MANY_DECADES = 1e3  # the ratio from which matplotlib's powers of ten are enough


def space_ticks(axis: Axis, *, integer: bool = False) -> None:
    """Give an axis as many ticks as fit. Set its scale first, and a log axis's limits too."""
    if axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        if high >= _MANY_DECADES * low:
            return
        axis.set_major_formatter(FuncFormatter(lambda value, _: short_number(value)))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.axes.ticklabel_format(axis="x" if isinstance(axis, XAxis) else "y", scilimits=(-4, 5))
    axis.set_major_locator(_Spaced(integer=integer))


def short_number(value: float) -> str:
    """Return a number in a short form, such as 250, 0.002 or 3e6."""
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return f"{value + 0.0:.10g}".replace("-", "\N{MINUS SIGN}")
    digits, exponent = f"{value:.9e}".split("e")
    return f"{float(digits):.10g}e{int(exponent)}".replace("-", "\N{MINUS SIGN}")


def name_ticks(axis: Axis, labels: Sequence[object]) -> None:
    """Mark a category's axis with its labels."""
    slant: dict[str, Any] = (
        {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        if isinstance(axis, XAxis)
        else {}
    )
    texts = [literal(str(label), 14) for label in labels]
    axis.set_ticks(range(len(labels)), texts, fontsize=min(9, 130 / len(labels)), **slant)


class _Spaced(Locator):
    """Takes the densest set of round values whose labels fit when the figure is drawn."""

    def __init__(self, *, integer: bool) -> None:
        self._integer = integer

    def __call__(self) -> Any:
        axis: Any = self.axis
        return self.tick_values(*axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        slack = 1e-9 * (high - low)
        crowded = None
        for locator in self._candidates(low, high):
            ticks = np.asarray(locator.tick_values(low, high))
            ticks = ticks[(low - slack <= ticks) & (ticks <= high + slack)]
            if len(ticks) < 2 or self._have_room(ticks):
                break
            crowded = ticks
        # One tick gives no scale, so the first and last of a denser set are better.
        if len(ticks) < 2 and crowded is not None and self._have_room(crowded[[0, -1]]):
            return crowded[[0, -1]]
        return ticks

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return (LogLocator() if self._is_log else Locator()).nonsingular(v0, v1)

    @property
    def _is_log(self) -> bool:
        axis: Any = self.axis
        return bool(axis.get_scale() == "log")

    def _candidates(self, low: float, high: float) -> Iterator[Locator]:
        if self._is_log and high >= _NEARLY_LINEAR * low:
            for multiples in ((1, 2, 5), (1, 3), (1,)):
                yield LogLocator(subs=multiples, numticks=99)
            yield LogLocator(base=100, numticks=99)
        else:
            steps = _WHOLE_STEPS if self._integer else _STEPS
            for bins in (8, 6, 5, 4, 3, 2):
                yield MaxNLocator(bins, steps=steps, integer=self._integer)
            yield MaxNLocator(1, steps=steps, integer=self._integer, min_n_ticks=1)

    def _have_room(self, ticks: Array) -> bool:
        axis: Any = self.axis
        is_x, ax = isinstance(axis, XAxis), axis.axes
        font_size = axis.majorTicks[0].label1.get_size() * ax.figure.dpi / 72
        ends = axis.get_transform().transform(axis.get_view_interval())
        pixels = ax.bbox.width if is_x else ax.bbox.height
        gaps = np.diff(axis.get_transform().transform(ticks)) * pixels / np.ptp(ends)
        labels = axis.get_major_formatter().format_ticks(ticks)
        size = _CHARACTER_WIDTH * max(map(len, labels)) if is_x else 1.0
        return bool(gaps.min() >= (size + _GAP) * font_size)
