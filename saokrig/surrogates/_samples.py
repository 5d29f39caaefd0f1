"""Training data: checked by scikit-learn's rules, and put in the units in which models work."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from sklearn.utils.validation import check_array, check_is_fitted, check_X_y, validate_data

from saokrig._arrays import Array, Indices
from saokrig._checks import MAX_VARIABLES, check_limit
from saokrig.gp import standardize
from saokrig.surrogates._labels import by_name, input_names, labels


class ScaledData(NamedTuple):
    """One output's data in standard units."""

    Z: Array
    y: Array
    noise: Array | None = None  # each response's standard deviation, where the user knows it

    def take(self, rows: Indices) -> "ScaledData":
        """Return some of the samples."""
        return ScaledData(
            self.Z[rows], self.y[rows], None if self.noise is None else self.noise[rows]
        )


class UserData(NamedTuple):
    """The user's data, with a column of Y and of noise for each output."""

    X: Array
    Y: Array
    noise: Array | None

    def joined(self, more: "UserData") -> "UserData":
        """Return these rows, and then more."""
        if more.Y.shape[1] != self.Y.shape[1]:
            raise ValueError(
                f"y has {more.Y.shape[1]} outputs, but the model has {self.Y.shape[1]}."
            )
        if (self.noise is None) != (more.noise is None):
            raise ValueError("Give noise_std both for the first points and for these, or neither.")
        noise = None if self.noise is None or more.noise is None else np.r_[self.noise, more.noise]
        return UserData(np.r_[self.X, more.X], np.r_[self.Y, more.Y], noise)

    def varying(self) -> int:
        """Return how many inputs and outputs take more than one value."""
        return sum(int((columns != columns[0]).any(axis=0).sum()) for columns in (self.X, self.Y))


@dataclass(frozen=True)
class Scaling:
    """z = (x - centre) / unit for each input, and (y - shift) / scale for each output."""

    centre: Array
    unit: Array
    shift: Array
    scale: Array

    @classmethod
    def of(cls, data: UserData, *, in_ball: bool) -> "Scaling":
        """Return units that put the sites within [-1, 1] or the unit ball, and standardize y."""
        lower, upper = data.X.min(axis=0) / 2, data.X.max(axis=0) / 2
        # The data say nothing of a variable that never varies, so the model ignores it.
        unit = np.where(upper > lower, upper - lower, np.inf)
        shift, scale = np.array([standardize(y)[1:] for y in data.Y.T]).T
        return cls(lower + upper, unit * np.sqrt(len(unit) if in_ball else 1), shift, scale)

    def sites(self, X: Array) -> Array:
        """Return points in standard units."""
        return (X - self.centre) / self.unit

    def samples(self, data: UserData) -> list[ScaledData]:
        """Return each output's samples."""
        Z, Y = self.sites(data.X), (data.Y / 2 - self.shift / 2) / self.scale * 2
        noises = [None] * Y.shape[1] if data.noise is None else list((data.noise / self.scale).T)
        return [ScaledData(Z, y, noise) for y, noise in zip(Y.T.copy(), noises, strict=True)]


def group_rows(rows: Array, radius: float) -> tuple[Indices, Indices]:
    """Return the first of each group of nearly equal rows, and each row's group.

    Further rows never change which of these come first.
    """
    tree, first = KDTree(rows), np.arange(len(rows))
    gaps = tree.query(rows, k=[2], p=np.inf, distance_upper_bound=2 * radius)[0]
    crowded = np.flatnonzero(gaps <= radius)
    first[crowded] = -1
    for i in crowded:
        if first[i] < 0:
            first[tree.query_ball_point(rows[i], radius, p=np.inf)] = i
    return np.unique(first, return_inverse=True)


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
) -> UserData:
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
    return UserData(np.array(points, order="C"), Y, noise)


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
