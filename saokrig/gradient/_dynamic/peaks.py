"""The maxima of curves in continuous time, one for each cell of a grid.

A node's cell holds the times that are no nearer to another node. A maximum over a cell is as
smooth as the curve while its peak moves within the cell or out of it, and its gradient is the
curve's at the time of the maximum (Danskin's theorem).
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from saokrig._arrays import Array, Indices

Curves: TypeAlias = Callable[[Indices, Array], Array]  # curve which[i] at times[i]

_SAME_TIME, _BESIDE = 1e-9, 1e-7  # of the span
_FLAT = 1e-14  # of a curve's size: a smaller drop beside a peak is rounding
_PLATEAU_LENGTH, _PLATEAU_DEPTH = 1e-2, 1e-5  # of the span, and of a curve's size
_IN_STEP = 4  # samples in each step of the integrator
_ZOOM, _MOST_ZOOMS = 12, 12


class Maxima(NamedTuple):
    """Each curve's maximum in each cell, and when it occurs. Both are (curves, nodes)."""

    times: Array
    values: Array


def sample_times(edges: Array, hair: float, steps: Array, nodes: int, density: int) -> Array:
    """Return times that divide each half of a cell, and each of the integrator's steps.

    The steps crowd where the state changes fast, so a spike in it is never between samples.
    """
    start, span = edges[0], edges[-1] - edges[0]
    even = np.linspace(start, edges[-1], 2 * density * (nodes - 1) + 1)
    within = steps[:-1] + (np.arange(_IN_STEP) / _IN_STEP)[:, None] * np.diff(steps)
    # Two samples that only rounding tells apart would fake a peak, and hide the one beside it.
    nearest = even[np.rint((within - start) / span * (len(even) - 1)).astype(int)]
    within = within[np.abs(within - nearest) > _SAME_TIME * span]
    # A curve may jump or turn at a break: see its value and its slope on each side.
    beside = edges[:, None] + [-_BESIDE * span, -hair, hair, _BESIDE * span]
    return np.unique(np.r_[even, within, beside.ravel().clip(start, edges[-1])])


def cell_maxima(curves: Curves, times: Array, sampled: Array, nodes: Array) -> Maxima:
    """Return the maxima of the curves, which are `sampled`, one a row, at these times."""
    # The samples on a cell's border belong to both its neighbours.
    borders, slack = (nodes[1:] + nodes[:-1]) / 2, _SAME_TIME * (nodes[-1] - nodes[0])
    first = np.r_[0, np.searchsorted(times, borders - slack)]
    last = np.r_[np.searchsorted(times, borders + slack, "right"), len(times)]
    best = np.column_stack(
        [a + sampled[:, a:b].argmax(1) for a, b in zip(first, last, strict=True)]
    )
    maxima = Maxima(times[best], np.take_along_axis(sampled, best, axis=1))

    which, when, heights = local_peaks(curves, times, sampled)
    for place, t, height in zip(
        zip(which, np.searchsorted(borders, when), strict=True), when, heights, strict=True
    ):
        if not height <= maxima.values[place]:
            maxima.times[place], maxima.values[place] = t, height
    return maxima


def local_peaks(curves: Curves, times: Array, sampled: Array) -> tuple[Indices, Array, Array]:
    """Return the curve, the time and the height of each peak that the samples bracket.

    Each bracket is sampled again, ever more finely. Unlike a parabola, this finds a corner too.
    """
    middle = sampled[:, 1:-1]
    which, before = np.nonzero((middle > sampled[:, :-2]) & (middle >= sampled[:, 2:]))
    three = before[:, None] + np.arange(3)
    t, height = times[three], sampled[which[:, None], three]
    flat = _FLAT * np.abs(sampled).max(axis=1)[which]
    shares = np.linspace(-1, 1, 2 * _ZOOM + 1)
    for _ in range(_MOST_ZOOMS):
        todo = np.flatnonzero(np.ptp(height, axis=1) > flat)
        if not len(todo):
            break
        left, centre, right = t[todo].T[:, :, None]
        finer = centre + shares * np.where(shares < 0, centre - left, right - centre)
        found = curves(which[todo].repeat(len(shares)), finer.ravel()).reshape(finer.shape)
        three = found[:, 1:-1].argmax(axis=1)[:, None] + np.arange(3)
        t[todo], height[todo] = (np.take_along_axis(a, three, axis=1) for a in (finer, found))
    return which, t[:, 1], height[:, 1]


def summits(maxima: Maxima, nodes: Array, levels: Array) -> Indices:
    """Return, for each maximum, the node whose peak it is a flank of, or else its own.

    A maximum on its cell's border is no peak: the curve goes on rising in the next cell. But one
    that is far from its peak and all but as high lies on a plateau, all of which is active.
    """
    own, span = np.arange(len(nodes)), nodes[-1] - nodes[0]
    offset = maxima.times - nodes
    on_border = np.abs(offset) >= (nodes[1] - nodes[0]) / 2 - _SAME_TIME * span
    top = own + np.where(on_border, np.sign(offset), 0).astype(int)
    for _ in range(len(nodes).bit_length()):  # each pass doubles the way uphill
        top = np.take_along_axis(top, top, axis=1)
    when, height = (np.take_along_axis(part, top, axis=1) for part in maxima)
    size = np.abs(maxima.values + levels[:, None]).max(axis=1, keepdims=True)
    is_level = height - maxima.values <= _PLATEAU_DEPTH * size
    return np.where(is_level & (np.abs(when - maxima.times) > _PLATEAU_LENGTH * span), own, top)
