"""Spreads a design by swapping levels within columns, which keeps it in its family.

The search anneals Morris and Mitchell's criterion phi_p (Shin et al. 2005, eq. 12).

Notation, for n points of d variables:
    levels          the new points, then rows of spare levels, then the fixed points; whole
                    numbers but for the last, so that squared distances are exact
    energy          phi_p to the power p: the sum of distance^-p over all pairs
    crowding        each row's share of the energy
"""

import numpy as np

from saokrig._algebra import own_algebra
from saokrig._arrays import Array, Indices
from saokrig.doe._family import Family

_CANDIDATES = 24  # swaps scored in one step
_MAX_STEPS = 3000
_REFRESH_ROWS = 256


def spread_by_swaps(family: Family, rng: np.random.Generator) -> Array:
    """Return a member of the family whose close pairs have been moved apart."""
    levels = family.draw(rng)
    n, d = levels.shape
    all_alike = not len(family.fixed) and (n < 3 or d < 2)
    if all_alike or n < 2 or not family.n * d:
        return levels
    steps = min(10 * n * d, _MAX_STEPS)
    with own_algebra():
        design = _Design(family, levels)
        best, least_energy = levels, design.crowding.sum()
        for temperature in np.geomspace(3 / n, 0.1 / n, steps):
            design.step(temperature, rng)
            if design.crowding.sum() < least_energy:
                best, least_energy = design.levels[:n].copy(), design.crowding.sum()
    return best


class _Design:
    """A design and its points' crowding, which a swap updates in O(n d)."""

    crowding: Array
    _refreshed_at: float

    def __init__(self, family: Family, levels: Array) -> None:
        self._n, self._groups = family.n, family.groups
        self.levels = np.vstack([levels, family.fixed])
        # A row of spare levels is no point: an infinite norm puts it far from all others.
        self._absent = np.zeros(len(self.levels))
        self._absent[family.n : len(levels)] = np.inf
        self._norms = (self.levels * self.levels).sum(axis=1) + self._absent
        self._refresh()

    def step(self, temperature: float, rng: np.random.Generator) -> None:
        """Score some swaps for one crowded point, and take the best by Metropolis's rule."""
        n, d = self._groups.shape
        cumulative = np.cumsum(self.crowding[: self._n])
        energy = cumulative[-1] / 2
        row = int(np.searchsorted(cumulative, rng.random() * cumulative[-1]))
        offsets, k = rng.integers(n - 1, size=_CANDIDATES), rng.integers(d)
        mates = np.flatnonzero(self._groups[:, k] == self._groups[row, k])
        if len(mates) < 2:
            return
        partners = mates[(mates.searchsorted(row) + 1 + offsets % (len(mates) - 1)) % len(mates)]
        column = self.levels[:, k]

        # The squared distances from `row` change by this, and its partner's by the opposite.
        change = (column[partners, None] - column) ** 2 - (column[row] - column) ** 2
        change[:, row] = change[np.arange(_CANDIDATES), partners] = 0
        squares = self._squares(np.append(partners, row))
        after = _repulsion(squares[-1] + change) + _repulsion(squares[:-1] - change)
        rise = after.sum(axis=1) - self.crowding[partners] - self.crowding[row]
        pick = int(np.argmin(rise))
        if rise[pick] > energy * temperature * rng.exponential():
            return

        pair = [partners[pick], row]
        before = _repulsion(squares[[pick, -1]])
        column[pair] = column[pair[::-1]]
        self._norms[pair] = (self.levels[pair] ** 2).sum(axis=1) + self._absent[pair]
        now = _repulsion(self._squares(np.array(pair)))
        self.crowding = np.maximum(self.crowding + (now - before).sum(axis=0), 0.0)
        self.crowding[pair] = now.sum(axis=1)
        if self.crowding.sum() < 1e-8 * self._refreshed_at:  # rounding would soon take over
            self._refresh()

    def _squares(self, rows: Indices) -> Array:
        """Return the squared distances from these rows to all, and infinity to themselves."""
        squares: Array = (
            self._norms[rows, None] + self._norms - 2 * self.levels[rows] @ self.levels.T
        )
        squares[np.arange(len(rows)), rows] = np.inf
        return squares

    def _refresh(self) -> None:
        # Pairs of fixed points are left out: they are constant, and would swamp the sum.
        self.crowding = np.zeros(len(self.levels))
        for rows in np.array_split(np.arange(self._n), -(-self._n // _REFRESH_ROWS)):
            repulsion = _repulsion(self._squares(rows))
            self.crowding[rows] = repulsion.sum(axis=1)
            self.crowding[self._n :] += repulsion[:, self._n :].sum(axis=0)
        self._refreshed_at = self.crowding.sum()


def _repulsion(squares: Array) -> Array:
    """Return distance^-32, by squaring, which is several times faster than a power."""
    result = 1 / squares
    for _ in range(4):
        result *= result
    return result
