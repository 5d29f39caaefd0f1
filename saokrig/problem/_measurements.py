"""Measurements to fit a simulation to, and the residuals of its outputs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from saokrig._arrays import Array, Mask
from saokrig._checks import as_amount, check_choice, check_limit
from saokrig.problem._reductions import LOSSES, Term, as_array, reduction
from saokrig.problem._response import MAX_ENTRIES, SOLE, Json, array_from_json, array_to_json

_OVERHANG = 1e-6  # of the simulated span: a printed end time may fall short by this much
_ARRAYS = ("observed", "sigma", "at")


class UnfitOutputsError(ValueError):
    """A simulated curve does not reach to all of its measurements."""


@dataclass(frozen=True, eq=False)
class Series:
    """The measurements of one output.

    Attributes:
        observed: With NaN for a gap.
        sigma: Their standard deviations, in the same shape; or their covariance matrix.
        along, at: The output that is the curve's axis, such as a time, and its value at each
            measurement. Without them, outputs and measurements pair up entry by entry.
    """

    name: str
    observed: Array
    sigma: Array
    along: str | None = None
    at: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        of = f" of {self.name!r}" if self.name else ""
        if np.isinf(self.observed).any():
            raise ValueError(f"A measurement{of} is infinite. Mark a gap with NaN.")
        if not self.present.any():
            raise ValueError(f"There are no measurements{of}: all are missing.")
        if not (np.isfinite(self.deviations) & (self.deviations > 0))[self.present].all():
            raise ValueError(f"sigma{of} must be finite and above 0 at every measurement.")
        try:
            self.weigh(np.zeros_like(self.observed))
        except (LinAlgError, ValueError):
            raise ValueError(f"As a matrix, sigma{of} must be positive definite.") from None

    @cached_property
    def present(self) -> Mask:
        return np.asarray(~np.isnan(self.observed))

    @property
    def deviations(self) -> Array:
        """Each measurement's standard deviation."""
        correlated = self.sigma.ndim > self.observed.ndim
        return np.sqrt(np.maximum(self.sigma.diagonal(), 0)) if correlated else self.sigma

    def simulated(self, outputs: Mapping[str, Any]) -> Array:
        """Return the output at the measurements."""
        if self.name not in outputs:
            given = "one array" if SOLE in outputs else f"the outputs {list(outputs)}"
            wanted = f"an output {self.name!r}" if self.name else "one array"
            raise ValueError(f"The measurements need {wanted}, but the simulation gave {given}.")
        values = np.asarray(outputs[self.name])
        if self.along is not None:
            return self._interpolated(*in_order(outputs[self.along], values, self.along))
        if values.squeeze().shape != self.observed.squeeze().shape:
            raise ValueError(
                f"The simulation's {self.name or 'output'} has the shape {values.shape}, but its "
                f"measurements have {self.observed.shape}. Give one value for each measurement."
            )
        return values.reshape(self.observed.shape)

    def weigh(self, misses: Array) -> Array:
        """Return misses in standard deviations, as a vector without the gaps."""
        if self.sigma.ndim == self.observed.ndim:
            return np.asarray(misses[self.present] / self.sigma[self.present])
        whitened = solve_triangular(
            self._root, misses[self.present], lower=True, check_finite=False
        )
        return np.asarray(whitened)

    @cached_property
    def _root(self) -> Array:
        return np.asarray(cholesky(self.sigma[self.present][:, self.present], lower=True))

    def _interpolated(self, axis: Array, values: Array) -> Array:
        first, last = self.at[self.present].min(), self.at[self.present].max()
        slack = _OVERHANG * np.ptp(axis)
        if first < axis[0] - slack or last > axis[-1] + slack:
            raise UnfitOutputsError(
                f"{self.name} is measured from {self.along} = {first:.7g} to {last:.7g}, but "
                f"simulated only from {axis[0]:.7g} to {axis[-1]:.7g}. Check their units, and "
                "simulate further or leave those measurements out."
            )
        return np.asarray(np.interp(self.at, axis, values))


@dataclass(frozen=True, eq=False)
class Measurements:
    """All that is measured, and how misses count. The options are those of `calibrate`."""

    series: tuple[Series, ...]
    loss: str = "linear"
    f_scale: float = 1.0
    absolute_sigma: bool = False

    def __post_init__(self) -> None:
        check_choice("loss", self.loss, tuple(LOSSES))
        check_choice("absolute_sigma", self.absolute_sigma, (True, False))
        if not as_amount("f_scale", self.f_scale):
            raise ValueError("f_scale must be above 0.")
        check_limit(sum(each.observed.size for each in self.series), MAX_ENTRIES, "measurements")

    def __repr__(self) -> str:
        return f"<{sum(each.present.sum() for each in self.series)} measurements>"

    @classmethod
    def read(cls, observed: Any, sigma: Any, loss: str, f_scale: float, absolute: bool) -> Self:
        """Check a user's arrays."""
        observed, sigmas = _by_name(observed), _by_name(sigma)
        if SOLE in sigmas:
            sigmas = dict.fromkeys(observed, 1.0 if sigma is None else sigma)
        if not observed:
            raise ValueError("observed is empty.")
        if sigmas.keys() != observed.keys():
            wanted = "not be a dict" if SOLE in observed else f"have the names {list(observed)}"
            raise ValueError(
                f"sigma has the names {list(sigmas)}, but must {wanted}, to match observed."
            )
        series = tuple(_series(name, observed[name], sigmas[name]) for name in observed)
        return cls(series, loss, f_scale, absolute)

    def residuals(self, outputs: Any) -> Array:
        """Return (simulated - observed) / sigma, series after series."""
        outputs = outputs if isinstance(outputs, Mapping) else {SOLE: outputs}
        return np.concatenate([s.weigh(s.simulated(outputs) - s.observed) for s in self.series])

    def misfit(self, x: Array, outputs: Any) -> float:
        """Return the objective: the residuals' sum of squares, or of their losses."""
        scale = 1.0 if self.loss == "linear" else float(self.f_scale)
        return reduction(0.0, [Term(self.loss, scale**2, self.residuals(outputs) / scale)])

    def to_json(self) -> Json:
        series = [
            {"name": each.name, "along": each.along}
            | {key: array_to_json(getattr(each, key)) for key in _ARRAYS}
            for each in self.series
        ]
        options = {"f_scale": float(self.f_scale), "absolute_sigma": bool(self.absolute_sigma)}
        return {"series": series, "loss": self.loss, **options}

    @classmethod
    def from_json(cls, entry: Json) -> Self:
        series = (
            Series(s["name"], along=s["along"], **{k: array_from_json(s[k]) for k in _ARRAYS})
            for s in entry["series"]
        )
        return cls(tuple(series), entry["loss"], entry["f_scale"], entry["absolute_sigma"])


def in_order(axis: Any, values: Any, name: str) -> tuple[Array, Array]:
    """Return a curve whose axis rises. One that turns back is no function of that axis."""
    axis, values = np.atleast_1d(axis, values)
    if len(axis) != len(values):
        raise ValueError(f"{name} has {len(axis)} values, but a curve along it has {len(values)}.")
    if axis[0] > axis[-1]:
        axis, values = axis[::-1], values[::-1]
    for i in np.flatnonzero(np.diff(axis) < 0)[:1]:
        raise ValueError(
            f"{name} turns back at {axis[i]:.7g}, so it cannot be a curve's axis. An axis must "
            "only rise or only fall."
        )
    return axis, values


def _by_name(given: Any) -> dict[str, Any]:
    named = isinstance(given, Mapping) or hasattr(given, "columns")
    if not named and hasattr(given, "keys"):  # a pandas Series
        named = all(isinstance(name, str) for name in given.index)
    if named and not all(isinstance(name, str) and name for name in given.keys()):  # noqa: SIM118
        raise ValueError(f"The names of measurements must be text, not {list(given.keys())}.")
    return dict(given.items()) if named else {SOLE: given}


def _series(name: str, observed: Any, sigma: Any) -> Series:
    key = f"[{name!r}]" if name else ""
    values = np.atleast_1d(as_array(observed, f"observed{key}"))
    sigma = as_array(sigma, f"sigma{key}")
    if values.ndim == 1 and sigma.shape == 2 * values.shape:
        return Series(name, values, sigma)
    try:
        sigma = np.broadcast_to(sigma, values.shape)
    except ValueError:
        raise ValueError(
            f"sigma{key} has the shape {sigma.shape}, but observed{key} has {values.shape}."
        ) from None
    return Series(name, values, sigma)
