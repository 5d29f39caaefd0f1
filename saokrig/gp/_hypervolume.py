"""The acquisition for several objectives: the expected gain in hypervolume.

The part of the objectives' space that a front does not beat is cut into boxes. With independent
predictions, the expected volume that a point takes of a box is a product of expected improvements
(Yang, Emmerich, Deutz and Baeck 2019).
"""

import numpy as np
from scipy.special import ndtr

from saokrig._arrays import Array

_MOST_BOXES = 400  # beyond this, as with many objectives, the smallest are left out
_EXTENT = (-0.3, 1.3)  # within which boxes are compared for size
_HEAVY_TAIL = 1e-6  # keeps a slope towards the front, where a normal tail would underflow


class LogHypervolumeGain:
    """Its logarithm, for objectives on a scale on which the front spans about 0 to 1.

    The reference point is uncertain: each objective has several candidates, with weights, as the
    columns of `references` and `weights`. A negative weight makes all below it count for less.
    """

    def __init__(self, front: Array, references: Array, weights: Array) -> None:
        lower, upper = _free_boxes(front, references.max(axis=0))
        self._axes = []
        for j, ends in enumerate(np.stack([lower, upper]).transpose(2, 0, 1)):
            cuts, places = np.unique(np.r_[ends.ravel(), references[:, j]], return_inverse=True)
            # Row i sums the expected improvements on cut i, as each reference limits it.
            own, mixture = np.arange(len(cuts)), np.zeros((len(cuts), len(cuts)))
            for limit, weight in zip(places[ends.size :], weights[:, j], strict=True):
                mixture[own, np.minimum(own, limit)] += weight
            cuts = np.maximum(cuts, -1e9)[:, None]
            self._axes.append((cuts, mixture, *places[: ends.size].reshape(2, -1)))

    def __call__(self, mean: Array, std: Array) -> Array:
        """Return the worth of predictions, each a row."""
        volumes = np.ones((1, len(mean)))
        for j, (cuts, mixture, lower, upper) in enumerate(self._axes):
            deviation = np.maximum(std[:, j], 1e-9)
            t = (cuts - mean[:, j]) / deviation
            below = t * ndtr(t) + np.exp(-0.5 * t * t) / np.sqrt(2 * np.pi)
            below = mixture @ (deviation * (below + _HEAVY_TAIL / (1 + np.minimum(t, 0) ** 2)))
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
            sizes = np.prod(np.clip(upper, *_EXTENT) - np.clip(lower, *_EXTENT), axis=1)
            kept = np.argsort(-sizes, kind="stable")[:_MOST_BOXES]
            lower, upper = lower[kept], upper[kept]
    return lower, upper
