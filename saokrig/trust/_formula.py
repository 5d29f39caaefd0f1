"""One value as a function of its entries, with the derivatives that a subproblem needs.

A peak has a kink wherever two entries tie, which is where its minimum usually lies. So it is split
into pieces, each the largest of a stretch of the entries, and the subproblem bounds them all (Kim
and Choi). As a region shrinks, fewer entries can be the peak, until each has its own piece.
"""

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.problem import LOSSES, PEAKS, Term, terms_of
from saokrig.trust._entries import Jacobian, slices
from saokrig.trust._tuning import Tuning


class Formula:
    """The offset, which is the first entry, plus the terms.

    Attributes:
        count: The number of its pieces.
    """

    count = 1
    _peak: tuple[Term, slice] | None = None  # the term that is split

    def __init__(self, value: float) -> None:
        """Take the form of this value."""
        terms = terms_of(value)
        parts = slices([len(term.entries) for term in terms], first=1)
        self._terms = self._whole = list(zip(terms, parts, strict=True))

    def __call__(self, E: Array) -> Array:
        """Return the value, for entries along the last axis."""
        return np.asarray(E[..., 0] + sum(term.of(E[..., part]) for term, part in self._terms))

    @property
    def may_hide_kinks(self) -> bool:
        """Whether it has a peak that is not split, or is a goal's plain number and so anything."""
        return not self._terms or any(term.kind in PEAKS for term, _ in self._whole)

    def split(self, e: Array, J: Jacobian, floor: float, t: Tuning) -> None:
        """Split the first peak, given the centre's entries. No value below the `floor` matters."""
        peaks = (each for each in self._terms if each[0].kind in PEAKS and each[0].weight > 0)
        if (peak := next(peaks, None)) is None:
            return
        self._peak, self._whole = peak, [each for each in self._terms if each is not peak]
        term, part = peak
        heights = _signed(term, e[part])
        reach = np.resize(t.piece_reach * np.linalg.norm(J.of(part), axis=1), len(heights))
        least = max((heights - reach).max(), heights.max() + min(floor - float(self(e)), 0.0))
        rivals = heights + reach >= least
        stretches = np.clip(count := int(rivals.sum()), 1, t.most_pieces)
        self._order = np.argsort(~rivals, kind="stable")
        self._starts = np.unique(np.arange(stretches + 1) * count // stretches % len(heights))
        self._lengths, self.count = np.diff(self._starts, append=len(heights)), len(self._starts)

    def pieces(self, e: Array, J: Jacobian) -> tuple[Array, Array]:
        """Return the pieces' values and gradients."""
        value, gradient = e[:1], J.of(slice(1))
        for term, part in self._whole:
            value = value + term.of(e[part])
            gradient = gradient + J.of_sum(part, _slopes(term, e[part]))
        if self._peak is None:
            return value, gradient
        term, part = self._peak
        heights = _signed(term, e[part])[self._order]
        tops = np.maximum.reduceat(heights, self._starts)
        flipped, places = np.divmod(self._order[self._places(heights, tops)], len(term.entries))
        return value + tops, gradient + (1 - 2 * flipped)[:, None] * J.of(part.start + places)

    def curvature(self, e: Array, J: Jacobian) -> Array | None:
        """Return the Gauss-Newton Hessian of its sums of squares, if it has any."""
        roots = [
            np.sqrt(2 * term.weight * np.reshape(LOSSES[term.kind](e[part] ** 2)[1], (-1, 1)))
            * J.of(part)
            for term, part in self._terms
            if term.kind in LOSSES and term.weight > 0
        ]
        return np.vstack(roots).T @ np.vstack(roots) if roots else None

    def _places(self, heights: Array, tops: Array) -> Indices:
        highest = np.flatnonzero(~(heights < np.repeat(tops, self._lengths)))
        return highest[np.searchsorted(highest, self._starts)]


def _signed(term: Term, entries: Array) -> Array:
    """Return the numbers whose largest is the peak: a magnitude is that of both signs."""
    return entries if term.kind == "max" else np.concatenate([entries, -entries])


def _slopes(term: Term, entries: Array) -> Array:
    """Return a term's derivative by each of its entries."""
    if term.kind in LOSSES:
        return np.asarray(2 * term.weight * LOSSES[term.kind](entries**2)[1] * entries)
    flipped, place = divmod(int(np.argmax(_signed(term, entries))), len(entries))
    return np.where(np.arange(len(entries)) == place, (1 - 2 * flipped) * term.weight, 0.0)
