"""A model of one output in which some inputs, and maybe the output, are taken as logarithms.

Its data are scaled but not shifted, so they keep their signs and their small values' digits.

Notation:
    T, y  points and responses in those units
    W, v  the same as the inner model has them: after any logarithm, centred and scaled
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from saokrig import gp
from saokrig._arrays import Array, Mask
from saokrig.surrogates._core import KrigingCore
from saokrig.surrogates._files import Json, as_finite
from saokrig.surrogates._samples import ScaledData

_FLOOR = 0.25  # of an input's least sample. Below it, a tangent stands in for the logarithm.
_MOST_EXPONENT = 150.0  # so that a variance far from the data does not overflow


def signs(values: Array) -> Array:
    """Return 1 or -1 for each column that has only that sign, and 0 for any other."""
    return np.asarray((values > 0).all(axis=0) * 1.0 - (values < 0).all(axis=0))


@dataclass(frozen=True)
class Logs:
    """W = (T or ln |T|, less centre) / unit, and v = (y or ln |y|, less shift) / scale.

    Attributes:
        floors: For each input, 0 if it stays as it is, or else where the tangent begins.
        sign: That of the output if its logarithm is taken, or else 0.
    """

    floors: Array
    centre: Array
    unit: Array
    sign: float
    shift: float
    scale: float

    @classmethod
    def of(cls, samples: ScaledData, inputs: Mask, output: bool) -> Self:
        """Return the units in which a logarithm spans the same range as its input did."""
        Z, y = samples.Z, samples.y
        floors, unit = np.zeros(Z.shape[1]), np.ones(Z.shape[1])
        floors[inputs] = _FLOOR * signs(Z[:, inputs]) * np.abs(Z[:, inputs]).min(axis=0)
        U = _logarithms(Z, floors)
        unit[inputs] = np.ptp(U[:, inputs], axis=0) / np.ptp(Z[:, inputs], axis=0)
        centre = U.min(axis=0) / 2 + U.max(axis=0) / 2
        centre[len(centre) - sum(samples.label_counts) :] = 0
        _, shift, scale = gp.standardize(np.log(np.abs(y)) if output else y)
        return cls(floors, centre, unit, float(signs(y)) if output else 0.0, shift, scale)

    @classmethod
    def from_json(cls, entry: Json, samples: ScaledData) -> Self:
        """Undo `as_json`."""
        d = samples.Z.shape[1]
        floors, centre, unit = (as_finite(entry[k], (d,), k) for k in ("floors", "centre", "unit"))
        sign, shift, scale = (float(as_finite(entry[k], (), k)) for k in ("sign", "shift", "scale"))
        logs = cls(floors, centre, unit, sign, shift, scale)
        if (unit <= 0).any() or scale <= 0 or not logs.suits(samples):
            raise ValueError("its logarithms do not suit its data")
        return logs

    def as_json(self) -> Json:
        """Return the fields as numbers and lists."""
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @property
    def inputs(self) -> Mask:
        """The inputs whose logarithm is taken."""
        return np.not_equal(self.floors, 0)

    @property
    def takes_any(self) -> bool:
        return bool(self.sign or self.inputs.any())

    def lengths(self) -> Array:
        """Return dT / dW at W = 0."""
        lengths, logged = self.unit.copy(), self.inputs
        lengths[logged] *= np.abs(self.floors[logged]) * np.exp(self.centre[logged] - 1)
        return lengths

    def suits(self, samples: ScaledData) -> bool:
        """Return whether the samples are all where these logarithms are true ones."""
        above = samples.Z[:, self.inputs] / self.floors[self.inputs] >= 1
        return bool(above.all()) and self.sign in (0, signs(samples.y))

    def sites(self, T: Array) -> Array:
        """Return W."""
        return (_logarithms(T, self.floors) - self.centre) / self.unit

    def site_rates(self, T: Array) -> Array:
        """Return dW / dT, entry by entry."""
        rates, floors = np.ones(T.shape), self.floors[self.inputs]
        rates[:, self.inputs] = 1 / (floors * np.maximum(T[:, self.inputs] / floors, 1))
        return rates / self.unit

    def response(self, v: Array) -> Array:
        """Return y."""
        u = self.shift + self.scale * v
        return self.sign * np.exp(np.minimum(u, _MOST_EXPONENT)) if self.sign else u

    def response_rates(self, y: Array) -> Array:
        """Return dy / dv."""
        return self.scale * (y if self.sign else np.ones_like(y))

    def samples(self, samples: ScaledData) -> ScaledData:
        """Return them as the inner model has them. Known noise is converted to first order."""
        Z, y, noise, gradients, label_counts = samples
        v = ((np.log(np.abs(y)) if self.sign else y) - self.shift) / self.scale
        rates = self.response_rates(y)
        noise = None if noise is None else noise / np.abs(rates)
        gradients = None if gradients is None else gradients / rates[:, None] / self.site_rates(Z)
        return ScaledData(self.sites(Z), v, noise, gradients, label_counts)

    def log_jacobian(self, samples: ScaledData) -> float:
        """Return what turns the log likelihood of the inner data into that of these.

        It makes models of y and of its logarithm comparable (Box and Cox 1964).
        """
        rates = self.response_rates(samples.y)
        total = np.log(np.abs(rates)).sum()
        if samples.gradients is not None:
            of_slopes = rates[:, None] * self.site_rates(samples.Z)
            total += np.log(np.abs(of_slopes[np.isfinite(samples.gradients)])).sum()
        return -float(total)


def _logarithms(T: Array, floors: Array) -> Array:
    U, logged = np.array(T, dtype=float), floors != 0
    ratios = U[:, logged] / floors[logged]
    U[:, logged] = np.log(np.maximum(ratios, 1)) + np.minimum(ratios, 1)
    return U


class LogCore:
    """A `KrigingCore` behind logarithms.

    The prediction of a logged output is its median, which passes through exact samples. Its
    deviations are those of first order, so std / |mean| is exactly that of the logarithm.
    """

    def __init__(self, logs: Logs, inner: KrigingCore, samples: ScaledData) -> None:
        self.logs, self.inner, self.width, self._samples = logs, inner, inner.width, samples

    @property
    def noise(self) -> float:
        known, rates = self._samples.noise, self.logs.response_rates(self._samples.y)
        return float(np.sqrt(np.mean((self.inner.noise * rates if known is None else known) ** 2)))

    def mean(self, T: Array) -> Array:
        return self.logs.response(self.inner.mean(self.logs.sites(T)))

    def gradient(self, T: Array) -> Array:
        by_sites = self.inner.gradient(self.logs.sites(T))
        return self._rates(T)[:, None] * by_sites * self.logs.site_rates(T)

    def mean_and_std(self, T: Array) -> tuple[Array, Array]:
        return self._converted(*self.inner.mean_and_std(self.logs.sites(T)))

    def variance(self, T: Array) -> Array:
        return self.mean_and_std(T)[1] ** 2

    def variance_gradient(self, T: Array) -> Array:
        W = self.logs.sites(T)
        by_sites = self.inner.variance_gradient(W)
        if self.logs.sign:  # the rate grows with the response
            growth = 2 * self.logs.scale * self.inner.gradient(W)
            by_sites = by_sites + self.inner.variance(W)[:, None] * growth
        return self._rates(T)[:, None] ** 2 * by_sites * self.logs.site_rates(T)

    def covariance(self, T: Array) -> Array:
        rates = self._rates(T)
        return self.inner.covariance(self.logs.sites(T)) * np.outer(rates, rates)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._converted(*self.inner.leave_one_out())

    def _rates(self, T: Array) -> Array:
        return self.logs.response_rates(self.mean(T))

    def _converted(self, mean: Array, std: Array) -> tuple[Array, Array]:
        y = self.logs.response(mean)
        return y, np.abs(self.logs.response_rates(y)) * std
