"""The evaluations as seen from the answer, and which limits and bounds it lies on.

Notation as in `__init__`, but u and the offsets have only the c continuous axes.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from saokrig._arrays import Array, Indices, Mask
from saokrig.problem import has_peak
from saokrig.trust._jacobian import at_each_scale
from saokrig.trust._strategy import Samples

# In the cube: a limit or bound that is nearer binds. Only a converged search has closed the gap.
_TOUCHING, _NEARLY_TOUCHING = 1e-5, 1e-3
_RESOLVED = 1e-6  # in the cube: over less, a difference may be only rounding
_MOST_AVERAGED = 250
_NOISE_MARGIN = 4.0  # in standard deviations, since the answer is chosen to be surely feasible


@dataclass(frozen=True, eq=False)
class Vicinity:
    """The samples that share the answer's discrete values: the answer first, then the nearest.

    It holds no model and none of the user's code, so it is cheap to make, and it pickles.

    Attributes:
        rows: Their numbers.
        cells: The values with their arrays, if any is a peak.
        gradients: Any that the simulation gave at the answer, (1 + m, c), or else NaN.
        touching: The distance within which a limit or a bound binds.
    """

    rows: Indices
    u: Array
    offsets: Array
    values: Array
    cells: list[list[float]] | None
    gradients: Array
    equal: Mask
    tolerances: Array
    touching: float
    noisy: bool

    @classmethod
    def of(cls, samples: Samples, row: int, among: Mask, *, noisy: bool, converged: bool) -> Self:
        discrete, offsets = samples.space.discrete, samples.U - samples.U[row]
        others = among & samples.usable & ~offsets[:, discrete].any(axis=1)
        others[row] = False
        order = np.argsort(np.linalg.norm(offsets[others], axis=1), kind="stable")
        rows = np.r_[row, np.flatnonzero(others)[order]]
        peaks = any(map(has_peak, samples.cells[row]))
        return cls(
            rows,
            samples.U[row, ~discrete],
            offsets[rows][:, ~discrete],
            samples.values[rows],
            [samples.cells[i] for i in rows] if peaks else None,
            samples.gradients(row)[:, ~discrete],
            samples.equal,
            samples.tolerances,
            _TOUCHING if converged and not noisy else _NEARLY_TOUCHING,
            noisy,
        )

    def sides(self) -> Array:
        """Return -1 for each axis on its lower bound, 1 on its upper, and otherwise 0."""
        return 1.0 * (1 - self.u <= self.touching) - (self.u <= self.touching)

    def binding(self) -> Mask:
        """Return which limits the answer lies on or beyond."""
        C = self.values[:, 1:]
        play = np.maximum(self.touching * self.steepness(C), self.tolerances)
        if self.noisy and len(C) > 2 * (terms := len(self.u) + 1):
            # Over more samples, curvature passes for noise.
            reaches = [self._noisy_reach(C[:count]) for count in (3 * terms, 5 * terms + 5)]
            return np.asarray(self.equal | (np.min(reaches, axis=0) >= -play))
        return np.asarray(self.equal | (C[0] >= -play))

    def _noisy_reach(self, C: Array) -> Array:
        """Return how high noise takes each column at the answer, going by a plane through them."""
        plane = np.c_[np.ones(len(C)), self.offsets[: len(C)]]
        weights = np.linalg.lstsq(plane, C)[0]
        noise = np.std(C - plane @ weights, axis=0, ddof=plane.shape[1])
        return np.asarray(weights[0] + _NOISE_MARGIN * noise)

    def sets(self, size: int) -> list[list[int]]:
        """Return the rows for a model of each scale. Under noise, wider ones have more rows."""
        if not self.noisy:
            return at_each_scale(self.offsets, 0, np.ones(len(self.offsets), dtype=bool), size)
        most = min(max(size, _MOST_AVERAGED), len(self.offsets))
        return [[*range(n)] for n in sorted({min(size * 2**k, most) for k in range(4)})]

    def steepness(self, Y: Array) -> Array:
        """Return about the greatest slope of each column. Y has a row for each first sample."""
        distances = np.linalg.norm(self.offsets[: len(Y)], axis=1)
        rows = np.flatnonzero(distances > (_NEARLY_TOUCHING if self.noisy else _RESOLVED))
        if not len(rows := rows[: max(len(rows) // 2, 2 * len(self.u))]):
            return np.zeros(Y.shape[1])
        slopes = np.abs(Y[rows] - Y[0]) / distances[rows, None]
        return np.asarray(np.quantile(slopes, 0.9, axis=0))
