"""`Kriging`: the scikit-learn shell around the Gaussian process."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from saokrig import gp
from saokrig._algebra import own_algebra
from saokrig._arrays import Array, Indices, Seed
from saokrig._checks import MAX_POINTS, as_amount, as_generator, check_choice, check_limit
from saokrig.microga import MicroGA
from saokrig.surrogates._files import Json, as_finite
from saokrig.surrogates._regressor import Regressor
from saokrig.surrogates._samples import ScaledData, group_rows
from saokrig.surrogates._selection import likeliest, likelihood_of

_AUTO_KERNELS = ("gaussian", "matern52", "matern32", "separable-matern32")


@dataclass(frozen=True)
class Fit:
    """All that a fit settles. With the samples, they give the model again."""

    kernel: gp.Kernel
    params: Array
    degree: int
    widening: float  # of the standard deviations


class KrigingCore:
    """The posterior on the user's rows, of which some may repeat."""

    def __init__(
        self, settings: Fit, rows: ScaledData, earlier: "KrigingCore | None" = None
    ) -> None:
        """Condition on the rows. A model of the first of them spares most of the work."""
        self.settings, self._rows = settings, rows
        samples, self._sample_of_row = merge_repeats(rows, interpolate=settings.kernel.nugget == 0)
        self.width = len(samples.y)
        with own_algebra():
            likelihood = likelihood_of(settings.kernel, settings.degree, samples)
            if earlier is None:
                covariance = likelihood.covariance(settings.params)
            else:
                covariance = earlier.posterior.extended(likelihood)
            self.posterior: gp.Posterior = gp.Posterior(likelihood, samples.y, covariance)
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
        if self.width < 2:
            raise ValueError("Leaving one out needs at least two distinct samples.")
        mean, std = self.posterior.leave_one_out()
        return mean[self._sample_of_row], std[self._sample_of_row]


def widening(kernel: gp.Kernel, samples: ScaledData) -> float:
    """Return the factor by which standard errors grow because the parameters are only estimates.

    The usual formula takes them as known, and so runs small (Zimmerman and Cressie 1992). The
    factor follows their number for each sample, with constants measured on test functions.
    A Gaussian correlation without noise is the most easily misled.
    """
    parameters = (samples.Z != samples.Z[0]).any(axis=0).sum() + 3
    fragile = kernel.correlation == gp.GAUSSIAN and kernel.nugget == 0
    return float(1.1 + (4.0 if fragile else 1.5) * min(parameters / len(samples.y), 1))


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

    Attributes:
        kernel_: The kernel that the fit settled on. With several outputs, this and the next
            five have an entry for each.
        trend_: The trend that it settled on.
        nugget_: The noise variance as a share of the process variance.
        noise_std_: The standard deviation of the noise, in the units of y; if it was given
            for each sample, its root mean square.
        length_scales_: The correlation's length for each variable, in its own units.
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
    ) -> None:
        self.kernel = kernel
        self.quadratic_kernel = quadratic_kernel
        self.trend = trend
        self.nugget = nugget
        self.optimizer = optimizer
        self.random_state = random_state

    def _fit_core(self, samples: ScaledData) -> KrigingCore:
        kernels = self._kernels(known_noise=samples.noise is not None)
        check_limit(len(samples.y), MAX_POINTS, "training points")
        rng = as_generator(self.random_state, "random_state")
        ga = MicroGA() if self.optimizer == "micro-ga" else None
        degree = gp.DEGREES[self.trend]
        distinct, _ = merge_repeats(samples, interpolate=self.nugget == 0)
        kernel, params = likeliest(kernels, degree, distinct, rng, ga)
        degree = gp.Trend.supported_by(distinct.Z, degree).degree
        settings = Fit(kernel, params, degree, widening(kernel, distinct))
        return KrigingCore(settings, samples)

    def _extend(self, core: KrigingCore, samples: ScaledData) -> KrigingCore:
        check_limit(len(samples.y), MAX_POINTS, "training points")
        return KrigingCore(core.settings, samples, earlier=core)

    def _settings(self, core: KrigingCore) -> Json:
        settings, kernel = core.settings, core.settings.kernel
        return {
            "kernel": _name(kernel),
            "quadratic_kernel": kernel.quadratic,
            "fixed_nugget": kernel.nugget,
            "parameters": settings.params[_stored_order(len(settings.params))].tolist(),
            "trend": list(gp.DEGREES)[settings.degree],
            "widening": settings.widening,
        }

    def _rebuild(self, settings: Json, samples: ScaledData) -> KrigingCore:
        n, d = samples.Z.shape
        check_limit(n, MAX_POINTS, "training points")
        check_choice("kernel", settings["kernel"], tuple(gp.CORRELATIONS))
        check_choice("trend", settings["trend"], tuple(gp.DEGREES))
        kernel = gp.Kernel(
            gp.CORRELATIONS[settings["kernel"]],
            bool(settings["quadratic_kernel"]),
            settings["fixed_nugget"],
            known_noise=samples.noise is not None,
        )
        params = np.empty_like(kernel.limits(d)[0])
        params[_stored_order(len(params))] = as_finite(
            settings["parameters"], params.shape, "parameters"
        )
        degree, factor = gp.DEGREES[settings["trend"]], as_amount("widening", settings["widening"])
        return KrigingCore(Fit(kernel, params, degree, factor), samples)

    def _describe(self) -> None:
        d, cores = self.n_features_in_, self._cores
        params = [core.settings.params for core in cores]
        self.kernel_ = self._per_output([_name(core.settings.kernel) for core in cores])
        self.trend_ = self._per_output([list(gp.DEGREES)[core.settings.degree] for core in cores])
        self.nugget_ = self._per_output([core.nugget for core in cores])
        self.length_scales_ = self._per_output([self._units.unit * np.exp(-p[:d]) for p in params])
        exponents = [p[d : gp.LOG_Q].copy() for p in params]
        self.exponents_ = self._per_output(exponents) if exponents[0].size else None

    def _kernels(self, *, known_noise: bool) -> list[gp.Kernel]:
        """Check the options, and return the kernels to choose among."""
        check_choice("kernel", self.kernel, ("auto", *gp.CORRELATIONS))
        check_choice("optimizer", self.optimizer, ("newton", "l-bfgs", "micro-ga"))
        check_choice("trend", self.trend, tuple(gp.DEGREES))
        check_choice("quadratic_kernel", self.quadratic_kernel, (True, False))
        nugget = None if self.nugget == "auto" else as_amount('nugget, unless "auto",', self.nugget)
        if known_noise and nugget is not None:
            raise ValueError('noise_std says what the noise is, so nugget must stay "auto".')
        names = _AUTO_KERNELS if self.kernel == "auto" else (self.kernel,)
        quadratic = bool(self.quadratic_kernel)
        return [gp.Kernel(gp.CORRELATIONS[name], quadratic, nugget, known_noise) for name in names]


def _name(kernel: gp.Kernel) -> str:
    return next(name for name, each in gp.CORRELATIONS.items() if each == kernel.correlation)


def _stored_order(count: int) -> list[int]:
    """Return the places of what a file lists: each log w, any exponents, log q and log nugget.

    That order belongs to the format, and must stay even if the kernel's changes.
    """
    places = list(range(count))
    return [*places[: gp.LOG_Q], places[gp.LOG_Q], places[gp.LOG_NUGGET]]
