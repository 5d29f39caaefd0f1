"""Monotone maps of an output, under which it may look more like a Gaussian process."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from saokrig._arrays import Array


class Warp(Protocol):
    """An increasing map from outputs y to warped values v."""

    def forward(self, y: Array) -> Array:
        """Return v."""

    def backward(self, v: Array) -> Array:
        """Return y."""

    def slope(self, y: Array) -> Array:
        """Return dv/dy."""


@dataclass(frozen=True)
class Plain:
    """No warp."""

    def forward(self, y: Array) -> Array:
        return y

    def backward(self, v: Array) -> Array:
        return v

    def slope(self, y: Array) -> Array:
        return np.ones_like(y)


@dataclass(frozen=True)
class Log:
    """Linear within about `knee` of the least value and logarithmic above: for objectives."""

    least: float
    knee: float

    def forward(self, y: Array) -> Array:
        return np.log1p((y - self.least) / self.knee)

    def backward(self, v: Array) -> Array:
        return self.least + self.knee * np.expm1(np.minimum(v, 50))

    def slope(self, y: Array) -> Array:
        return 1 / (y - self.least + self.knee)


@dataclass(frozen=True)
class Root:
    """As `Log`, but a square root: for objectives that grow faster than a bowl."""

    least: float
    knee: float

    def forward(self, y: Array) -> Array:
        return np.expm1(np.log1p((y - self.least) / self.knee) / 2)

    def backward(self, v: Array) -> Array:
        return self.least + self.knee * ((v + 1) * np.abs(v + 1) - 1)

    def slope(self, y: Array) -> Array:
        return 0.5 / self.knee / np.sqrt(1 + (y - self.least) / self.knee)


@dataclass(frozen=True)
class Asinh:
    """Linear within about `knee` of zero and logarithmic on both sides: for constraints."""

    knee: float

    def forward(self, y: Array) -> Array:
        return np.arcsinh(y / self.knee)

    def backward(self, v: Array) -> Array:
        return self.knee * np.sinh(np.clip(v, -50, 50))

    def slope(self, y: Array) -> Array:
        return 1 / np.hypot(y, self.knee)


def objective_warps(y: Array, least_knee: float = 0.0) -> list[Warp]:
    """Return the warps worth trying for these values of an objective."""
    gap = float(np.median(y) - y.min())
    if gap <= 1e-200 * np.ptp(y):
        return []
    logs = [Log(y.min(), max(share * gap, least_knee)) for share in (5, 1, 0.2, 0.03)]
    roots = [Root(y.min(), max(share * gap, least_knee)) for share in (0.2, 0.03)]
    return [*logs, *roots]


def constraint_warps(y: Array) -> list[Warp]:
    """Return the warps worth trying for these values of a constraint."""
    size = float(np.median(np.abs(y)))
    if size <= 1e-200 * np.abs(y).max():
        return []
    return [Asinh(share * size) for share in (1, 0.1)]
