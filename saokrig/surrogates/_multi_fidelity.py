"""`MultiFidelityKriging`: each level is rho times the model of the next cheaper, plus kriging.

That is the recursive form of Le Gratiet and Garnier (2014). It takes the cheaper model's mean in
place of its samples, so the levels need no points in common. Where that mean is unsure, dearer
samples first correct it, as they would in a joint model (Kennedy and O'Hagan 2000).
"""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from saokrig._algebra import own_algebra
from saokrig._arrays import Array, Mask
from saokrig.surrogates._categories import Categories, find_categories
from saokrig.surrogates._core import Fit, KrigingCore
from saokrig.surrogates._files import Json, as_finite
from saokrig.surrogates._kriging import Kriging
from saokrig.surrogates._logs import LogCore
from saokrig.surrogates._regressor import Regressor
from saokrig.surrogates._samples import ScaledData, Scaling, UserData, as_data
from saokrig.surrogates._selection import likelihood_of

_LEAST_FOR_RHO = 3  # samples; with fewer, it is 1
_SMOOTH = (-2.0, 0.0, -20.0)  # log w, log q and log nugget of a difference that is nearly a plane
_SURE = 1e-3  # of a level's spread: an error of the cheaper model that is not worth correcting
_ROUNDS = 2  # of fitting the difference, and rho under its covariance


class LevelCore(KrigingCore):
    """The model of the difference from a cheaper level's, and with it that of this level.

    Attributes:
        lent: How many of the cheaper model's rows, its last, were inferred from this level's.
    """

    def __init__(
        self, settings: Fit, rows: ScaledData, cheaper: KrigingCore, rho: float, lent: int
    ) -> None:
        super().__init__(settings, rows._replace(y=rows.y - rho * cheaper.mean(rows.Z)))
        self.cheaper, self.rho, self.lent, self.samples = cheaper, rho, lent, rows
        self.width += cheaper.width

    def mean(self, T: Array) -> Array:
        return super().mean(T) + self.rho * self.cheaper.mean(T)

    def gradient(self, T: Array) -> Array:
        return super().gradient(T) + self.rho * self.cheaper.gradient(T)

    def variance(self, T: Array) -> Array:
        return super().variance(T) + self.rho**2 * self.cheaper.variance(T)

    def variance_gradient(self, T: Array) -> Array:
        return super().variance_gradient(T) + self.rho**2 * self.cheaper.variance_gradient(T)

    def covariance(self, T: Array) -> Array:
        return super().covariance(T) + self.rho**2 * self.cheaper.covariance(T)

    def leave_one_out(self) -> tuple[Array, Array]:
        mean, std = super().leave_one_out()
        return mean + self.rho * self.cheaper.mean(self.samples.Z), std


class MultiFidelityKriging(Kriging):
    """Kriging of a few accurate evaluations, helped by more from cheaper simulations.

    It takes the arguments of `Kriging`, and has its attributes, which describe the difference from
    the next cheaper level. `max_points` limits only the cheapest level, and `logs` must stay None.

    Attributes:
        rho_: The factor on each cheaper level's model, in their order. A factor near 0 means that
            the level does not help.
    """

    def fit(  # type: ignore[override]
        self, X: ArrayLike, y: ArrayLike, cheaper: Sequence[tuple[ArrayLike, ArrayLike]] = ()
    ) -> Self:
        """Fit a model to each output.

        Args:
            X, y: The accurate evaluations, as for `Kriging`.
            cheaper: A pair (X, y) for each cheaper simulation, from the most accurate to the least.
                Their points need not be the same as those of X.
        """
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in cheaper):
            raise TypeError("cheaper must be a list of pairs, [(X, y)].")
        if self.logs is not None:
            raise ValueError(
                "MultiFidelityKriging cannot take logs. Take the logarithms of X and y yourself."
            )
        self._cheaper_tables = cheaper
        try:
            return self._fit_afresh(X, y, None, None)
        finally:
            del self._cheaper_tables

    def partial_fit(self, X: ArrayLike, y: ArrayLike) -> Self:  # type: ignore[override]
        """Add accurate evaluations, `X` and `y`, without a new search for the parameters."""
        return self._fit_more(X, y, None, None) if self.__sklearn_is_fitted__() else self.fit(X, y)

    def _categories_in(self, X: Any) -> Categories:
        """A cheaper level may have labels that the accurate one lacks."""
        found = super()._categories_in(X)
        for other, _ in self._cheaper_tables:
            for j, labels in find_categories(other, self.categories).items():
                found[j] = tuple(dict.fromkeys([*found.get(j, ()), *labels]))
        return dict(sorted(found.items()))

    def _fit(self, data: UserData, categories: Categories) -> Self:
        if self.__sklearn_is_fitted__():  # the cheaper levels stay as they are
            return self._on_the_same_levels(data)
        levels, everything = [], data
        for X, y in self._cheaper_tables:
            levels.append(as_data(self, X, y, None, None, categories, reset=False))
            everything = everything.joined(levels[-1])
        units = Scaling.of(everything, categories, in_ball=True)
        cores: list[Any] = [None] * data.Y.shape[1]
        with own_algebra():
            for level in reversed([data, *levels]):
                cores = [*map(self._fit_level, units.samples(level), cores)]
            return self._hold(data, units, cores)

    def _refitted(self, rows: Mask) -> Self:
        data = UserData(self._data.X[rows], self._data.Y[rows], None)
        return copy(self)._on_the_same_levels(data)

    def _on_the_same_levels(self, data: UserData) -> Self:
        cheaper = [*map(self._as_given, self._cores)]
        with own_algebra():
            cores = [*map(self._fit_level, self._units.samples(data), cheaper)]
            return self._hold(data, self._units, cores)

    def _as_given(self, core: KrigingCore) -> KrigingCore | None:
        """Return the next cheaper model, without what this level has lent it."""
        if not isinstance(core, LevelCore):
            return None
        rows = _samples_of(core.cheaper)
        return _on_rows(core.cheaper, rows.take(np.arange(len(rows.y) - core.lent)))

    def _fit_level(self, samples: ScaledData, cheaper: KrigingCore | None) -> KrigingCore:
        if cheaper is None:
            return self._fit_core(samples)
        guide, uncapped = cheaper.mean(samples.Z), copy(self).set_params(max_points=None)
        fitted: list[tuple[float, float, Fit]] = []
        enough = len(samples.y) >= _LEAST_FOR_RHO
        kernel = self._kernels(samples)[0]
        smooth = likelihood_of(kernel, 0, samples).covariance(
            kernel.params(samples.Z.shape[1], *_SMOOTH)
        )
        starts = [1.0, 0.0, smooth.factors.coefficient(samples.y, guide)] if enough else [1.0]
        for rho in starts:  # the likelihood may have a maximum near each
            for _ in range(_ROUNDS if enough else 1):
                settings = uncapped._fit_core(samples._replace(y=samples.y - rho * guide)).settings
                likelihood = likelihood_of(settings.kernel, settings.degree, samples)
                covariance = likelihood.covariance(settings.params)
                rho = covariance.factors.coefficient(samples.y, guide) if enough else rho
                cost = likelihood.estimate(covariance, samples.y - rho * guide).cost
                fitted.append((cost, rho, settings))
        _, rho, settings = min(fitted, key=lambda each: each[0])
        std = np.sqrt(cheaper.variance(samples.Z)) / cheaper.settings.widening
        unsure = abs(rho) * std > _SURE * samples.y.std()
        if not (enough and unsure.any() and cheaper.settings.rows is None):
            return LevelCore(settings, samples, cheaper, rho, 0)
        # To the difference, the cheaper model's errors are noise. What it smooths away is theirs.
        noisy = samples._replace(y=samples.y - rho * guide, noise=abs(rho) * std)
        difference = uncapped.set_params(nugget="auto")._fit_core(noisy)
        inferred, rows = (samples.y - difference.mean(samples.Z)) / rho, _samples_of(cheaper)
        rows = rows._replace(Z=np.r_[rows.Z, samples.Z[unsure]], y=np.r_[rows.y, inferred[unsure]])
        cheaper = _on_rows(cheaper, rows)
        rest = samples._replace(y=samples.y - rho * cheaper.mean(samples.Z))
        settings = uncapped.set_params(nugget=self.nugget)._fit_core(rest).settings
        return LevelCore(settings, samples, cheaper, rho, int(unsure.sum()))

    def _extend(self, core: Any, samples: ScaledData) -> KrigingCore | LogCore:
        return (_on_rows if isinstance(core, LevelCore) else super()._extend)(core, samples)

    def _settings(self, core: KrigingCore | LogCore) -> Json:
        if not isinstance(core, LevelCore):
            return super()._settings(core)
        rows = _samples_of(core.cheaper)
        cheaper = self._settings(core.cheaper) | {"Z": rows.Z.tolist(), "y": rows.y.tolist()}
        return super()._settings(core) | {"rho": core.rho, "lent": core.lent, "cheaper": cheaper}

    def _rebuild(self, settings: Json, samples: ScaledData) -> KrigingCore:
        own = self._rebuild_core(settings, samples)
        if (cheaper := settings.get("cheaper")) is None:
            return own
        y = as_finite(cheaper["y"], (len(cheaper["y"]),), "y")
        rows = samples._replace(Z=as_finite(cheaper["Z"], (len(y), samples.Z.shape[1]), "Z"), y=y)
        return LevelCore(
            own.settings,
            samples,
            self._rebuild(cheaper, rows),
            float(settings["rho"]),
            int(settings["lent"]),
        )

    def _describe(self) -> None:
        super()._describe()
        self.rho_ = self._per_output([np.array(_factors(core)) for core in self._cores])

    def _kind(self) -> type[Regressor]:
        return MultiFidelityKriging


def _samples_of(core: KrigingCore) -> ScaledData:
    return core.samples if isinstance(core, LevelCore) else core._rows


def _on_rows(core: KrigingCore, rows: ScaledData) -> KrigingCore:
    """Return a model with the core's settings, of other rows."""
    if isinstance(core, LevelCore):
        return LevelCore(core.settings, rows, core.cheaper, core.rho, core.lent)
    return KrigingCore(core.settings, rows)


def _factors(core: KrigingCore) -> list[float]:
    return [core.rho, *_factors(core.cheaper)] if isinstance(core, LevelCore) else []
