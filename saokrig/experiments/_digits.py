"""Rounds points for a person to set: to as few digits as keep them apart, and allowed."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import Ledger, Space, last_digit

# Shares of a variable's range, or on a log scale of its value.
_COARSEST, _FINEST, _COARSEST_HABIT = 1e-2, 1e-5, 0.1
_OF_CLEARANCE = 0.02  # the most that a last digit may be of the distance to the nearest row
_MOST_CORNERS = 128
_MOST_INWARD = 3  # last digits
_MOST_DIGITS = 16
_HABIT = 3  # values in a row that the user has rounded


class Digits:
    """Chooses the last digit of each continuous variable, and learns how the user rounds."""

    def __init__(self, space: Space) -> None:
        self._places = [i for i in np.flatnonzero(space.free).tolist() if i not in space.levels]
        # The last digit and the size of the latest values that the user has changed.
        self._changed: dict[int, list[tuple[int, float]]] = {i: [] for i in self._places}

    def learn(self, suggested: Array, used: Array, *, repeats: bool) -> None:
        """Note what the user has made of a suggestion. Once is a habit if it `repeats` a row."""
        for i, changed in self._changed.items():
            digit, size = last_digit(float(used[i])), abs(float(used[i]))
            if used[i] == suggested[i]:
                if changed and digit < min(changed)[0]:
                    changed.clear()
            elif repeats:  # but 3.002 made 3 does not show that the user takes whole numbers
                changed[:] = [(last_digit(float(suggested[i])) + 1, size)] * _HABIT
            else:
                changed[:] = [*changed, (digit, size)][-_HABIT:]

    def _habit(self, i: int, value: float, *, is_log: bool) -> float:
        """Return the power of ten that the user would round a value to, or else -inf."""
        if len(self._changed[i]) < _HABIT:
            return -np.inf
        return min(
            digit + (_decade(value) - _decade(size) if is_log and size else 0)
            for digit, size in self._changed[i]
        )

    def roundings(self, x: Array, ledger: Ledger, others: Array) -> Array:
        """Return the allowed roundings of x, the nearest first of those likely to meet the limits.

        A search aims at the very edge of a limit, where the nearest would miss it half the time.
        """
        space, known = ledger.domain.space, ledger.domain.known
        sizes = np.ones(len(x))
        sizes[space.free] = np.minimum(space.stretch(x), (space.upper - space.lower)[space.free])
        share = np.clip(_OF_CLEARANCE * clearance(x, others, space), _FINEST, _COARSEST)
        powers = np.array([*map(_decade, share * sizes)])
        for i in self._places:
            habit = self._habit(i, x[i], is_log=space.logs[i])
            powers[i] = max(powers[i], min(habit, _decade(_COARSEST_HABIT * sizes[i])))
        own = [i for i in self._places if space.lower[i] < x[i] < space.upper[i]]
        excess, slopes = _limits_near(x, ledger, sizes)
        for more in range(_MOST_DIGITS):  # a known equality may take them all
            digits = powers[own] - more
            inward = _inward(excess, slopes[own], 10.0**digits)
            corners = [*_corners(x[own], digits), *_corners(x[own] + inward, digits)]
            X = np.tile(x, (len(corners), 1))
            X[:, own] = corners
            X = np.unique(np.clip(X, space.lower, space.upper), axis=0)
            if len(X := X if known is None else X[known.hold(X)]):
                missed = np.maximum(excess + (X - x) @ slopes, 0).sum(axis=1)
                return X[np.lexsort((np.linalg.norm((X - x) / sizes, axis=1), missed))]
        return x[None]


def clearance(x: Array, others: Array, space: Space) -> float:
    """Return the distance in the unit cube from x to the nearest of other points."""
    U = space.spaced(space.to_unit(np.vstack([x, others])))
    return float(np.linalg.norm(U[1:] - U[0], axis=1).min(initial=np.inf))


def _decade(value: float) -> int:
    return int(np.floor(np.log10(value) + 1e-9))


def _limits_near(x: Array, ledger: Ledger, sizes: Array) -> tuple[Array, Array]:
    """Return the inequalities at x and their slopes, (n, m), by a plane through nearby rows."""
    rows, space = ledger.succeeded, ledger.domain.space
    rows = rows & space.same_labels(ledger.U, space.to_unit(x))
    G, Z = ledger.values[rows, 1:][:, ~ledger.equal], (ledger.X[rows] - x) / sizes
    if not G.size:
        return np.empty(0), np.empty((len(x), 0))
    weights = 1 / ((Z * Z).sum(axis=1, keepdims=True) + _FINEST**2)  # as a plane's error falls
    plane = np.linalg.lstsq(weights * np.c_[np.ones(len(Z)), Z], weights * G, rcond=None)[0]
    return plane[0] - ledger.tolerances(len(ledger))[~ledger.equal], plane[1:] / sizes[:, None]


def _inward(excess: Array, slopes: Array, steps: Array) -> Array:
    """Return a short move after which rounding to these steps crosses none of the limits."""
    per_step = slopes * steps[:, None]
    margins = np.abs(per_step).sum(axis=0) / 2
    near = excess > -margins
    move = np.linalg.lstsq(per_step[:, near].T, -margins[near], rcond=None)[0]
    return np.asarray(steps * move / max(1, np.abs(move).max(initial=0) / _MOST_INWARD))


def _corners(values: Array, powers: Array) -> Iterator[tuple[float, ...]]:
    """Yield the values rounded up or down to these powers of ten, first all to the nearest."""
    choices = []
    for value, power in zip(values.tolist(), powers.tolist(), strict=True):
        near = round(value, -power)
        far = round(near + float(np.sign(value - near)) * 10.0**power, -power)
        choices.append((near + 0.0, far + 0.0))
    return islice(product(*choices), _MOST_CORNERS)
