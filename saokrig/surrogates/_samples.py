"""Training data, and the change from the user's units to those in which models work."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from saokrig._arrays import Array, Indices
from saokrig.gp import standardize


class Samples(NamedTuple):
    """One output's data in standard units."""

    Z: Array
    y: Array
    noise: Array | None = None  # each response's standard deviation, where the user knows it

    def take(self, rows: Indices) -> "Samples":
        """Return some of the samples."""
        return Samples(self.Z[rows], self.y[rows], None if self.noise is None else self.noise[rows])


class Data(NamedTuple):
    """The user's data, with a column of Y and of noise for each output."""

    X: Array
    Y: Array
    noise: Array | None

    def joined(self, more: "Data") -> "Data":
        """Return these rows, and then more."""
        if more.Y.shape[1] != self.Y.shape[1]:
            raise ValueError(
                f"y has {more.Y.shape[1]} outputs, but the model has {self.Y.shape[1]}."
            )
        if (self.noise is None) != (more.noise is None):
            raise ValueError("Give noise_std both for the first points and for these, or neither.")
        noise = None if self.noise is None or more.noise is None else np.r_[self.noise, more.noise]
        return Data(np.r_[self.X, more.X], np.r_[self.Y, more.Y], noise)

    def varying(self) -> int:
        """Return how many inputs and outputs take more than one value."""
        return sum(int((columns != columns[0]).any(axis=0).sum()) for columns in (self.X, self.Y))


@dataclass(frozen=True)
class Units:
    """z = (x - centre) / unit for each input, and (y - shift) / scale for each output."""

    centre: Array
    unit: Array
    shift: Array
    scale: Array

    @classmethod
    def of(cls, data: Data, *, in_ball: bool) -> "Units":
        """Return units that put the sites within [-1, 1] or the unit ball, and standardize y."""
        lower, upper = data.X.min(axis=0) / 2, data.X.max(axis=0) / 2
        # The data say nothing of a variable that never varies, so the model ignores it.
        unit = np.where(upper > lower, upper - lower, np.inf)
        shift, scale = np.array([standardize(y)[1:] for y in data.Y.T]).T
        return cls(lower + upper, unit * np.sqrt(len(unit) if in_ball else 1), shift, scale)

    def sites(self, X: Array) -> Array:
        """Return points in standard units."""
        return (X - self.centre) / self.unit

    def samples(self, data: Data) -> list[Samples]:
        """Return each output's samples."""
        Z, Y = self.sites(data.X), (data.Y / 2 - self.shift / 2) / self.scale * 2
        noises = [None] * Y.shape[1] if data.noise is None else list((data.noise / self.scale).T)
        return [Samples(Z, y, noise) for y, noise in zip(Y.T.copy(), noises, strict=True)]


def group_rows(rows: Array, radius: float) -> tuple[Indices, Indices]:
    """Return the first of each group of nearly equal rows, and each row's group.

    Further rows never change which of these come first.
    """
    tree, first = KDTree(rows), np.arange(len(rows))
    gaps = tree.query(rows, k=[2], p=np.inf, distance_upper_bound=2 * radius)[0]
    crowded = np.flatnonzero(gaps <= radius)
    first[crowded] = -1
    for i in crowded:
        if first[i] < 0:
            first[tree.query_ball_point(rows[i], radius, p=np.inf)] = i
    return np.unique(first, return_inverse=True)
