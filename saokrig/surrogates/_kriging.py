"""`Kriging`: the scikit-learn shell around the numpy core."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from saokrig._algebra import own_algebra
from saokrig._arrays import Array, Indices, Seed
from saokrig._checks import (
    MAX_POINTS,
    MAX_VARIABLES,
    as_amount,
    as_generator,
    check_choice,
    check_limit,
)
from saokrig.surrogates._correlations import CORRELATIONS
from saokrig.surrogates._kernel import LOG_NUGGET, LOG_Q, Kernel
from saokrig.surrogates._process import standardize
from saokrig.surrogates._selection import fit_process
from saokrig.surrogates._trends import DEGREES

_AUTO_KERNELS = ("gaussian", "matern52", "matern32")
_CHUNK_ENTRIES = 250_000  # of a block of covariances, which bounds a prediction's memory


class LeaveOneOut(NamedTuple):
    """Each sample's prediction from the others, and the standard deviation of its error."""

    mean: Array
    std: Array


class Kriging(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Kriging (Gaussian process regression) with parameters of maximum likelihood.

    Args:
        kernel: "gaussian", "matern52", "matern32" or "power-exponential"; "auto" takes
            the likeliest of the first three.
        quadratic_kernel: Whether to add a quadratic kernel, whose weight is fitted.
        trend: "constant", "linear" or "quadratic". A trend that would use up all the
            samples is lowered; `trend_` tells.
        nugget: The noise variance as a share of the process variance; 0 interpolates.
            "auto" fits one where the data give clear evidence of noise.
        random_state: Seeds the choice of the subsets on which large fits begin.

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
        random_state: Seed = 0,
    ) -> None:
        self.kernel = kernel
        self.quadratic_kernel = quadratic_kernel
        self.trend = trend
        self.nugget = nugget
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the model to responses y, shape (n,), at the points X, shape (n, d)."""
        kernels = self._kernels()
        points, values = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        n, d = points.shape
        check_limit(n, MAX_POINTS, "training points")
        check_limit(d, MAX_VARIABLES, "variables")

        lower, upper = points.min(axis=0) / 2, points.max(axis=0) / 2
        self._centre = lower + upper
        # The data say nothing of a variable that never varies, so the model ignores it.
        self._unit = np.where(upper > lower, upper - lower, np.inf) * np.sqrt(d)
        Z = (points - self._centre) / self._unit
        standard, self._shift, self._scale = standardize(values.astype(float))
        kept, self._sample_of_row = _merge_repeats(Z, standard, interpolate=self.nugget == 0)
        merged = np.bincount(self._sample_of_row, standard) / np.bincount(self._sample_of_row)

        rng = as_generator(self.random_state, "random_state")
        process = fit_process(list(kernels.values()), DEGREES[self.trend], Z[kept], merged, rng)
        self._process = process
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

    @overload
    def predict(self, X: ArrayLike, return_std: Literal[False] = False) -> Array: ...

    @overload
    def predict(self, X: ArrayLike, return_std: Literal[True]) -> tuple[Array, Array]: ...

    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Return the mean at the points X and, if asked, its standard deviation.

        The deviation is that of the underlying function: a new noisy observation also
        scatters by `noise_std_`.
        """
        chunks = self._chunks(X)
        with own_algebra(len(self._process.Z)):
            if not return_std:
                mean = np.concatenate([self._process.mean(T) for T in chunks])
                return self._shift + self._scale * mean
            mean, std = np.hstack([self._process.mean_and_std(T) for T in chunks])
        return self._shift + self._scale * mean, self._scale * std

    def predict_gradient(self, X: ArrayLike) -> Array:
        """Return the mean's gradient at each point of X, with the shape of X."""
        chunks = self._chunks(X)
        with own_algebra(len(self._process.Z)):
            gradient = np.vstack([self._process.gradient(T) for T in chunks])
        in_user_units: Array = gradient * self._scale / self._unit
        return in_user_units

    def leave_one_out(self) -> LeaveOneOut:
        """Return (mean, std) for each training row, predicted without it, in closed form.

        The kernel's parameters stay as fitted, and `std` includes the noise. Repeats of a
        row are left out together.
        """
        check_is_fitted(self)
        if len(self._process.Z) < 2:
            raise ValueError("Leaving one out needs at least two distinct samples.")
        with own_algebra(len(self._process.Z)):
            mean, std = np.array(self._process.leave_one_out())[:, self._sample_of_row]
        return LeaveOneOut(self._shift + self._scale * mean, self._scale * std)

    def _kernels(self) -> dict[str, Kernel]:
        """Check the options, and return the kernels to choose among."""
        check_choice("kernel", self.kernel, ("auto", *CORRELATIONS))
        check_choice("trend", self.trend, tuple(DEGREES))
        check_choice("quadratic_kernel", self.quadratic_kernel, (True, False))
        nugget = None if self.nugget == "auto" else as_amount('nugget, unless "auto",', self.nugget)
        names = _AUTO_KERNELS if self.kernel == "auto" else (self.kernel,)
        return {name: Kernel(CORRELATIONS[name], self.quadratic_kernel, nugget) for name in names}

    def _chunks(self, X: ArrayLike) -> Iterator[Array]:
        """Check the points, and return them in the model's units, some rows at a time."""
        check_is_fitted(self)
        points = validate_data(self, X, dtype=np.float64, reset=False)
        rows = max(_CHUNK_ENTRIES // len(self._process.Z), 100)
        starts = range(0, len(points), rows)
        return ((points[i : i + rows] - self._centre) / self._unit for i in starts)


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
