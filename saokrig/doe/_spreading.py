"""Spreads a design by lowering an energy: first all points flow at once, then levels swap.

Notation:
    points      the n new points, then the fixed points, in levels
    D           the squared distance of a pair
    spacing     the mean, over the new points, of D to the nearest other point
    energy      the sum of exp(-sharpness (D / spacing - 1)) over pairs with a new point

Near D = spacing, a term varies as one of phi_p^p does for p = 2 sharpness (Shin et al. 2005,
eq. 12). Unlike that term, it is a product of one factor for each variable.

The flow is the heavy-ball method, projected on the family: ranking each column of the moved points
gives the nearest member. A step costs O(n^2 d) and may change every entry, so it does the bulk
of the work. It stalls once moves are shorter than a level, and leaves the rest to swaps.

The energy of the pair (i, l) is W[i, l] K[i, l], where K is the factor of one column and W that
of all others. If row i took the level of row j, its energy would be (W K^T)[i, j], but for the
pair (i, j) itself. So one product of matrices scores every swap in the column.
A round of swaps takes a block of m rows, the whole of a small design, and steps through columns.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from saokrig._arrays import Array, Indices
from saokrig.doe._family import Family

Floats = NDArray[np.floating]  # single precision is enough to steer by, and twice as fast

_SHARPNESS = (1.2, 12.0)  # first and last, for one variable
_MOST_SHARPNESS = 50.0  # its exponential must fit in single precision, with room for sums
_TILE = 2**18  # distances held at once, so that they stay in the cache
_LEAST_EXPONENT = -60.0  # keeps clear of subnormal numbers, which are slow
_STRIDE = (0.6, 0.03)  # at the first step and at the last
_MOMENTUM = 0.85
_MOST_FLOW_STEPS = 400
_FLOW_BUDGET = 1.3e6  # bounds the steps times the root of a step's work: large plans take fewer
_PAIR_WORK, _ENTRY_WORK = 25, 3000  # of an exponential and of ranking, in multiplications
_KEYS_PER_LEVEL = 1024
_HEAT = (40.0, 3.0)  # the first and last temperatures, in a point's mean energy over n d
_BLOCK = 128  # the most new points in a block, and the most spare rows
_MOST_SWAP_STEPS = 1500
_SWAP_BUDGET = 1.2e5  # of steps times the root of the pairs in a step: large plans take fewer


def sharpening(d: int, steps: int) -> list[float]:
    """Return the sharpness at each step: first all neighbours count, and last only the nearest.

    Distances differ less in more variables, so it takes more sharpness to tell them apart.
    """
    first, last = np.minimum(np.multiply(_SHARPNESS, d**0.5), _MOST_SHARPNESS)
    return list(map(float, np.geomspace(first, last, steps)))


def squares(points: Floats, rows: Indices) -> Iterator[tuple[Indices, Floats]]:
    """Yield some of the rows at a time, with their D to all points: infinite to themselves."""
    norms = (points * points).sum(axis=1, keepdims=True)
    ones = np.ones_like(norms)
    left, right = np.hstack([-2 * points, norms, ones]), np.hstack([points, ones, norms]).T.copy()
    height = max(_TILE // len(points), 32)
    for start in range(0, len(rows), height):
        some = rows[start : start + height]
        D = left[some] @ right
        D[np.arange(len(some)), some] = np.inf
        yield some, D


def nearest(points: Array, n: int) -> Array:
    """Return D from each of the first n points to its nearest neighbour."""
    return np.concatenate([D.min(axis=1) for _, D in squares(points, np.arange(n))])


def decay(D: Floats, rate: float, shift: float = 0.0) -> Floats:
    """Return exp(shift - rate D), which rounding in D cannot raise above exp(shift)."""
    exponent = D * -rate
    if shift:
        exponent += shift
    np.exp(exponent.clip(_LEAST_EXPONENT, shift, out=exponent), out=exponent)
    return exponent


def spread_by_flow(family: Family, design: Array, effort: float) -> Array:
    """Return the member to which this one flows."""
    n, d = family.n, design.shape[1]
    work = n * (n + len(family.fixed)) * (d + _PAIR_WORK) + design.size * _ENTRY_WORK
    steps = int(np.ceil(effort * min(2 * n, _MOST_FLOW_STEPS, _FLOW_BUDGET / work**0.5)))
    spacing = float(nearest(family.points(design), n).mean())
    velocity = np.zeros_like(design)
    for sharpness, stride in zip(sharpening(d, steps), np.geomspace(*_STRIDE, steps), strict=True):
        push, spacing = _push(family, design, sharpness, spacing)
        velocity[:n] = _MOMENTUM * velocity[:n] + stride * push
        moved = family.decode((_KEYS_PER_LEVEL * (design + velocity)).astype(np.intp))
        velocity[:n], design = moved[:n] - design[:n], moved
    return design


def _push(family: Family, design: Array, sharpness: float, spacing: float) -> tuple[Array, float]:
    """Return each new point's way down the energy, and the design's own spacing."""
    points, n = (family.points(design) - family.size / 2).astype(np.float32), family.n
    with_ones = np.column_stack([points, np.ones_like(points[:, 0])])
    sums, least = np.empty((n, with_ones.shape[1])), np.empty(n)
    for rows, D in squares(points, np.arange(n)):
        least[rows] = D.min(axis=1)
        sums[rows] = decay(D, sharpness / spacing, sharpness) @ with_ones
    pull, crowding = sums[:, :-1], sums[:, -1:]
    # Dividing by a point's own energy keeps its push within twice the distance to its neighbours.
    push = 2 * (crowding * points[:n] - pull) / (crowding + crowding.mean())
    return push, max(float(least.mean()), 1.0)


def spread_by_swaps(
    family: Family, design: Array, effort: float, rng: np.random.Generator
) -> Array:
    """Return the member of greatest least distance among those that annealing this one meets."""
    n, (height, d) = family.n, design.shape
    pairs = min(height, _BLOCK) * (n + len(family.fixed))
    steps = min(6 * height * d, _MOST_SWAP_STEPS, _SWAP_BUDGET / pairs**0.5)
    length = max(min(d, 10), 4, n // _BLOCK)  # of a round: enough to repay finding neighbours
    rounds = int(np.ceil(effort * steps / length))
    best, design = design, design.copy()
    gaps = nearest(family.points(design), n)
    widest = gaps.min()
    schedule = zip(sharpening(d, rounds), np.geomspace(*_HEAT, rounds).tolist(), strict=True)
    for done, (sharpness, heat) in enumerate(schedule):
        rate = sharpness / float(gaps.mean())
        block = _Block(family, design, _choose_rows(rate * gaps, height, rng))
        for k in range(done * length, (done + 1) * length):
            block.step(k % d, rate, sharpness, heat / (n * d), rng)
        gaps = nearest(family.points(design), n)
        if gaps.min() >= widest:  # of equals, the later is the cooler
            best, widest = design.copy(), gaps.min()
    return best


def _choose_rows(room: Array, height: int, rng: np.random.Generator) -> Indices:
    """Return new points, drawn with the weights exp(-room), followed by some spare rows."""
    n = len(room)
    crowded = np.argsort(room - rng.gumbel(size=n))[:_BLOCK]
    return np.concatenate([crowded, n + rng.permutation(height - n)[:_BLOCK]])


class _Block:
    """Rows of a design that trade levels among themselves, in place."""

    def __init__(self, family: Family, design: Array, rows: Indices) -> None:
        self._design, self._rows, self._groups = design, rows, family.groups[rows].T
        self._grouped = self._groups.any()
        self._new = rows[rows < family.n]
        points = family.points(design)
        self._columns = points.T.astype(np.float32, order="C")
        self._D = np.vstack([D for _, D in squares(points, self._new)], dtype=np.float32)

    def step(
        self, k: int, rate: float, sharpness: float, temperature: float, rng: np.random.Generator
    ) -> None:
        """Swap, in column k, each two rows that are each other's best partners."""
        rows, new, column = self._rows, self._new, self._columns[k]
        m, own = len(new), np.arange(len(rows))
        levels = self._design[rows, k].astype(np.float32)
        apart = _square_gaps(levels, column)
        self._D -= apart[:m]
        W, K = decay(self._D, rate, sharpness), decay(apart, rate)
        K[own[:m], new] = 0

        rise = np.zeros((len(rows), len(rows)), dtype=np.float32)  # spare rows have no energy
        rise[:m] = W @ K.T
        crowding = rise.diagonal()[:m].copy()
        rise[:m, :m] += W[:, new] * K[:m, new]  # a swap leaves its own pair as far apart
        # As in Metropolis's rule, each row may gain a random amount of energy.
        allowance = temperature * crowding.sum() / m * rng.standard_exponential(m, np.float32)
        rise[:m] -= (crowding + allowance)[:, None]
        rise = rise + rise.T
        if self._grouped:
            rise[self._groups[k, :, None] != self._groups[k]] = np.inf
        rise[own, own] = 0

        # Swaps made together hardly interact, since each moves few of another's neighbours.
        partner = rise.argmin(axis=1)
        levels = levels[np.where(partner[partner] == own, partner, own)]
        self._design[rows, k], column[new] = levels, levels[:m]
        self._D += _square_gaps(levels[:m], column)


def _square_gaps(levels: Floats, column: Floats) -> Floats:
    gaps = levels[:, None] - column
    return np.square(gaps, out=gaps)
