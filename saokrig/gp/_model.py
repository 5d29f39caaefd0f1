"""A model of one output in its own units, under the monotone warp that suits it best."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array
from saokrig.gp._likelihood import Covariance, Factors, Likelihood
from saokrig.gp._maximize import Prior, maximize
from saokrig.gp._posterior import standardize
from saokrig.gp._slopes import SlopeLikelihood, condition

_LEAST_SHARE = 1e-4  # of the median: a smaller value may be a rounded 0, which has no logarithm
_WARP_EVIDENCE = 0.2  # the log likelihood, for each sample, by which a warp must win


class Warp:
    """An increasing map from outputs y to warped values v. This one leaves them as they are."""

    def forward(self, y: Array) -> Array:
        return y

    def backward(self, v: Array) -> Array:
        return v

    def slope(self, y: Array) -> Array:
        """Return dv/dy."""
        return np.ones_like(y)


@dataclass(frozen=True)
class Log(Warp):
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
class Root(Warp):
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
class Asinh(Warp):
    """Linear within about `knee` of zero and logarithmic on both sides: for constraints."""

    knee: float

    def forward(self, y: Array) -> Array:
        return np.arcsinh(y / self.knee)

    def backward(self, v: Array) -> Array:
        return self.knee * np.sinh(np.clip(v, -50, 50))

    def slope(self, y: Array) -> Array:
        return 1 / np.hypot(y, self.knee)


@dataclass(frozen=True)
class Mirrored(Warp):
    """A warp of minus the output: for one that is bounded above, as a capacity's limit is."""

    warp: Warp

    def forward(self, y: Array) -> Array:
        return -self.warp.forward(-y)

    def backward(self, v: Array) -> Array:
        return -self.warp.backward(-v)

    def slope(self, y: Array) -> Array:
        return self.warp.slope(-y)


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


def power_law_warps(y: Array, *, is_limit: bool) -> list[Warp]:
    """Return the logarithm that makes a power law linear on log scales, if the values have one.

    A limit is taken to be a ratio less 1.
    """
    least, middle = float(y.min()) + is_limit, abs(float(np.median(y)) + is_limit)
    return [Log(float(y.min()), least)] if least > _LEAST_SHARE * middle else []


class OutputModel:
    """A Gaussian process on an output's latent values: warped, and then standardized.

    Attributes:
        posterior: Of the latent values.
        cost: Minus the log likelihood of the output, by which models compare.
        constant: Whether the output never varied.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        y: Array,
        warps: Sequence[Warp],
        start: Covariance,
        prior: Prior,
        steps: int,
    ) -> None:
        """Choose a warp, then improve on the start by so many steps, which may be none."""
        self.constant, self.cost = bool(y.min() == y.max()), 0.0
        if isinstance(likelihood, SlopeLikelihood):
            self.constant = self.constant and not likelihood.slopes.sizes.any()
        self._warp = _likeliest_warp(likelihood, start.factors, y, [] if self.constant else warps)
        latent, self._shift, self._scale, log_slopes = _latent(likelihood, y, self._warp)
        if steps and not self.constant:
            start, cost = maximize(likelihood, latent, start, prior, steps=steps)
            self.cost = cost + len(latent) * np.log(self._scale) - log_slopes.sum()
        self.posterior = condition(likelihood, latent, start)

    def latent(self, y: float) -> float:
        """Return the latent value of an output."""
        return float((self._warp.forward(np.array(y)) - self._shift) / self._scale)

    def output(self, latent: Array) -> Array:
        """Return the outputs of latent values."""
        return self._warp.backward(self._shift + self._scale * latent)

    def predict(self, T: Array) -> tuple[Array, Array]:
        """Return the output at these points, and its standard errors."""
        latent, errors = self.posterior.mean_and_std(T)
        y = self.output(latent)
        return y, errors * self._scale / np.abs(self._warp.slope(y))

    def errors(self, y: Array) -> Array:
        """Return the samples' leave-one-out errors, each at least its standard error."""
        if self.constant:
            return np.zeros_like(y)
        predicted, expected = self.posterior.leave_one_out()
        latent = np.maximum(np.abs(predicted - self.posterior.y[: len(y)]), expected)
        errors: Array = latent * self._scale / self._warp.slope(y)
        return errors

    def change(self, y: float, rise: float) -> float:
        """Return the change in the output when the latent value rises from that of y."""
        if abs(rise * self._scale) < 1e-6 or type(self._warp) is Warp:
            return rise * self.unit(y)  # the difference below would be mostly rounding
        return float(self._warp.backward(self._warp.forward(np.array(y)) + rise * self._scale) - y)

    def unit(self, y: float) -> float:
        """Return the output's derivative by the latent value, at the output y."""
        return float(self._scale / self._warp.slope(np.array(y)))


def _latent(likelihood: Likelihood, y: Array, warp: Warp) -> tuple[Array, float, float, Array]:
    """Return the latent observations, their shift and scale, and the warp's log slope at each."""
    latent, shift, scale = standardize(warp.forward(y))
    factors = warp.slope(y)
    if isinstance(likelihood, SlopeLikelihood):
        rows, _, sizes = likelihood.slopes
        slopes = sizes * factors[rows]
        # The values may be one, or equal by symmetry, and then only the slopes show the scale.
        wider = max(scale if latent.any() else 0.0, float(np.abs(slopes).max())) or 1.0
        latent, scale = np.r_[latent * scale, slopes] / wider, wider
        factors = np.r_[factors, factors[rows]]
    return latent, shift, scale, np.log(factors)


def _likeliest_warp(
    likelihood: Likelihood, factors: Factors, y: Array, warps: Sequence[Warp]
) -> Warp:
    """Return the warp of highest likelihood, Jacobian included (Box and Cox 1964), or none."""
    if not warps:
        return Warp()

    def cost_per_sample(warp: Warp) -> float:
        latent, _, scale, log_slopes = _latent(likelihood, y, warp)
        return float(0.5 * np.log(factors.regress(latent)[2]) + np.log(scale) - log_slopes.mean())

    costs = [cost_per_sample(Warp()) - _WARP_EVIDENCE, *map(cost_per_sample, warps)]
    return [Warp(), *warps][int(np.argmin(costs))]
