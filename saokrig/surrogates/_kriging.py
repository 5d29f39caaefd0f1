"""`Kriging`: the scikit-learn shell around the Gaussian process."""

import sys
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from saokrig import gp
from saokrig._algebra import own_algebra
from saokrig._arrays import Array, Indices, Seed
from saokrig._checks import MAX_POINTS, as_amount, as_count, as_generator, check_choice
from saokrig.microga import MicroGA
from saokrig.surrogates._categories import Categories, find_categories
from saokrig.surrogates._files import Json, as_finite
from saokrig.surrogates._regressor import Regressor
from saokrig.surrogates._samples import ScaledData, group_rows
from saokrig.surrogates._selection import likeliest, likelihood_of

_AUTO_KERNELS = ("gaussian", "matern52", "matern32", "separable-matern32")
_SMOOTH_KERNELS = ("gaussian", "matern52")  # which can take gradients
_MAX_WITH_GRADIENTS = 3000  # observations, whose likelihood holds many more matrices
_ROUNDS = 8  # in which a capped model would fill up from nothing
_BLOCK = 1000


@dataclass(frozen=True)
class Fit:
    """All that a fit settles. With the samples, they give the model again."""

    kernel: gp.Kernel
    params: Array
    degree: int
    widening: float  # of the standard deviations
    rows: Indices | None = None  # that the model holds, if not all


class KrigingCore:
    """The posterior on the user's rows, of which some may repeat."""

    def __init__(
        self, settings: Fit, rows: ScaledData, earlier: "KrigingCore | None" = None
    ) -> None:
        """Condition on the rows. A model of the first of them spares most of the work."""
        self.settings, self._rows = settings, rows
        self._held = np.arange(len(rows.y)) if settings.rows is None else settings.rows
        interpolate = settings.kernel.nugget == 0
        samples, self._sample_of_row = merge_repeats(rows.take(self._held), interpolate=interpolate)
        _check_size(samples)
        self.width = len(samples.observations)
        with own_algebra():
            likelihood = likelihood_of(settings.kernel, settings.degree, samples)
            if earlier is None:
                covariance = likelihood.covariance(settings.params)
            else:
                covariance = earlier.posterior.extended(likelihood)
            self.posterior: gp.Posterior = gp.condition(
                likelihood, samples.observations, covariance
            )
        # A variance is a difference of large terms, so a smaller one than this is only rounding.
        prior = settings.kernel.variance(settings.params, samples.Z).mean()
        self._least_variance = float(gp.ROUNDING * self.posterior.variance * prior)

    @property
    def noise(self) -> float:
        if self._rows.noise is not None:
            return float(np.sqrt(np.mean(self._rows.noise**2)))
        return 0.0 if self.settings.kernel.nugget == 0 else self.posterior.noise

    @property
    def nugget(self) -> float:
        """The noise variance as a share of the process variance."""
        fixed = self.settings.kernel.nugget
        return self.noise**2 / self.posterior.variance if fixed is None else fixed

    def mean(self, T: Array) -> Array:
        return self.posterior.mean(T)

    def gradient(self, T: Array) -> Array:
        return self.posterior.gradient(T)

    def mean_and_std(self, T: Array) -> tuple[Array, Array]:
        return self.mean(T), np.sqrt(self.variance(T))

    def variance(self, T: Array) -> Array:
        std = self.settings.widening * self.posterior.mean_and_std(T)[1]
        return std**2 + self._least_variance

    def variance_gradient(self, T: Array) -> Array:
        return self.settings.widening**2 * self.posterior.variance_gradient(T)

    def covariance(self, T: Array) -> Array:
        covariance = self.settings.widening**2 * self.posterior.covariance(T)
        covariance.flat[:: len(T) + 1] += self._least_variance
        return covariance

    def leave_one_out(self) -> tuple[Array, Array]:
        if len(self.posterior.Z) < 2:
            raise ValueError("Leaving one out needs at least two distinct samples.")
        found = np.empty((2, len(self._rows.y)))
        for rows in self.others():
            found[:, rows] = self.mean_and_std(self._rows.Z[rows])
            found[1, rows] = np.hypot(found[1, rows], self.noise)
        found[:, self._held] = np.array(self.posterior.leave_one_out())[:, self._sample_of_row]
        return found[0], found[1]

    def others(self) -> list[Indices]:
        """Return the rows that the model does not hold, in blocks that bound the memory."""
        rows = np.delete(np.arange(len(self._rows.y)), self._held)
        return [rows[first : first + _BLOCK] for first in range(0, len(rows), _BLOCK)]


def within_cap(
    settings: Fit, samples: ScaledData, cap: int, rng: np.random.Generator
) -> KrigingCore:
    """Return a model of at most so many rows: the settings' first, then those it misses most.

    Under noise those would be the unluckiest, so there they are drawn at random.
    """
    core = KrigingCore(settings, samples)
    while (held := core.settings.rows) is not None and len(held) < min(cap, len(samples.y)):
        others = np.concatenate(blocks := core.others())
        misses = np.abs(
            np.concatenate([core.mean(samples.Z[b]) for b in blocks]) - samples.y[others]
        )
        # Drawn by their misses, since the very worst would all lie together.
        weights = misses if settings.kernel.nugget == 0 else np.ones(len(others))
        order = np.argsort(rng.exponential(size=len(others)) / (weights**2 + 1e-300))
        count = min(cap // _ROUNDS + 1, cap - len(held))
        core = KrigingCore(
            replace(settings, rows=np.r_[held, others[order[:count]]]), samples, core
        )
    return core


def _check_size(samples: ScaledData) -> None:
    count, sloped = len(samples.observations), samples.gradients is not None
    if count > (limit := _MAX_WITH_GRADIENTS if sloped else MAX_POINTS):
        what = "values and derivatives" if sloped else "training points"
        raise ValueError(f"{count:,} {what} are too many: the limit is {limit:,}. Set max_points.")


def widening(kernel: gp.Kernel, samples: ScaledData) -> float:
    """Return the factor by which standard errors grow because the parameters are only estimates.

    The usual formula takes them as known, and so runs small (Zimmerman and Cressie 1992). The
    factor follows their number for each sample, with constants measured on test functions.
    A Gaussian correlation without noise is the most easily misled.
    """
    parameters = (samples.Z != samples.Z[0]).any(axis=0).sum() + 3
    fragile = kernel.correlation == gp.GAUSSIAN and kernel.nugget == 0
    return float(1.1 + (4.0 if fragile else 1.5) * min(parameters / len(samples.observations), 1))


def merge_repeats(rows: ScaledData, *, interpolate: bool) -> tuple[ScaledData, Indices]:
    """Return the distinct samples, and each row's place among them.

    A repeat adds no information, but would sway the likelihood as if it did. Different
    responses at one point are evidence of noise, and stay apart unless we must interpolate.
    """
    if rows.noise is not None:
        keys = np.c_[rows.Z, rows.y / 100 * (rows.noise > 0), rows.noise]
    else:
        keys = rows.Z if interpolate else np.c_[rows.Z, rows.y / 100]
    kept, place = group_rows(keys, 1e-6)
    return rows.take(kept)._replace(y=np.bincount(place, rows.y) / np.bincount(place)), place


class Kriging(Regressor):
    """Kriging (Gaussian process regression) with parameters of maximum likelihood.

    Args:
        kernel: "gaussian", "matern52", "matern32", "separable-matern32" or
            "power-exponential"; "auto" takes the likeliest of the first four.
        quadratic_kernel: Whether to add a quadratic kernel, whose weight is fitted.
        trend: "constant", "linear" or "quadratic". A trend that would use up all the
            samples is lowered; `trend_` tells.
        nugget: The noise variance as a share of the process variance; 0 interpolates.
            "auto" fits one where the data give clear evidence of noise.
        optimizer: "newton" climbs the likelihood from a few fixed starts; "l-bfgs" is an older
            name for that choice. "micro-ga", as in Shin et al. (2005), finds the starts by a
            genetic algorithm, which is slower.
        random_state: Seeds the micro-GA, and the subsets on which large fits begin.
        categories: The inputs that have no order, though they are numbers: their names or
            positions, or a dict of their labels by those. A column of words always is one.
        max_points: The most rows that a model holds, which caps its time and memory. It picks
            those that it would predict worst. By default it holds all, up to 10,000.

    Attributes:
        kernel_: The kernel that the fit settled on. With several outputs, this and the next
            five have an entry for each.
        trend_: The trend that it settled on.
        nugget_: The noise variance as a share of the process variance.
        noise_std_: The standard deviation of the noise, in the units of y; if it was given
            for each sample, its root mean square.
        length_scales_: The correlation's length for each variable, in its own units, and NaN
            for a category.
        categories_: The labels of each category, by its position. In an array of numbers, and in
            `X_train_`, a label is its index here.
        label_correlations_: For each category, a matrix of how alike its labels behave.
        exponents_: The powers p of "power-exponential", and None for other kernels.
        X_train_: The training points.
        y_train_: Their responses.
        n_outputs_: The number of outputs.
        output_names_: The outputs' names, if y had names; `feature_names_in_` has those of X.
    """

    _in_ball = True

    def __init__(
        self,
        *,
        kernel: str = "auto",
        quadratic_kernel: bool = True,
        trend: str = "constant",
        nugget: float | Literal["auto"] = "auto",
        optimizer: str = "newton",
        random_state: Seed = 0,
        categories: Any = None,
        max_points: int | None = None,
    ) -> None:
        self.kernel = kernel
        self.quadratic_kernel = quadratic_kernel
        self.trend = trend
        self.nugget = nugget
        self.optimizer = optimizer
        self.random_state = random_state
        self.categories = categories
        self.max_points = max_points

    def fit(
        self, X: ArrayLike, y: ArrayLike, noise_std: ArrayLike | None = None, gradients: Any = None
    ) -> Self:
        """Fit a model to each output.

        Args:
            X: The points, shape (n, d). A category is its label or, among numbers, its index.
            y: The responses, shape (n,), or (n, m) for m outputs.
            noise_std: The responses' standard deviations, if they are known, in the units of
                y: one number, or an array that broadcasts to y. 0 marks an exact response.
                A DataFrame, Series or mapping that has the outputs' names is read by name.
            gradients: The responses' derivatives, shape (n, d) or (n, m, d), with NaN for any that
                is not known; or a dict of some outputs' by their names or positions.
        """
        return self._fit_afresh(X, y, noise_std, gradients)

    def partial_fit(
        self, X: ArrayLike, y: ArrayLike, noise_std: ArrayLike | None = None, gradients: Any = None
    ) -> Self:
        """Add points to the model, without a new search for its parameters.

        It fits afresh only the first time, when an input or output that was constant starts to
        vary, and when an output gets its first gradients.

        Args:
            X: The new points.
            y: Their responses.
            noise_std: As in `fit`; give it if and only if the earlier points had it.
            gradients: As in `fit`.
        """
        return self._fit_more(X, y, noise_std, gradients)

    def _categories_in(self, X: Any) -> Categories:
        return find_categories(X, self.categories)

    def _fit_core(self, samples: ScaledData) -> KrigingCore:
        kernels, rng = self._kernels(samples), as_generator(self.random_state, "random_state")
        ga = MicroGA() if self.optimizer == "micro-ga" else None
        degree, cap, n = gp.DEGREES[self.trend], self._cap(), len(samples.y)
        rows = rng.permutation(n)[:cap] if n > cap else None
        _check_size(some := samples if rows is None else samples.take(rows))
        distinct, _ = merge_repeats(some, interpolate=self.nugget == 0)
        kernel, params = likeliest(kernels, degree, distinct, rng, ga)
        degree = gp.Trend.supported_by(distinct.Z, degree).degree
        settings = Fit(kernel, params, degree, widening(kernel, distinct))
        if rows is None:
            return KrigingCore(settings, samples)
        return within_cap(replace(settings, rows=rows[: (cap + 1) // 2]), samples, cap, rng)

    def _extend(self, core: KrigingCore, samples: ScaledData) -> KrigingCore:
        if len(samples.y) <= (cap := self._cap()) and core.settings.rows is None:
            return KrigingCore(core.settings, samples, earlier=core)
        rng = as_generator(self.random_state, "random_state")
        with own_algebra():
            settings = replace(core.settings, rows=core._held[: (cap + 1) // 2])
            return within_cap(settings, samples, cap, rng)

    def _cap(self) -> int:
        return (
            sys.maxsize
            if self.max_points is None
            else as_count("max_points", self.max_points, least=2)
        )

    def _settings(self, core: KrigingCore) -> Json:
        settings, kernel = core.settings, core.settings.kernel
        return {
            "kernel": _name(kernel),
            "quadratic_kernel": kernel.quadratic,
            "fixed_nugget": kernel.nugget,
            "parameters": settings.params[_stored_order(len(settings.params))].tolist(),
            "trend": list(gp.DEGREES)[settings.degree],
            "widening": settings.widening,
            **({} if settings.rows is None else {"rows": settings.rows.tolist()}),
        }

    def _rebuild(self, settings: Json, samples: ScaledData) -> KrigingCore:
        d = samples.Z.shape[1]
        check_choice("kernel", settings["kernel"], tuple(gp.CORRELATIONS))
        check_choice("trend", settings["trend"], tuple(gp.DEGREES))
        kernel = gp.Kernel(
            gp.CORRELATIONS[settings["kernel"]],
            bool(settings["quadratic_kernel"]),
            settings["fixed_nugget"],
            known_noise=samples.noise is not None,
        )
        kernel = gp.with_labels(kernel, samples.label_counts)
        if samples.gradients is not None:
            check_choice("kernel", settings["kernel"], _SMOOTH_KERNELS)
        params = np.empty_like(kernel.limits(d)[0])
        params[_stored_order(len(params))] = as_finite(
            settings["parameters"], params.shape, "parameters"
        )
        degree, factor = gp.DEGREES[settings["trend"]], as_amount("widening", settings["widening"])
        rows = np.array(settings["rows"], dtype=np.intp) if "rows" in settings else None
        return KrigingCore(Fit(kernel, params, degree, factor, rows), samples)

    def _describe(self) -> None:
        units, cores = self._units, self._cores
        params = [core.settings.kernel.of_correlation(core.settings.params) for core in cores]
        d = cores[0].posterior.Z.shape[1]
        self.kernel_ = self._per_output([_name(core.settings.kernel) for core in cores])
        self.trend_ = self._per_output([list(gp.DEGREES)[core.settings.degree] for core in cores])
        self.nugget_ = self._per_output([core.nugget for core in cores])
        lengths = np.full((len(cores), len(units.unit)), np.nan)
        lengths[:, units.numeric] = units.unit[units.numeric] * np.exp(
            [-p[: len(units.numeric)] for p in params]
        )
        self.length_scales_ = self._per_output(list(lengths))
        exponents = [p[d : d + len(units.numeric)].copy() for p in params]
        self.exponents_ = self._per_output(exponents) if exponents[0].size else None
        self.categories_ = dict(units.categories)
        self.label_correlations_ = {
            j: self._per_output([self._label_correlations(core, j) for core in cores])
            for j in units.categories
        }

    def _label_correlations(self, core: KrigingCore, column: int) -> Array:
        X = np.tile(self.X_train_[0], (len(self.categories_[column]), 1))
        X[:, column], kernel = np.arange(len(X)), core.settings.kernel
        W = self._units.sites(X) @ core.posterior.stretch
        return kernel.correlation.between(kernel.of_correlation(core.settings.params), W, W)

    def _kernels(self, samples: ScaledData) -> list[gp.Kernel]:
        """Check the options, and return the kernels to choose among."""
        check_choice("kernel", self.kernel, ("auto", *gp.CORRELATIONS))
        check_choice("optimizer", self.optimizer, ("newton", "l-bfgs", "micro-ga"))
        check_choice("trend", self.trend, tuple(gp.DEGREES))
        check_choice("quadratic_kernel", self.quadratic_kernel, (True, False))
        nugget = None if self.nugget == "auto" else as_amount('nugget, unless "auto",', self.nugget)
        known_noise = samples.noise is not None
        if known_noise and nugget is not None:
            raise ValueError('noise_std says what the noise is, so nugget must stay "auto".')
        names: tuple[str, ...] = _AUTO_KERNELS if self.kernel == "auto" else (self.kernel,)
        if samples.gradients is not None:
            check_choice("With gradients, kernel", self.kernel, ("auto", *_SMOOTH_KERNELS))
            names = names[: len(_SMOOTH_KERNELS)]
        quadratic = bool(self.quadratic_kernel)
        kernels = [gp.Kernel(gp.CORRELATIONS[n], quadratic, nugget, known_noise) for n in names]
        return [gp.with_labels(kernel, samples.label_counts) for kernel in kernels]


def _name(kernel: gp.Kernel) -> str:
    return next(name for name, each in gp.CORRELATIONS.items() if each == kernel.correlation)


def _stored_order(count: int) -> list[int]:
    """Return the places of what a file lists: each log w, any exponents, any entries of the
    labels' M, log q and log nugget.

    That order belongs to the format, and must stay even if the kernel's changes.
    """
    places = list(range(count))
    return [*places[: gp.LOG_Q], places[gp.LOG_Q], places[gp.LOG_NUGGET]]
