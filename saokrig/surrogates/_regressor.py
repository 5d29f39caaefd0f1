"""What our scikit-learn regressors share: the user's units, checks and predictions."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from saokrig._algebra import own_algebra
from saokrig._arrays import Array, Indices
from saokrig._checks import MAX_VARIABLES, check_limit
from saokrig.surrogates._process import standardize

_CHUNK_ENTRIES = 250_000  # of a block of covariances or monomials, which bounds the memory


class LeaveOneOut(NamedTuple):
    """Each sample's prediction from the others, and the standard deviation of its error."""

    mean: Array
    std: Array


class Core(Protocol):
    """A model in standard units, in plain numpy."""

    Z: Array

    def mean(self, T: Array) -> Array: ...
    def mean_and_std(self, T: Array) -> tuple[Array, Array]: ...
    def gradient(self, T: Array) -> Array: ...
    def leave_one_out(self) -> tuple[Array, Array]: ...


class Regressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A shell around a `Core`. A subclass's `fit` sets the attributes below."""

    _core: Core
    _width: int  # the numbers that the core holds for each point that it predicts
    _sample_of_row: Indices  # each training row's place among the core's samples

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
        with own_algebra(self._width):
            if not return_std:
                mean = np.concatenate([self._core.mean(T) for T in chunks])
                return self._shift + self._scale * mean
            mean, std = np.hstack([self._core.mean_and_std(T) for T in chunks])
        return self._shift + self._scale * mean, self._scale * std

    def predict_gradient(self, X: ArrayLike) -> Array:
        """Return the mean's gradient at each point of X, with the shape of X."""
        chunks = self._chunks(X)
        with own_algebra(self._width):
            gradient = np.vstack([self._core.gradient(T) for T in chunks])
        in_user_units: Array = gradient * self._scale / self._unit
        return in_user_units

    def leave_one_out(self) -> LeaveOneOut:
        """Return (mean, std) for each training row, predicted without it, in closed form.

        `std` includes the noise. In kriging, the kernel's parameters stay as fitted, and
        repeats of a row are left out together.
        """
        check_is_fitted(self)
        if len(self._core.Z) < 2:
            raise ValueError("Leaving one out needs at least two distinct samples.")
        with own_algebra(self._width):
            mean, std = np.array(self._core.leave_one_out())[:, self._sample_of_row]
        return LeaveOneOut(self._shift + self._scale * mean, self._scale * std)

    def _standardize(self, X: ArrayLike, y: ArrayLike, *, in_ball: bool) -> tuple[Array, Array]:
        """Check the data, and return them within [-1, 1] or the unit ball, and y standardized."""
        points, values = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        d = points.shape[1]
        check_limit(d, MAX_VARIABLES, "variables")
        lower, upper = points.min(axis=0) / 2, points.max(axis=0) / 2
        self._centre = lower + upper
        # The data say nothing of a variable that never varies, so the model ignores it.
        self._unit = np.where(upper > lower, upper - lower, np.inf) * np.sqrt(d if in_ball else 1)
        standard, self._shift, self._scale = standardize(values.astype(float))
        return (points - self._centre) / self._unit, standard

    def _chunks(self, X: ArrayLike) -> Iterator[Array]:
        """Check the points, and return them in the model's units, some rows at a time."""
        check_is_fitted(self)
        points = validate_data(self, X, dtype=np.float64, reset=False)
        rows = max(_CHUNK_ENTRIES // self._width, 100)
        starts = range(0, len(points), rows)
        return ((points[i : i + rows] - self._centre) / self._unit for i in starts)
