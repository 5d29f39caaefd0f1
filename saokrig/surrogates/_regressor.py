"""What our scikit-learn regressors share: the user's data and units, and several outputs."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from os import PathLike
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted

from saokrig._algebra import own_algebra
from saokrig._arrays import Array, Mask, Seed
from saokrig._checks import MAX_POINTS, as_count, as_generator, check_limit
from saokrig.gp import Predictor
from saokrig.surrogates._categories import Categories
from saokrig.surrogates._files import Json, Saved, write_model
from saokrig.surrogates._samples import (
    ScaledData,
    Scaling,
    UserData,
    as_data,
    as_points,
    check_output_names,
    names_of_outputs,
)

_CHUNK_ENTRIES = 250_000  # of a block of covariances or monomials, which bounds the memory


class LeaveOneOut(NamedTuple):
    """Each sample's prediction from the others, and the standard deviation of its error."""

    mean: Array
    std: Array


class Core(Predictor, Protocol):
    """A model of one output in standard units, in plain numpy."""

    width: int  # the numbers that it holds for each point that it predicts

    @property
    def noise(self) -> float: ...
    def mean(self, T: Array) -> Array: ...
    def variance(self, T: Array) -> Array: ...
    def covariance(self, T: Array) -> Array: ...
    def leave_one_out(self) -> tuple[Array, Array]: ...


class Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A shell around one `Core` for each output."""

    _in_ball: ClassVar[bool]  # whether the cores want their sites in a ball, not a cube

    def fit(self, X: ArrayLike, y: ArrayLike, noise_std: ArrayLike | None = None) -> Self:
        """Fit a model to each output.

        Args:
            X: The points, shape (n, d).
            y: The responses, shape (n,), or (n, m) for m outputs.
            noise_std: The responses' standard deviations, if they are known, in the units of
                y: one number, or an array that broadcasts to y. 0 marks an exact response.
                A DataFrame, Series or mapping that has the outputs' names is read by name.
        """
        return self._fit_afresh(X, y, noise_std, None)

    def partial_fit(self, X: ArrayLike, y: ArrayLike, noise_std: ArrayLike | None = None) -> Self:
        """Add points to the model, without a new search for its parameters.

        It fits afresh only the first time, and when an input or output that was constant
        starts to vary.

        Args:
            X: The new points.
            y: Their responses.
            noise_std: As in `fit`; give it if and only if the earlier points had it.
        """
        return self._fit_more(X, y, noise_std, None)

    @overload
    def predict(
        self, X: ArrayLike, return_std: Literal[False] = False, return_cov: Literal[False] = False
    ) -> Array: ...

    @overload
    def predict(self, X: ArrayLike, return_std: Literal[True]) -> tuple[Array, Array]: ...

    @overload
    def predict(self, X: ArrayLike, *, return_cov: Literal[True]) -> tuple[Array, Array]: ...

    def predict(
        self, X: ArrayLike, return_std: bool = False, return_cov: bool = False
    ) -> Array | tuple[Array, Array]:
        """Return the mean, shape (t,) or (t, m), and if asked its uncertainty.

        The uncertainty is that of the underlying function: a new noisy observation also
        scatters by `noise_std_`.

        Args:
            X: The points, shape (t, d).
            return_std: Whether to return the standard deviation too, in the mean's shape.
            return_cov: Whether to return the covariance too, shape (t, t) or (t, t, m).
        """
        if return_std and return_cov:
            raise ValueError("Ask for at most one of return_std and return_cov.")
        points = as_points(self, X)
        shift, scale = self._units.shift, self._units.scale
        mean = self._squeeze(shift + scale * self._map(points, lambda core, T: core.mean(T)))
        if return_std:
            std = self._map(points, lambda core, T: np.sqrt(core.variance(T)))
            return mean, self._squeeze(scale * std)
        if return_cov:
            return mean, self._squeeze(scale**2 * self._covariances(points), axis=2)
        return mean

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return R² on test data, averaged over the outputs.

        Args:
            X: The points, shape (t, d).
            y: Their responses. Any names must be the model's, in its order.
            sample_weight: A weight for each point.
        """
        check_output_names(self, y)
        return float(super().score(X, y, sample_weight))

    def predict_gradient(self, X: ArrayLike) -> Array:
        """Return the mean's gradient, shape (t, d), or its Jacobian, shape (t, m, d).

        Args:
            X: The points, shape (t, d).
        """
        gradients = self._map(as_points(self, X), lambda core, T: core.gradient(T))
        return self._squeeze(self._units.by_inputs(gradients * self._units.scale[:, None]))

    def sample_y(self, X: ArrayLike, n_samples: int = 1, random_state: Seed = 0) -> Array:
        """Draw functions from the posterior, shape (t, n_samples) or (t, m, n_samples).

        Args:
            X: The points at which to give each function's values, without noise.
            n_samples: How many functions to draw.
            random_state: A seed or a generator.
        """
        count, rng = as_count("n_samples", n_samples), as_generator(random_state, "random_state")
        points = as_points(self, X)
        check_limit(len(points), MAX_POINTS, "points for one covariance matrix")
        T, shape = self._units.sites(points), (len(points), count)
        with own_algebra():
            each = [self._draw(core, T, rng.standard_normal(shape)) for core in self._cores]
        draws = np.stack(each, axis=1)
        return self._squeeze(self._units.shift[:, None] + self._units.scale[:, None] * draws)

    def leave_one_out(self) -> LeaveOneOut:
        """Return (mean, std) for each training row, predicted without it, in closed form.

        Both have the shape of `y_train_`, and `std` includes the noise. In kriging, the kernel's
        parameters stay as fitted, and repeats of a row are left out together.
        """
        check_is_fitted(self)
        with own_algebra():
            mean, std = np.stack([core.leave_one_out() for core in self._cores], axis=2)
        shift, scale = self._units.shift, self._units.scale
        return LeaveOneOut(self._squeeze(shift + scale * mean), self._squeeze(scale * std))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted model to a JSON file that `load` reads, in this release or a later one.

        Args:
            path: The file. One that exists is replaced, in one step.
        """
        check_is_fitted(self)
        names = (getattr(self, name, None) for name in ("feature_names_in_", "output_names_"))
        inputs, outputs = (None if each is None else list(map(str, each)) for each in names)
        fits = [self._settings(core) for core in self._cores]
        options = {name: getattr(self, name) for name in self._kind()._get_param_names()}
        kind = self._kind().__name__
        write_model(path, Saved(kind, options, inputs, outputs, self._data, self._units, fits))

    @classmethod
    def _from_saved(cls, saved: Saved) -> Self:
        stated = {"categories": saved.units.categories} if saved.units.categories else {}
        model = cls(**saved.options | stated)
        if saved.input_names is not None:
            model.feature_names_in_ = np.array(saved.input_names, dtype=object)
        if saved.output_names is not None:
            model.output_names_ = np.array(saved.output_names, dtype=object)
        pairs = zip(saved.fits, saved.units.samples(saved.data), strict=True)
        return model._hold(saved.data, saved.units, [model._rebuild(*pair) for pair in pairs])

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_cores")

    def _fit_afresh(
        self, X: Any, y: ArrayLike, noise_std: ArrayLike | None, gradients: Any
    ) -> Self:
        self.__dict__.pop("_cores", None)  # a fit that fails must not leave half of the old model
        self.__dict__.pop("output_names_", None)
        categories = self._categories_in(X)
        data = as_data(self, X, y, noise_std, gradients, categories, reset=True)
        if (names := names_of_outputs(y)) is not None:
            self.output_names_ = names
        return self._fit(data, categories)

    def _fit_more(self, X: Any, y: ArrayLike, noise_std: ArrayLike | None, gradients: Any) -> Self:
        if not self.__sklearn_is_fitted__():
            return self._fit_afresh(X, y, noise_std, gradients)
        data = self._data.joined(
            as_data(self, X, y, noise_std, gradients, self._units.categories, reset=False)
        )
        if self._outgrown_by(data):
            return self._fit(data, self._units.categories)
        pairs = zip(self._cores, self._units.samples(data), strict=True)
        return self._hold(data, self._units, [self._extend(*pair) for pair in pairs])

    def _outgrown_by(self, data: UserData) -> bool:
        """Return whether these rows, the model's and more, need a fresh fit."""
        return data.varying() > self._data.varying()

    def _refitted(self, rows: Mask) -> Self:
        """Return a model like this one, fitted afresh to some of its rows."""
        data = UserData(*(None if part is None else part[rows] for part in self._data))  # type: ignore[arg-type]
        model: Self = clone(self)
        return model._fit(data, self._units.categories)

    def _categories_in(self, X: Any) -> Categories:
        """Return the categories among the inputs, for a kind of model that takes any."""
        return {}

    def _fit(self, data: UserData, categories: Categories) -> Self:
        units = Scaling.of(data, categories, in_ball=self._in_ball)
        with own_algebra():
            return self._hold(data, units, [self._fit_core(each) for each in units.samples(data)])

    def _hold(self, data: UserData, units: Scaling, cores: list[Any]) -> Self:
        self._data, self._units, self._cores = data, units, cores
        self._width = max(core.width for core in cores)
        self.n_features_in_, self.n_outputs_ = data.X.shape[1], data.Y.shape[1]
        self.X_train_, self.y_train_ = data.X, self._squeeze(data.Y)
        self.noise_std_ = self._per_output(list(units.scale * [core.noise for core in cores]))
        self._describe()
        return self

    def _only(self, output: int) -> Self:
        """Return a model that shares one output's core, so that the others cost no time."""
        data, units, own = self._data.of_output(output), self._units, [output]
        units = replace(units, shift=units.shift[own], scale=units.scale[own])
        return copy(self)._hold(data, units, [self._cores[output]])

    def _map(self, points: Array, predict: Callable[[Core, Array], Array]) -> Array:
        """Return each core's prediction along axis 1, from some rows at a time."""
        rows, blocks = max(_CHUNK_ENTRIES // self._width, 100), []
        with own_algebra():
            for start in range(0, len(points), rows):
                T = self._units.sites(points[start : start + rows])
                blocks.append(np.stack([predict(core, T) for core in self._cores], axis=1))
        return np.concatenate(blocks)

    def _covariances(self, points: Array) -> Array:
        check_limit(len(points), MAX_POINTS, "points for one covariance matrix")
        T = self._units.sites(points)
        with own_algebra():
            return np.stack([core.covariance(T) for core in self._cores], axis=2)

    def _draw(self, core: Any, T: Array, white: Array) -> Array:
        """Return a function from the posterior for each column of standard normal numbers."""
        # Unlike a Cholesky factor, the symmetric root exists for a singular matrix.
        values, axes = np.linalg.eigh(core.covariance(T))
        errors = axes * np.sqrt(np.maximum(values, 0)) @ (axes.T @ white)
        draws: Array = core.mean(T)[:, None] + errors
        return draws

    def _squeeze(self, values: Array, axis: int = 1) -> Array:
        """Drop the axis of a single output, as scikit-learn's Gaussian process does."""
        return values.squeeze(axis) if self.n_outputs_ == 1 else values

    def _per_output(self, values: list[Any]) -> Any:
        """Return a single output's value, or an array of them."""
        if len(values) > 1:
            return np.array(values)
        return values[0].item() if isinstance(values[0], np.generic) else values[0]

    def _kind(self) -> type["Regressor"]:
        """Return the class of ours that this is, or that a user's subclass extends."""
        return next(cls for cls in type(self).__mro__ if Regressor in cls.__bases__)

    # What a subclass supplies.

    def _fit_core(self, samples: ScaledData) -> Core:
        """Check the options, and return a model of the samples."""
        raise NotImplementedError

    def _extend(self, core: Any, samples: ScaledData) -> Core:
        """Return a model with the core's settings, of samples that begin with the core's."""
        raise NotImplementedError

    def _settings(self, core: Any) -> Json:
        """Return what, with the samples, gives the core again."""
        raise NotImplementedError

    def _rebuild(self, settings: Json, samples: ScaledData) -> Core:
        """Undo `_settings`."""
        raise NotImplementedError

    def _describe(self) -> None:
        """Set the public attributes from the cores."""
        raise NotImplementedError
