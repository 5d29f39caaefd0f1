"""The values that a discrete variable may take, in rising order and known by their index."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Protocol

import numpy as np

from saokrig._arrays import Array, Indices


class Levels(Protocol):
    """The allowed values of one variable, in the user's units."""

    @property
    def count(self) -> int:
        """How many there are."""

    def values(self, indices: Indices) -> Array:
        """Return the values of these indices."""

    def nearest(self, x: Array) -> Indices:
        """Return the indices of the nearest values."""


class Steps:
    """Evenly spaced values, which may be too many to list."""

    def __init__(self, lo: float, hi: float, step: float) -> None:
        self._lo, self._hi, self._step = lo, hi, step
        self.count = int((hi - lo + 4 * np.spacing(max(-lo, hi))) / step + 1e-9) + 1
        scale = 10 ** max(0, -last_digit(lo), -last_digit(step))
        self._scale = float(scale) if scale <= 1e22 and max(-lo, hi) * scale < 1e15 else None

    def values(self, indices: Indices) -> Array:
        values = self._lo + indices * self._step
        if self._scale is not None:
            values = np.rint(values * self._scale) / self._scale  # 0.3, as the user would write it
        return np.asarray(np.minimum(values, self._hi) + 0.0)  # and never -0.0

    def nearest(self, x: Array) -> Indices:
        indices = np.rint((x - self._lo) / self._step)
        return np.asarray(np.minimum(np.maximum(indices, 0), self.count - 1), np.intp)


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Listed values."""

    numbers: Array

    @property
    def count(self) -> int:
        return len(self.numbers)

    def values(self, indices: Indices) -> Array:
        return self.numbers[indices]

    def nearest(self, x: Array) -> Indices:
        return np.searchsorted(self.numbers[:-1] / 2 + self.numbers[1:] / 2, x)


def last_digit(value: float) -> int:
    """Return the power of ten of the last digit that writing a number needs."""
    return int(Decimal(repr(value)).normalize().as_tuple().exponent)
