"""Regression kriging around a centre: models that see through the noise."""

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.gp import OutputModel
from saokrig.trust._neighbourhood import Memory, Neighbourhood
from saokrig.trust._samples import Samples
from saokrig.trust._tuning import TUNING

_REACH = 4.0  # in radii, within which every sample helps to average
_MOST_POINTS = 300
CONFIDENCE = 2.0  # standard errors by which a noisy inequality must hold


def is_exact(model: OutputModel, samples: Samples, column: int) -> bool:
    """Return whether an output shows no noise. Constraints often have none, though f has.

    In doubt an inequality is noisy, which costs a small margin, and an equality exact.
    """
    if model.constant or not column:
        return model.constant
    return model.posterior.noise < (1e-3 if samples.equal[column - 1] else 3e-5)


class Smoothing(Neighbourhood):
    """A neighbourhood whose `now` is the models' estimate, not the centre's own draw.

    Attributes:
        noise: Each output's standard deviation at the centre; 0 if it seems exact.
    """

    nugget_prior = -5.0, 5.0

    def __init__(
        self, samples: Samples, Z: Array, centre: int, memory: Memory, noise: float
    ) -> None:
        self._least_knee = 10 * noise  # or a warp would pass off the noise at the bottom as signal
        super().__init__(samples, Z, centre, memory)
        self._samples, self._Z = samples, Z
        self.noise = np.zeros(len(self.now))
        for j, model in zip(self.columns.tolist(), self.models, strict=True):
            if not is_exact(model, samples, j):
                self.noise[j] = model.posterior.noise
        self.now = self.estimates(np.array([centre]))[0][0]
        for j, model in zip(self.columns.tolist(), self.models, strict=True):
            self.noise[j] *= model.unit(self.now[j])

    def estimates(self, rows: Indices) -> tuple[Array, Array]:
        """Return the outputs at samples, free of noise, and their standard errors."""
        Y = self._samples.Y[rows].copy()
        errors = np.zeros_like(Y)
        for j, model in zip(self.columns.tolist(), self.models, strict=True):
            if self.noise[j]:
                Y[:, j], errors[:, j] = model.predict(self.zoom * self._Z[rows])
        return Y, errors

    def values(self, T: Array) -> Array:
        """Return f at points."""
        return self.models[0].output(self.models[0].posterior.mean(self.zoom * T))

    def cautious(self, rows: Indices) -> tuple[Array, Array]:
        """Return `estimates`, with each inequality as high as it may well be."""
        Y, errors = self.estimates(rows)
        return Y + CONFIDENCE * errors * np.r_[False, ~self._samples.equal], errors

    def curvature(self) -> Array:
        """Return a multiple of f's Hessian, averaged over half the sample's extent."""
        steps, gradient = 0.5 * np.eye(self.d), self.models[0].posterior.gradient
        H = gradient(steps) - gradient(-steps)
        return H + H.T

    def _stretch_sd(self) -> float:
        return TUNING.noisy_stretch_sd

    def _core_size(self) -> int:
        return self.size

    def _choose(self, Z: Array, distances: Array, rows: Indices) -> Indices:
        nearest = super()._choose(Z, distances, rows)
        # The newest rather than the nearest, which would say least about the slope.
        return np.union1d(nearest, rows[distances[rows] < _REACH][-_MOST_POINTS:])
