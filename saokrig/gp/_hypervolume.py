"""The acquisition for several objectives: the expected gain in hypervolume.

The part of the objectives' space that a front does not beat is cut into boxes. With independent
predictions, the expected volume that a point takes of a box is a product of expected improvements
(Yang, Emmerich, Deutz and Baeck 2019).
"""

import numpy as np
from scipy.special import ndtr

from saokrig._arrays import Array

_MOST_BOXES = 400  # beyond this, as with many objectives, the smallest are left out
_FLOOR = -0.3  # where an open box is taken to end, to compare its size
_HEAVY_TAIL = 1e-6  # keeps a slope towards the front, where a normal tail would underflow


class LogHypervolumeGain:
    """Its logarithm, for objectives on a scale on which the front spans about 0 to 1."""

    def __init__(self, front: Array, reference: Array) -> None:
        lower, upper = _free_boxes(front, reference)
        self._cuts, self._ends = [], []
        for ends in np.stack([lower, upper]).transpose(2, 0, 1):
            cuts, places = np.unique(ends, return_inverse=True)
            self._cuts.append(np.maximum(cuts, -1e9)[:, None])
            self._ends.append(places.reshape(2, -1))

    def __call__(self, mean: Array, std: Array) -> Array:
        """Return the worth of predictions, each a row."""
        volumes = np.ones((1, len(mean)))
        for j, (cuts, (lower, upper)) in enumerate(zip(self._cuts, self._ends, strict=True)):
            deviation = np.maximum(std[:, j], 1e-9)
            t = (cuts - mean[:, j]) / deviation
            below = t * ndtr(t) + np.exp(-0.5 * t * t) / np.sqrt(2 * np.pi)
            below = deviation * (below + _HEAVY_TAIL / (1 + np.minimum(t, 0) ** 2))
            volumes = volumes * np.maximum(below[upper] - below[lower], 0)
        logs: Array = np.log(volumes.sum(axis=0) + 1e-300)
        return logs


def _free_boxes(front: Array, reference: Array) -> tuple[Array, Array]:
    """Return the corners of disjoint boxes that fill what the front leaves below the reference."""
    k = len(reference)
    lower, upper = np.full((1, k), -np.inf), reference[None].astype(float)
    # Piece j of a box lies below a point in objective j, and above it in the later ones.
    later, own = np.triu(np.ones((k, k), bool), 1)[:, None], np.eye(k, dtype=bool)[:, None]
    for point in front[np.argsort(front[:, -1], kind="stable")]:
        cut = (point < upper).all(axis=1)
        lows = np.where(later, np.maximum(lower[cut], point), lower[cut]).reshape(-1, k)
        highs = np.where(own, point, upper[cut]).reshape(-1, k)
        solid = (lows < highs).all(axis=1)
        lower, upper = np.vstack([lower[~cut], lows[solid]]), np.vstack([upper[~cut], highs[solid]])
        if len(lower) > _MOST_BOXES:
            sizes = np.prod(np.maximum(upper - np.maximum(lower, _FLOOR), 0), axis=1)
            kept = np.argsort(-sizes, kind="stable")[:_MOST_BOXES]
            lower, upper = lower[kept], upper[kept]
    return lower, upper
