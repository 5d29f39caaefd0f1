"""`Kriging`: the scikit-learn shell around the Gaussian process."""

import sys
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from saokrig import gp
from saokrig._algebra import own_algebra
from saokrig._arrays import Array, Seed
from saokrig._checks import as_amount, as_count, as_generator, check_choice
from saokrig.microga import MicroGA
from saokrig.surrogates._categories import Categories, find_categories
from saokrig.surrogates._core import (
    Fit,
    KrigingCore,
    check_size,
    merge_repeats,
    widening,
    within_cap,
)
from saokrig.surrogates._files import Json, as_finite
from saokrig.surrogates._log_choice import with_best_logs
from saokrig.surrogates._logs import LogCore, Logs
from saokrig.surrogates._regressor import Regressor
from saokrig.surrogates._samples import ScaledData, Scaling, UserData
from saokrig.surrogates._selection import likeliest

_AUTO_KERNELS = ("gaussian", "matern52", "matern32", "separable-matern32")
_SMOOTH_KERNELS = ("gaussian", "matern52")  # which can take gradients


class Kriging(Regressor):
    """Kriging (Gaussian process regression) with parameters fitted by maximum likelihood.

    Args:
        kernel: "gaussian", "matern52", "matern32", "separable-matern32" or "power-exponential";
            "auto" takes the one of the first four that has the highest likelihood.
        quadratic_kernel: Whether to add a quadratic kernel, whose weight is fitted.
        trend: "constant", "linear" or "quadratic". If there are too few samples for the trend, a
            lower one is used, and `trend_` says which.
        nugget: The noise variance as a share of the process variance; 0 interpolates.
            "auto" fits one where the data give clear evidence of noise.
        optimizer: "newton" maximizes the likelihood from a few fixed starting points, and "l-bfgs"
            means the same. "micro-ga", as in Shin et al. (2005), finds the starting points by a
            genetic algorithm, which is slower.
        random_state: Seeds the micro-GA, and the subsets on which large fits begin.
        categories: The inputs whose numbers are only labels, with no order. Give a list of their
            names or positions, or a dict from those to their labels. A column of words is always a
            category.
        max_points: The largest number of rows that the model uses, which limits its time and
            memory. It picks the rows that it would otherwise predict worst. By default it uses all,
            up to 10,000.
        logs: With "auto", the model takes the logarithm of an input or output whose values all have
            the same sign, if that fits the data better. It may then also replace a constant trend
            by a linear one, which gives a power law. All results stay in your units. By default it
            takes no logarithms.

    Attributes:
        kernel_: The kernel that the fit chose. With several outputs, this and the next five have an
            entry for each.
        trend_: The trend that the fit chose.
        nugget_: The noise variance as a share of the process variance.
        noise_std_: The standard deviation of the noise, in the units of y; if it was given
            for each sample, its root mean square.
        length_scales_: The correlation length of each variable, in its own units, and NaN for a
            category. With a logarithm, it holds at the geometric middle of the range.
        log_inputs_: Whether each input's logarithm is taken, shape (d,), or (m, d) for m outputs.
        log_outputs_: Whether the output's logarithm is taken; with several outputs, an entry for
            each.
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
        logs: Literal["auto"] | None = None,
    ) -> None:
        self.kernel = kernel
        self.quadratic_kernel = quadratic_kernel
        self.trend = trend
        self.nugget = nugget
        self.optimizer = optimizer
        self.random_state = random_state
        self.categories = categories
        self.max_points = max_points
        self.logs = logs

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
                is not known; or a dict, by the output's name or position, for only some of the
                outputs.
        """
        return self._fit_afresh(X, y, noise_std, gradients)

    def partial_fit(
        self, X: ArrayLike, y: ArrayLike, noise_std: ArrayLike | None = None, gradients: Any = None
    ) -> Self:
        """Add points to the model, without a new search for its parameters.

        The parameters are fitted again only in four cases: on the first call; when an input or
        output that was constant starts to vary; when an output gets its first gradients; and when a
        logarithm was taken and a new value is too near zero or has the other sign.

        Args:
            X: The new points.
            y: Their responses.
            noise_std: As in `fit`; give it if and only if the earlier points had it.
            gradients: As in `fit`.
        """
        return self._fit_more(X, y, noise_std, gradients)

    def _categories_in(self, X: Any) -> Categories:
        return find_categories(X, self.categories)

    def _fit(self, data: UserData, categories: Categories) -> Self:
        check_choice("logs", self.logs, ("auto", None))
        if self.logs is None:
            return super()._fit(data, categories)
        units = Scaling.of(data, categories, in_ball=True)
        with own_algebra():
            cores = [*map(self._fit_with_logs, units.unshifted().samples(data))]
            if any(core.logs.takes_any for core in cores):
                return self._hold(data, units.unshifted(), cores)
            pairs = zip(cores, units.samples(data), strict=True)
            return self._hold(data, units, [KrigingCore(c.inner.settings, s) for c, s in pairs])

    def _fit_with_logs(self, samples: ScaledData) -> LogCore:
        kernel, rng = self._kernels(samples)[0], as_generator(self.random_state, "random_state")
        return with_best_logs(samples, kernel, gp.DEGREES[self.trend], self._fit_core, rng)

    def _outgrown_by(self, data: UserData) -> bool:
        pairs = zip(self._cores, self._units.samples(data), strict=True)
        return super()._outgrown_by(data) or any(
            isinstance(core, LogCore) and not core.logs.suits(samples) for core, samples in pairs
        )

    def _draw(self, core: KrigingCore | LogCore, T: Array, white: Array) -> Array:
        if isinstance(core, LogCore):
            return core.logs.response(super()._draw(core.inner, core.logs.sites(T), white))
        return super()._draw(core, T, white)

    def _fit_core(self, samples: ScaledData, degree: int | None = None) -> KrigingCore:
        kernels, rng = self._kernels(samples), as_generator(self.random_state, "random_state")
        ga = MicroGA() if self.optimizer == "micro-ga" else None
        degree = gp.DEGREES[self.trend] if degree is None else degree
        cap, n = self._cap(), len(samples.y)
        rows = rng.permutation(n)[:cap] if n > cap else None
        check_size(some := samples if rows is None else samples.take(rows))
        distinct, _ = merge_repeats(some, interpolate=self.nugget == 0)
        kernel, params = likeliest(kernels, degree, distinct, rng, ga)
        degree = gp.Trend.supported_by(distinct.Z, degree).degree
        settings = Fit(kernel, params, degree, widening(kernel, distinct))
        if rows is None:
            return KrigingCore(settings, samples)
        return within_cap(replace(settings, rows=rows[: (cap + 1) // 2]), samples, cap, rng)

    def _extend(self, core: KrigingCore | LogCore, samples: ScaledData) -> KrigingCore | LogCore:
        if isinstance(core, LogCore):
            inner = self._extend_core(core.inner, core.logs.samples(samples))
            return LogCore(core.logs, inner, samples)
        return self._extend_core(core, samples)

    def _extend_core(self, core: KrigingCore, samples: ScaledData) -> KrigingCore:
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

    def _settings(self, core: KrigingCore | LogCore) -> Json:
        if isinstance(core, LogCore):
            return self._settings(core.inner) | {"logs": core.logs.as_json()}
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

    def _rebuild(self, settings: Json, samples: ScaledData) -> KrigingCore | LogCore:
        if "logs" not in settings:
            return self._rebuild_core(settings, samples)
        logs = Logs.from_json(settings["logs"], samples)
        return LogCore(logs, self._rebuild_core(settings, logs.samples(samples)), samples)

    def _rebuild_core(self, settings: Json, samples: ScaledData) -> KrigingCore:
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
        units, numeric = self._units, len(self._units.numeric)
        cores = [core.inner if isinstance(core, LogCore) else core for core in self._cores]
        params = [core.settings.kernel.of_correlation(core.settings.params) for core in cores]
        d = cores[0].posterior.Z.shape[1]
        self.kernel_ = self._per_output([_name(core.settings.kernel) for core in cores])
        self.trend_ = self._per_output([list(gp.DEGREES)[core.settings.degree] for core in cores])
        self.nugget_ = self._per_output([core.nugget for core in cores])
        lengths = np.full((len(cores), len(units.unit)), np.nan)
        lengths[:, units.numeric] = units.unit[units.numeric] * np.exp(
            [-p[:numeric] for p in params]
        )
        inputs, outputs = np.zeros(lengths.shape, dtype=bool), np.zeros(len(cores), dtype=bool)
        for k, core in enumerate(self._cores):
            if isinstance(core, LogCore):
                inputs[k, units.numeric], outputs[k] = core.logs.inputs[:numeric], core.logs.sign
                lengths[k, units.numeric] *= core.logs.lengths()[:numeric]
        self.length_scales_ = self._per_output(list(lengths))
        self.log_inputs_ = self._per_output(list(inputs))
        self.log_outputs_ = self._per_output(list(outputs))
        exponents = [p[d : d + numeric].copy() for p in params]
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
