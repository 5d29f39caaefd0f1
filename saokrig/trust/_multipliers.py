"""What each limit and bound that binds costs: its Lagrange multiplier, from the samples alone.

At a minimum the slopes balance (Nocedal and Wright 2006, sections 12.3 and 12.8):

    sum_k w_k a_k = 0,   w >= 0 but for equalities,   and the w of f's own pieces sum to 1

Each a_k is the gradient of a piece: f, a limit, a bound, or one of the entries that tie for a peak.
A multiplier is the sum of its pieces' w. Least squares gives w, weighted by how well each direction
is known, and with it an error. That is large if the slopes are unsure, if they do not balance, or
if another w would balance them too.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from saokrig._arrays import Array, Indices, Mask
from saokrig.problem import PEAKS, terms_of
from saokrig.trust._jacobian import Slopes, slopes_on
from saokrig.trust._tuning import Tuning
from saokrig.trust._vicinity import Vicinity

# The standard error of a multiplier that is still given, as a share of it.
_MOST_ERROR, _MOST_ERROR_UNDER_NOISE = 0.025, 0.05
_MOST_MISS = 2.0  # in standard errors: if two scales differ by more, those are too small
_NEGLIGIBLE = 1e-3  # of the largest term of the balance: a smaller one counts as 0
_EXACT = 1e-7  # of a slope: what it may always be off by
_MOST_POINTS = 250


class Multipliers(NamedTuple):
    """The fall in f for each unit by which a limit or a bound in the cube is relaxed, or NaN.

    Attributes:
        redundant: Whether more of them bind than it takes to hold the answer.
    """

    limits: Array
    bounds: Array
    redundant: bool


def multipliers(near: Vicinity, binding: Mask) -> Multipliers:
    """Return each multiplier as the scale of samples that is surest of it has it."""
    (m,), sides = binding.shape, near.sides()
    held = np.r_[binding, sides != 0]
    found, redundant = np.where(held, np.nan, 0.0), False
    if held.any() and len(sides):
        pieces = Pieces(near, np.flatnonzero(np.r_[True, binding]))
        owners = np.r_[pieces.owners, 1 + m + np.flatnonzero(sides)]
        signed = np.r_[False, near.equal, np.zeros(len(sides), bool)][owners]
        balances = [
            _balance(slopes, np.diag(sides)[sides != 0], owners, signed)
            for slopes in pieces.slopes()
        ]
        if balances:
            estimates, errors, least = map(np.array, zip(*balances, strict=True))
            most = _MOST_ERROR_UNDER_NOISE if near.noisy else _MOST_ERROR
            found[held] = _surest(estimates, errors, least, most)
        redundant = held.sum() > len(sides)
    return Multipliers(found[:m], found[m:], bool(redundant))


class Pieces:
    """The smooth functions that some of the values are made of.

    Attributes:
        owners: The column of each.
    """

    def __init__(self, near: Vicinity, columns: Indices) -> None:
        self._near, self._places = near, {j: self._tied(near, j) for j in columns.tolist()}
        counts = [1 if places is None else len(places) for places in self._places.values()]
        self.owners = np.repeat(columns, counts)

    def slopes(self) -> list[Slopes]:
        """Return their slopes as the simulation gave them, or else at each scale."""
        near, d = self._near, len(self._near.u)
        given, most = near.gradients[self.owners], Tuning().array_points(d)
        if np.isfinite(given).all() and len(given) == len(self._places) and not near.noisy:
            return [Slopes(given, np.zeros((d, d)), np.zeros(len(given)))]
        at = cache(self._at)
        # The model weighs its entries by their sizes, and units must not decide that.
        sizes = near.steepness(np.array([*map(at, range(len(near.values))[:_MOST_POINTS])]))
        sizes = np.where(sizes > 0, sizes, 1.0)
        found = slopes_on(near.offsets, near.sets(most), lambda row: at(row) / sizes)
        return [Slopes(J * sizes[:, None], S, factors * sizes**2) for J, S, factors in found]

    def _at(self, row: int) -> Array:
        cells, places = (self._near.cells or self._near.values)[row], self._places.items()
        return np.hstack([cells[j] if at is None else _heights(cells[j])[at] for j, at in places])

    @staticmethod
    def _tied(near: Vicinity, column: int) -> Indices | None:
        """Return the places among a value's heights of those that tie for the top, or None."""
        # On a grid that changes, a place means nothing.
        if near.cells is None or len({len(_heights(row[column])) for row in near.cells}) > 1:
            return None
        top = np.argsort(-_heights(near.cells[0][column]), kind="stable")[:_MOST_POINTS]
        H = np.array([_heights(row[column])[top] for row in near.cells[:_MOST_POINTS]])
        gaps = H[:, :1] - H
        return np.asarray(top[gaps[0] <= near.touching * near.steepness(gaps)])


def _heights(value: float) -> Array:
    """Return what a value would be if each entry of its peak were the largest."""
    for term in terms_of(value):
        if term.kind in PEAKS and term.weight > 0:
            entries = term.entries if term.kind == "max" else np.r_[term.entries, -term.entries]
            return np.asarray(float(value) + term.weight * (entries - entries.max()))
    return np.array([float(value)])


def _balance(slopes: Slopes, bounds: Array, owners: Indices, signed: Mask) -> tuple[Array, ...]:
    """Return the multipliers but f's, their standard errors, and the least that is not 0."""
    A, factors = np.vstack([slopes.J, bounds]), np.r_[slopes.factors, np.zeros(len(bounds))]
    lengths, of_f = np.linalg.norm(A, axis=1), owners == 0
    pull = lengths[of_f].max() or 1.0
    units = pull / np.where(lengths > 0, lengths, pull)  # of w, for terms of the size of f's
    units[of_f] = 1.0
    A, d = (A * units[:, None] / pull).T, A.shape[1]
    # In these units, the slopes' error has the covariance (w^2 . factors) S.
    factors, weighing = factors * (units / pull) ** 2, np.eye(d)
    for _ in range(3):
        w = _solve(weighing @ A, of_f, signed)
        covariance = w**2 @ factors * slopes.S + _EXACT**2 * np.eye(d)
        spreads, axes = np.linalg.eigh(covariance)
        spreads = np.maximum(spreads, _EXACT**2)
        # What is left beyond the slopes' errors shows how far x is from a minimum.
        left = np.maximum((axes.T @ A @ w) ** 2 - 4 * spreads, 0).sum()
        weighing = (axes / np.sqrt(spreads + left)).T
    size = np.abs(w).max()
    system = np.vstack([weighing @ A, of_f / _EXACT, np.eye(len(w)) / size])
    _, singular, V = np.linalg.svd(system, full_matrices=False)
    sums = (np.unique(owners)[1:, None] == owners) * units
    errors = np.linalg.norm(sums @ V.T / singular, axis=1)
    return sums @ w, errors, _NEGLIGIBLE * sums.max(axis=1)


def _solve(A: Array, of_f: Mask, signed: Mask) -> Array:
    """Return the w with the least |A w|."""
    heavy = 1e3 * (np.abs(A).max() or 1.0)
    A = np.vstack([A, heavy * of_f])
    both = nnls(np.c_[A, -A[:, signed]], np.r_[np.zeros(len(A) - 1), heavy], maxiter=50 * A.size)[0]
    w: Array = both[: len(signed)]
    w[signed] -= both[len(signed) :]
    return np.asarray(w / w[of_f].sum())


def _surest(estimates: Array, errors: Array, least: Array, most: float) -> Array:
    """Return for each column the estimate of least error, or NaN if it is not sure enough."""
    shares = errors / np.maximum(np.abs(estimates), least / most)
    best = shares.argmin(axis=0), np.arange(estimates.shape[1])
    chosen = np.where(np.abs(estimates[best]) > np.minimum(errors, least)[best], estimates[best], 0)
    # At a kink each scale sees another mix of the two sides, and may be sure of it.
    misses = np.abs(estimates - estimates[best]) / np.hypot(errors, errors[best])
    # One scale among many may be astray, by rounding or by curvature.
    miss = np.sort(misses, axis=0)[-2 if len(misses) > 3 else -1]
    widening = np.maximum(miss / _MOST_MISS, 1.0)
    return np.where(widening * shares[best] <= most, chosen, np.nan)
