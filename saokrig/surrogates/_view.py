"""One output of a fitted model, as validation, sensitivities and plots want it."""

from numbers import Integral
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import BoundsLike, Category, Real, Space
from saokrig.surrogates._labels import check_bounds, input_names

Z_95 = 1.959964  # standard deviations either side, for an interval of 95%
ROUNDING_ERROR = 1e-6  # of the response's standard deviation
_WIDEST = 20.0  # of half an interval of a logarithm, which keeps its ends finite


def root_mean_square(values: Array) -> float:
    """Return it, even where the squares would overflow."""
    return float(np.hypot.reduce(values, initial=0) / np.sqrt(len(values)))


def _sizes(values: Array) -> Array:
    """Return magnitudes that can be divided by."""
    return np.maximum(np.abs(values), 1e-300)


def is_switch(values: Array) -> bool:
    """Return whether an input has only the values 0 and 1, or two other neighbouring integers."""
    return bool(np.ptp(values) == 1 and not (values % 1).any())


def variable_names(model: Any) -> tuple[str, ...]:
    """Return the names of a model's variables, or else x0, x1, ..."""
    numbered = (f"x{i}" for i in range(model.n_features_in_))
    return tuple(getattr(model, "feature_names_in_", numbered))


def output_names(model: Any) -> tuple[str, ...]:
    """Return the names of a model's outputs, or else y, or y0, y1, ..."""
    numbered = ["y"] if model.n_outputs_ == 1 else [f"y{k}" for k in range(model.n_outputs_)]
    return tuple(getattr(model, "output_names_", numbered))


class View:
    """One output of a `Kriging` or a `PolynomialRegression`.

    Attributes:
        model: A model of this output alone, whose place among `n_outputs` was `index`.
        X, y: The samples, (n, d) and (n,).
        noise: Their standard deviations, (n, 1), if the user knew them.
        spread: The standard deviation of y.
        name, names: Of the output, and of the variables.
        is_logged: Whether the model is of the output's logarithm, so that its errors are relative.
        log_spread: If so, the standard deviation of that logarithm, and else 0.
    """

    def __init__(self, model: Any, output: int | str | None) -> None:
        # scikit-learn is slow to load
        from sklearn.utils.validation import check_is_fitted

        from saokrig.surrogates._regressor import Regressor

        if not isinstance(model, Regressor):
            raise TypeError(
                f"model must be a Kriging or a PolynomialRegression, not {model!r:.60}."
            )
        check_is_fitted(model)
        self.index, self.n_outputs = output_index(model, output), model.n_outputs_
        self.name, self.names = output_names(model)[self.index], variable_names(model)
        self.model = model._only(self.index)
        self.X: Array = self.model.X_train_
        self.y: Array = self.model.y_train_
        self.noise: Array | None = self.model._data.noise
        self.spread = root_mean_square(self.y - self.y.mean()) if np.ptp(self.y) else 0.0
        self.is_logged = bool(getattr(self.model, "log_outputs_", False))
        self.log_spread = float(np.log(np.abs(self.y)).std()) if self.is_logged else 0.0

    def surprises(self, mean: Array, std: Array, actual: Array) -> Array:
        """Return errors in standard deviations. One of rounding is no surprise."""
        errors, unit = mean - actual, self.spread or abs(self.y[0]) or 1.0
        if self.is_logged:
            with np.errstate(divide="ignore"):  # the other sign is infinitely far
                errors = np.log(np.maximum(actual * np.sign(mean), 0)) - np.log(_sizes(mean))
            std, unit = std / _sizes(mean), self.log_spread
        sizes: Array = np.abs(errors) / np.maximum(std, ROUNDING_ERROR * unit)
        return sizes

    def interval(self, mean: Array, std: Array) -> tuple[Array, Array]:
        """Return the ends of the 95% intervals."""
        if not self.is_logged:
            return mean - Z_95 * std, mean + Z_95 * std
        factor = np.exp(np.minimum(Z_95 * std / _sizes(mean), _WIDEST)) ** np.sign(mean)
        return mean / factor, mean * factor

    def with_noise(self, mean: Array, std: Array) -> Array:
        """Return the standard deviations of new observations, given those of the function."""
        share = np.abs(mean) / root_mean_square(self.y) if self.is_logged else 1
        whole: Array = np.hypot(std, share * self.model.noise_std_)
        return whole

    def space(self, bounds: BoundsLike | None = None) -> Space:
        """Return the box of these bounds or else of the data, with the best names at hand."""
        categories = self.model._units.categories
        if bounds is None:
            columns = enumerate(zip(self.X.T, self.names, strict=True))
            return Space(
                [
                    Category(categories[j], n)
                    if j in categories
                    else Real(x.min(), x.max(), step=1 if is_switch(x) else None, name=n)
                    for j, (x, n) in columns
                ]
            )
        space = Space(bounds, size=len(self.names))
        if len(space.names) != len(self.names):
            raise ValueError(
                f"bounds has {len(space.names)} variables, but the model {len(self.names)}."
            )
        if input_names(self.model):
            check_bounds(bounds, space, self.names)
            space.names = self.names
        for j in categories.keys() | space.labels.keys():
            if space.labels.get(j) != categories.get(j):
                wanted = f"Category({list(categories[j])})" if j in categories else "no Category"
                raise ValueError(f"In bounds, {self.names[j]} must be {wanted}, as in the model.")
        return space


def output_index(model: Any, output: int | str | None) -> int:
    """Return the position of the output that the user means by a position, a name or None."""
    count: int = model.n_outputs_
    names = list(getattr(model, "output_names_", ()))
    if output is None and count == 1:
        return 0
    if output in names:
        return names.index(output)
    if isinstance(output, Integral) and -count <= int(output) < count:
        return int(output) % count
    choices = ", ".join(map(repr, names or range(count)))
    raise ValueError(f"output must be one of {choices}, not {output!r}.")
