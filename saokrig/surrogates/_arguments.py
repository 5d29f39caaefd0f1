"""Checks the arrays and tables that users give a regressor, by scikit-learn's rules."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_array, check_is_fitted, check_X_y, validate_data

from saokrig._arrays import Array
from saokrig._checks import MAX_VARIABLES, check_limit
from saokrig.surrogates._labels import by_name, input_names, labels
from saokrig.surrogates._samples import Data


def as_points(model: Any, X: ArrayLike) -> Array:
    """Return the points at which a fitted model is to predict, uncopied if they can be."""
    check_is_fitted(model)
    points: Array
    if hasattr(X, "columns"):
        points = validate_data(model, X, dtype=[np.float64, np.float32], reset=False)
        return points
    if isinstance(X, list | tuple) and any(hasattr(row, "keys") for row in X):
        X = [by_name(row, input_names(model), "A row of X") for row in X]
    # An optimizer passes plain arrays to a model of named columns, and needs no warning each time.
    points = check_array(X, dtype=[np.float64, np.float32], estimator=model, input_name="X")
    if points.shape[1] != model.n_features_in_:
        raise ValueError(
            f"X has {points.shape[1]} features, but {type(model).__name__} is expecting "
            f"{model.n_features_in_} features as input."
        )
    return points


def as_data(
    model: Any, X: ArrayLike, y: ArrayLike, noise_std: ArrayLike | None, *, reset: bool
) -> Data:
    """Return a copy of the data. Unless they reset the model, they must have its columns."""
    rules = {"dtype": np.float64, "multi_output": True, "y_numeric": True}
    if reset:
        points, values = validate_data(model, X, y, **rules)
    else:
        check_output_names(model, y)
        points, values = check_X_y(as_points(model, X), y, estimator=model, **rules)
    check_limit(points.shape[1], MAX_VARIABLES, "variables")
    # Text and None become numbers only here, so NaN may be new.
    values = check_array(values, dtype=np.float64, ensure_2d=False, input_name="y")
    Y = np.array(values.reshape(len(points), -1), order="C")
    names = list(getattr(model, "output_names_", labels(y, column=True)))
    noise = None if noise_std is None else _as_noise(noise_std, Y.shape, names)
    return Data(np.array(points, order="C"), Y, noise)


def names_of_outputs(y: Any) -> NDArray[np.object_] | None:
    """Return the names of a Series or of a DataFrame's columns, if they are all text."""
    names = labels(y, column=True)
    named = names and all(isinstance(name, str) and name for name in names)
    return np.array(names, dtype=object) if named else None


def check_output_names(model: Any, y: ArrayLike) -> None:
    """Hold the columns of y to the rule that scikit-learn has for those of X."""
    given, known = labels(y, column=True), list(getattr(model, "output_names_", ()))
    if given and known and given != known:
        raise ValueError(f"y has the columns {given}, but the model has {known}.")


def _as_noise(noise_std: ArrayLike, shape: tuple[int, ...], names: list[str]) -> Array:
    n, m = shape
    # A Series has an entry for each output if its index names one, and else for each row.
    by_output = not set(labels(noise_std)).isdisjoint(names)
    # Not strict, since columns of noise tend to have names of their own, such as "stress_std".
    noise_std = by_name(noise_std, names, "noise_std", column=not by_output, strict=False)
    noise = np.array(noise_std, dtype=float, ndmin=2 if by_output else 0)
    if not (np.isfinite(noise) & (noise >= 0)).all():
        raise ValueError("noise_std must hold finite numbers of at least 0.")
    if noise.shape == (n,) == (m,) and n > 1:
        raise ValueError(f"noise_std is ambiguous: give it the shape ({n}, 1) or (1, {m}).")
    if noise.shape not in [(), (1,), (n,), (m,), (n, 1), (1, m), (n, m)]:
        raise ValueError(
            f"noise_std has the shape {noise.shape}, but y has {n} rows and {m} columns."
        )
    return np.broadcast_to(noise[:, None] if noise.shape == (n,) else noise, shape).copy()
