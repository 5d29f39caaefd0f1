"""How the values that are built or met differ from the nominal ones, and what must hold even so.

Each uncertain input is a function of its own standard normal variable z. That function is kept as
a table of quantiles, so that any distribution is quick to draw from and fits into a journal.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from numbers import Real as Number
from typing import Any, Self

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from saokrig._arrays import Array, Indices, Mask
from saokrig._checks import check_limit
from saokrig.problem._domain import Domain
from saokrig.problem._response import Json
from saokrig.problem._space import Space
from saokrig.problem._variables import Category, Real, Variable, is_distribution
from saokrig.tables import listed

REACH = 7.0  # of z in a table: a value beyond it has a chance of 1e-12
_KNOTS = np.linspace(-REACH, REACH, 113)
_MOST_UNCERTAIN, _LEAST_RISK = 50, 1e-7
_OBJECTIVES = ("nominal", "mean", "quantile")


@dataclass(frozen=True)
class Deviation:
    """One input's difference from its nominal value, at each of the `_KNOTS`.

    Attributes:
        relative: Whether that is a share of the nominal value.
    """

    quantiles: tuple[float, ...]
    relative: bool = False

    @classmethod
    def read(cls, given: Any, label: str) -> Self:
        """Return that of a distribution, of a tolerance, or of one such as "5%"."""
        if isinstance(given, cls):
            return given
        if is_distribution(given):
            return cls(tuple(_quantiles(given, label).tolist()))
        size, relative = read_size(given, label, "a frozen distribution of scipy.stats, or ")
        if relative and size > 0.5:
            raise ValueError(
                f"{label} is {given}, so that a normal deviation would change the value's sign. "
                "Give a distribution of the deviation instead."
            )
        return cls(tuple((size / 3 * _KNOTS).tolist()), relative)


def read_size(given: Any, label: str, others: str = "") -> tuple[float, bool]:
    """Return a positive number, and whether it was given as a percentage."""
    size, relative = np.nan, isinstance(given, str) and given.rstrip().endswith("%")
    if relative or (isinstance(given, Number) and not isinstance(given, bool)):
        try:
            size = float(given.rstrip()[:-1]) / 100 if relative else float(given)
        except ValueError:
            size = np.nan
    if not 0 < size < np.inf:
        raise ValueError(
            f'{label} must be {others}a positive number or a share such as "5%", not {given!r:.60}.'
        )
    return size, relative


@dataclass(frozen=True)
class Scatter:
    """Stands as the `method` of a run under scatter.

    Attributes:
        deviations: By the place in x of each uncertain input, in rising order.
        objective: "nominal", "mean", or the level of a quantile.
        design: The nominal point, if it is given and only its yield is sought.
    """

    deviations: Mapping[int, Deviation]
    reliability: float
    objective: str | float
    design: tuple[float, ...] | None = None

    @classmethod
    def read(
        cls,
        space: Space,
        own: Mapping[int, Deviation],
        given: Any,
        reliability: Any,
        objective: Any,
    ) -> Self:
        """Return what the options say. The parameters among the bounds have their `own`."""
        deviations = dict(own)
        if not isinstance(given, Mapping | None):
            raise TypeError(f"scatter must be a dict by name or index, not {given!r:.60}.")
        for key, value in (given or {}).items():
            if (i := _place(space, key)) in deviations:
                raise ValueError(f"scatter gives {space.names[i]} a second distribution.")
            deviations[i] = Deviation.read(value, f"scatter[{key!r}]")
            check_can_scatter(space, i, deviations[i])
        if not deviations:
            raise ValueError(
                "Nothing is uncertain. Give scatter, or a distribution among the bounds."
            )
        check_limit(len(deviations), _MOST_UNCERTAIN, "uncertain inputs")
        reliability = read_reliability(reliability)
        objective = read_objective(objective)
        level = reliability if objective == "quantile" else objective
        return cls(dict(sorted(deviations.items())), reliability, level)

    @property
    def risk(self) -> float:
        """The chance with which each limit may fail."""
        return 1 - self.reliability

    @property
    def index(self) -> float:
        """The reliability index: the reliability in standard deviations."""
        return float(ndtri(self.reliability))

    @property
    def reach(self) -> float:
        """How far in z the models must know each input."""
        return max(self.index, 2.0)

    @cached_property
    def places(self) -> Indices:
        """Those of the uncertain inputs in x, (k,)."""
        return np.array(list(self.deviations), dtype=np.intp)

    def at(self, Z: Array) -> Array:
        """Return the deviations for standard normal draws, both (..., k)."""
        columns = np.moveaxis(np.clip(Z, -REACH, REACH), -1, 0)
        return np.stack([curve(z) for curve, z in zip(self._curves, columns, strict=True)], -1)

    def built(self, X: Array, D: Array) -> Array:
        """Return the points that nominal ones become with these deviations, by broadcasting."""
        shape = (*np.broadcast_shapes(X.shape[:-1], D.shape[:-1]), X.shape[-1])
        built = np.broadcast_to(X, shape).copy()
        built[..., self.places] += D * np.where(self._relative, X[..., self.places], 1.0)
        return built

    def scores(self, x: Array, X: Array) -> Array:
        """Return the z at which the nominal point x becomes each of these."""
        units = np.where(self._relative & (x[self.places] != 0), x[self.places], 1.0)
        D = (X - x)[:, self.places] / units
        pairs = zip(D.T, self.deviations.values(), strict=True)
        return np.column_stack([np.interp(d, each.quantiles, _KNOTS) for d, each in pairs])

    def span(self, X: Array, z: float) -> tuple[Array, Array]:
        """Return the least and the most that these nominal points become, within +-z."""
        D = np.vstack([self.at(np.outer([-z, z], np.ones(len(self.places)))), 0 * self.places])
        built = self.built(X.reshape(-1, 1, X.shape[-1]), D)
        return built.min(axis=(0, 1)), built.max(axis=(0, 1))

    def widened(self, space: Space) -> list[Variable]:
        """Return the variables with all the values that they may be built with."""
        lower, upper = self.span(np.array([space.lower, space.upper]), REACH)
        return [
            Real(lower[i], upper[i], name=v.name) if i in self.deviations else v
            for i, v in enumerate(space.variables)
        ]

    def to_json(self) -> Json:
        inputs = [
            {"place": i, "relative": each.relative, "quantiles": list(each.quantiles)}
            for i, each in self.deviations.items()
        ]
        aims = {"reliability": self.reliability, "objective": self.objective}
        return {"inputs": inputs, **aims, "design": self.design and list(self.design)}

    @classmethod
    def from_json(cls, entry: Json) -> Self:
        deviations = {
            int(each["place"]): Deviation(tuple(each["quantiles"]), bool(each["relative"]))
            for each in entry["inputs"]
        }
        design = entry["design"] and tuple(entry["design"])
        return cls(deviations, float(entry["reliability"]), entry["objective"], design)

    @cached_property
    def _curves(self) -> list[Any]:
        through = scipy.interpolate.PchipInterpolator  # scipy loads its parts when they are used
        return [through(_KNOTS, each.quantiles) for each in self.deviations.values()]

    @cached_property
    def _relative(self) -> Mask:
        return np.array([each.relative for each in self.deviations.values()])


class BuiltDomain(Domain):
    """All that the simulation may be given: the `nominal` domain, widened by the `uncertain`."""

    def __init__(self, nominal: Domain, uncertain: Scatter, rng: np.random.Generator) -> None:
        self._nominal, self.uncertain = nominal, uncertain
        super().__init__(Space(uncertain.widened(nominal.space)), (), None, rng)
        self.space.by_name = nominal.space.by_name

    @property
    def nominal(self) -> Domain:
        return self._nominal


def without_distributions(bounds: Any) -> tuple[Any, dict[int, Deviation]]:
    """Return the bounds with each distribution fixed at its mean, and its deviation from that."""
    if not isinstance(bounds, Mapping | Sequence) or isinstance(bounds, str):
        return bounds, {}
    entries, found = dict(bounds if isinstance(bounds, Mapping) else enumerate(bounds)), {}
    for i, (key, entry) in enumerate(entries.items()):
        if is_distribution(entry):
            quantiles = _quantiles(entry, f"bounds[{key!r}]")
            if not np.isfinite(mean := float(entry.mean())):
                raise ValueError(f"bounds[{key!r}] has no mean, to serve as its nominal value.")
            entries[key], found[i] = Real(mean, mean), Deviation(tuple((quantiles - mean).tolist()))
    return entries if isinstance(bounds, Mapping) else list(entries.values()), found


def check_can_scatter(space: Space, i: int, deviation: Deviation) -> None:
    """Refuse scatter that would mean nothing."""
    if isinstance(space.variables[i], Category):
        raise ValueError(f"{space.names[i]} is a choice among labels, which cannot scatter.")
    size = max(abs(space.lower[i]), abs(space.upper[i]))
    if np.ptp(deviation.quantiles) * (size if deviation.relative else 1) <= 1e-9 * size:
        raise ValueError(
            f"The scatter of {space.names[i]} is negligible compared with its value, {size:g}. "
            "Check its units."
        )


def read_reliability(given: Any) -> float:
    """Return the chance with which each limit must hold."""
    if not (isinstance(given, Number) and 0.5 <= float(given) < 1):
        is_percent = isinstance(given, Number) and 50 <= float(given) < 100
        hint = f" For {given}%, write {float(given) / 100:.10g}." if is_percent else ""
        raise ValueError(
            f"reliability must be a probability from 0.5 to below 1, not {given!r}.{hint}"
        )
    if 1 - float(given) < 0.999 * _LEAST_RISK:
        raise ValueError(f"A reliability of {given} is too high: the limit is {1 - _LEAST_RISK}.")
    return float(given)


def read_objective(given: Any) -> str | float:
    """Return which statistic of f is minimized."""
    if isinstance(given, str) and given in _OBJECTIVES:
        return given
    if not (isinstance(given, Number) and _LEAST_RISK <= float(given) <= 1 - _LEAST_RISK):
        raise ValueError(
            'objective must be "nominal", "mean", "quantile" or the level of a quantile, such as '
            f"0.95, not {given!r}."
        )
    return float(given)


def _place(space: Space, key: Any) -> int:
    count = len(space.names)
    if isinstance(key, Integral) and not isinstance(key, bool) and -count <= int(key) < count:
        return int(key) % count
    if key not in space.names:
        raise ValueError(
            f"scatter has {key!r}, which is neither the index of a variable nor one of "
            f"{listed(list(space.names))}."
        )
    return space.names.index(key)


def _quantiles(distribution: Any, label: str) -> Array:
    """Return a distribution's values at the knots. Each half is counted from its own end."""
    if callable(distribution) and not isinstance(distribution, scipy.stats.rv_histogram):
        raise ValueError(
            f"{label} is a family of distributions. Freeze it with its parameters, as in "
            "scipy.stats.norm(500, 100)."
        )
    is_classic, tail = hasattr(distribution, "ppf"), ndtr(-np.abs(_KNOTS))
    if hasattr(distribution, "pmf") and not hasattr(distribution, "pdf"):
        raise ValueError(f"{label} is a discrete distribution, and only continuous ones work.")
    names = ("ppf", "isf") if is_classic else ("icdf", "iccdf")
    try:
        with np.errstate(all="ignore"):
            low, high = (getattr(distribution, name)(tail) for name in names)
            values = np.where(_KNOTS < 0, low, high)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != _KNOTS.shape or not np.isfinite(values).all() or not np.ptp(values):
        raise ValueError(
            f"{label} must be the distribution of one number, with valid parameters. Is its scale "
            "positive?"
        )
    return np.maximum.accumulate(values)
