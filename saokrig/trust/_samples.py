"""The evaluations so far, as a strategy sees them."""

import numpy as np

from saokrig._arrays import Array, Mask
from saokrig.problem import Ledger, violations

_ASTRONOMICAL = 1e19
_SAME_POINT = 1e-11  # in the cube: above the error of a projection, below the least radius


class Samples:
    """A view of the ledger in the unit cube.

    Attributes:
        U, Y: All points and their outputs.
        constrained: Whether there are modelled constraints.
        usable: The rows that models may learn from.
        failed: The rows that failed, or returned a stand-in for failure such as 1e30.
        feasible: The usable rows that are within the tolerances.
        pending: The points whose results are still to come.
        taken: Every point that must not be proposed again.
    """

    def __init__(self, ledger: Ledger, pending: Array, spent: Array) -> None:
        self.U, self.Y, self.pending = ledger.U, ledger.Y, pending
        self.equal, self.tolerances = ledger.equal, ledger.tolerances
        self._same_within = _SAME_POINT * ~ledger.discrete
        self.constrained = len(self.equal) > 0
        self.taken = np.vstack([self.U[ledger.allowed], pending, spent])
        self.usable: Mask = np.isfinite(self.Y).all(axis=1) & ledger.allowed
        badness = np.where(np.r_[False, self.equal], np.abs(self.Y), self.Y)[self.usable]
        self.usable[self.usable] = ~stand_ins(badness, self.within_tolerance(badness))
        self.failed: Mask = ledger.allowed & ~self.usable
        self.feasible: Mask = self.usable & self.within_tolerance(self.Y)

    def is_new(self, u: Array) -> bool:
        """Return whether u differs by more than rounding from every point taken."""
        return not (np.abs(self.taken - u) <= self._same_within).all(axis=1).any()

    def count_distinct(self) -> int:
        """Return how many different allowed points are evaluated or pending."""
        return len(np.unique(self.U[self.usable | self.failed], axis=0)) + len(self.pending)

    def within_tolerance(self, Y: Array) -> Mask:
        """Return whether outputs, one set a row, meet the constraints."""
        return np.asarray((violations(Y[..., 1:], self.equal) <= self.tolerances).all(axis=-1))


def stand_ins(Y: Array, feasible: Mask) -> Mask:
    """Return the rows with a value that only says "bad", which would wreck a smooth model."""
    flagged, f = _above_a_cliff(Y), Y[feasible, 0]
    if (
        not feasible.all()
        and len(f)
        and flagged[feasible].all()
        and f.min() < f.max() < _ASTRONOMICAL
    ):
        # The jump in f is the price of feasibility, such as a fixed cost.
        return _above_a_cliff(Y[:, 1:]) | (Y[:, 0] >= _ASTRONOMICAL)
    return flagged


def _above_a_cliff(Y: Array) -> Mask:
    """Return the rows above a gap that dwarfs the spread of all the values below it.

    Their values are either astronomical, or about equal to each other.
    """
    if len(Y) < 2:
        return np.zeros(len(Y), dtype=bool)
    ranked = np.sort(Y, axis=0) / 2  # halved, so that differences cannot overflow
    if ((ranked[0] == ranked[-1]) & (ranked[0] >= _ASTRONOMICAL)).any():  # nothing below, so far
        return np.ones(len(Y), dtype=bool)
    below, above = ranked[:-1], ranked[1:]
    gap, lower_spread, upper_spread = above - below, below - ranked[0], ranked[-1] - above
    astronomical = (above >= _ASTRONOMICAL) & (
        above / 1e8 > np.maximum(np.abs(below), np.abs(ranked[0]))
    )
    rank = np.arange(len(gap))[:, None]
    flat_top = (
        (rank >= 2) & (lower_spread > 0) & (gap / 1e3 > np.maximum(lower_spread, upper_spread))
    )
    flat_top[-1] &= gap[-1] / 1e8 > lower_spread[-1]  # one value alone is no plateau
    cliff = np.where((astronomical | flat_top) & (above > 0), above, np.inf).min(axis=0)
    flagged: Mask = (Y / 2 >= cliff).any(axis=1)
    # Cliffs in different columns could leave no row at all.
    return flagged if not flagged.all() else ~flagged
