"""`Kriging`: the scikit-learn shell around the numpy core."""

from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from saokrig._arrays import Array, Indices, Seed
from saokrig._checks import MAX_POINTS, as_amount, as_generator, check_choice, check_limit
from saokrig.microga import MicroGA
from saokrig.surrogates._correlations import CORRELATIONS
from saokrig.surrogates._kernel import LOG_NUGGET, LOG_Q, Kernel
from saokrig.surrogates._regressor import Regressor
from saokrig.surrogates._selection import fit_process
from saokrig.surrogates._trends import DEGREES

_AUTO_KERNELS = ("gaussian", "matern52", "matern32")


class Kriging(Regressor):
    """Kriging (Gaussian process regression) with parameters of maximum likelihood.

    Args:
        kernel: "gaussian", "matern52", "matern32" or "power-exponential"; "auto" takes
            the likeliest of the first three.
        quadratic_kernel: Whether to add a quadratic kernel, whose weight is fitted.
        trend: "constant", "linear" or "quadratic". A trend that would use up all the
            samples is lowered; `trend_` tells.
        nugget: The noise variance as a share of the process variance; 0 interpolates.
            "auto" fits one where the data give clear evidence of noise.
        optimizer: "l-bfgs" climbs the likelihood from a few fixed starts. "micro-ga", as in
            Shin et al. (2005), first searches it by a genetic algorithm, which is slower.
        random_state: Seeds the micro-GA, and the subsets on which large fits begin.

    Attributes:
        kernel_, trend_, nugget_: What the fit settled on.
        noise_std_: The standard deviation of the noise, in the units of y.
        length_scales_: The correlation's length for each variable, in its own units.
        exponents_: The powers p of "power-exponential", and None for other kernels.
    """

    def __init__(
        self,
        *,
        kernel: str = "auto",
        quadratic_kernel: bool = True,
        trend: str = "constant",
        nugget: float | Literal["auto"] = "auto",
        optimizer: str = "l-bfgs",
        random_state: Seed = 0,
    ) -> None:
        self.kernel = kernel
        self.quadratic_kernel = quadratic_kernel
        self.trend = trend
        self.nugget = nugget
        self.optimizer = optimizer
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the model to responses y, shape (n,), at the points X, shape (n, d)."""
        kernels = self._kernels()
        Z, standard = self._standardize(X, y, in_ball=True)
        n, d = Z.shape
        check_limit(n, MAX_POINTS, "training points")
        kept, self._sample_of_row = _merge_repeats(Z, standard, interpolate=self.nugget == 0)
        merged = np.bincount(self._sample_of_row, standard) / np.bincount(self._sample_of_row)

        rng = as_generator(self.random_state, "random_state")
        ga = MicroGA() if self.optimizer == "micro-ga" else None
        process = fit_process(list(kernels.values()), DEGREES[self.trend], Z[kept], merged, rng, ga)
        self._core, self._width = process, len(kept)
        self.kernel_ = next(
            name for name in kernels if CORRELATIONS[name] == process.kernel.correlation
        )
        self.trend_ = list(DEGREES)[process.trend.degree]
        fixed = process.kernel.nugget
        self.nugget_ = float(np.exp(process.params[LOG_NUGGET]) if fixed is None else fixed)
        self.noise_std_ = float(self._scale * np.sqrt(self.nugget_ * process.variance))
        self.length_scales_ = self._unit * np.exp(-process.params[:d])
        self.exponents_ = process.params[d:LOG_Q].copy() if process.params[d:LOG_Q].size else None
        return self

    def _kernels(self) -> dict[str, Kernel]:
        """Check the options, and return the kernels to choose among."""
        check_choice("kernel", self.kernel, ("auto", *CORRELATIONS))
        check_choice("optimizer", self.optimizer, ("l-bfgs", "micro-ga"))
        check_choice("trend", self.trend, tuple(DEGREES))
        check_choice("quadratic_kernel", self.quadratic_kernel, (True, False))
        nugget = None if self.nugget == "auto" else as_amount('nugget, unless "auto",', self.nugget)
        names = _AUTO_KERNELS if self.kernel == "auto" else (self.kernel,)
        return {name: Kernel(CORRELATIONS[name], self.quadratic_kernel, nugget) for name in names}


def _merge_repeats(Z: Array, y: Array, *, interpolate: bool) -> tuple[Indices, Indices]:
    """Return the rows to keep, and each row's place among them.

    A repeat adds no information, but would sway the likelihood as if it did. Different
    responses at one point are evidence of noise, and stay apart unless we must interpolate.
    """
    rows = Z if interpolate else np.c_[Z, y / 100]
    tree, first = KDTree(rows), np.full(len(Z), -1)
    for i, row in enumerate(rows):
        if first[i] < 0:
            first[tree.query_ball_point(row, 1e-6, p=np.inf)] = i
    return np.unique(first, return_inverse=True)
