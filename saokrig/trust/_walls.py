"""The rigid limits of a step, as functions of z in the trust region's frame.

Each is scaled to be about a distance in radii, and must be >= 0.
"""

import numpy as np

from saokrig._arrays import Array
from saokrig.gp import FailureClassifier
from saokrig.problem import KnownConstraints, as_inequalities
from saokrig.trust._elastic import Wall
from saokrig.trust._samples import Samples


class Wariness:
    """A staircase that keeps steps at the edge of failure: up after each, down after a success."""

    _level = 0.0

    @property
    def caution(self) -> float | None:
        """How far short of that edge to stay. One failure may be an accident."""
        return 0.5 * (self._level - 3) if self._level > 1 else None

    def count(self, *, failed: bool) -> None:
        self._level = min(self._level + 1, 6) if failed else max(self._level - 0.7, 0)


def box_walls(centre: Array, frame: Array) -> list[Wall]:
    """Return the faces of the cube that cut the region."""
    reach = np.linalg.norm(frame, axis=1)
    normals = np.vstack([frame, -frame]) / np.r_[reach, reach][:, None]
    room = np.r_[centre / reach, (1 - centre) / reach]
    normals, room = normals[room < 1], room[room < 1]
    return [lambda z: (room + normals @ z, normals)] if len(room) else []


def known_walls(known: KnownConstraints | None, centre: Array, frame: Array) -> list[Wall]:
    """Return the known constraints, an equality as two walls a hair apart."""
    if known is None:
        return []
    rows, signs = as_inequalities(known.equal)
    slopes = np.linalg.norm(known.jacobian(centre) @ frame, axis=1)[rows]
    scales = signs / np.maximum(slopes, 1e-3 * np.linalg.norm(frame, -2))
    # Allow what the centre itself misses by rounding, which a small region magnifies.
    play = 1e-9 * known.equal[rows] + np.clip(-scales * known(centre)[rows], 0, 1)
    cache: dict[bytes, tuple[Array, Array]] = {}

    def wall(z: Array) -> tuple[Array, Array]:
        if z.tobytes() not in cache:
            c, J = known.relaxed(centre + frame @ z)
            values, J = np.clip(scales * c[rows], -1e6, 1e6), J[rows]
            cache[z.tobytes()] = values + play, scales[:, None] * J @ frame
        return cache[z.tobytes()]

    return [wall]


def failure_walls(samples: Samples, Z: Array, caution: float) -> list[Wall]:
    """Return the edge of the region where evaluations fail, `caution` deviations short."""
    distances = np.linalg.norm(Z, axis=1)
    rows = np.flatnonzero(samples.usable | samples.failed)
    near = rows[np.argsort(distances[rows], kind="stable")[: min(20 * Z.shape[1], 150)]]
    if not samples.failed[near].any():
        return []
    extent = max(float(np.sqrt(np.mean(distances[near] ** 2))), 1.0)
    viability = FailureClassifier(Z[near], samples.usable[near], length=8 * extent, noise=1e-11)
    scale = 1 / (np.linalg.norm(viability.bound(np.zeros(Z.shape[1]), 0.0)[1]) + 1e-12)

    def wall(z: Array) -> tuple[Array, Array]:
        value, gradient = viability.bound(z, caution)
        return np.array([scale * value]), scale * gradient[None]

    return [wall]
