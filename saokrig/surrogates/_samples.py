"""Training data: checked by scikit-learn's rules, and put in the units in which models work."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from sklearn.utils.validation import check_array, check_is_fitted, check_X_y, validate_data

from saokrig._arrays import Array, Indices
from saokrig._checks import MAX_VARIABLES, check_limit
from saokrig.gp import Slopes, standardize, with_label_columns
from saokrig.surrogates._categories import Categories, with_indices
from saokrig.surrogates._labels import by_name, input_names, labels


class ScaledData(NamedTuple):
    """One output's data in standard units."""

    Z: Array
    y: Array
    noise: Array | None = None  # each response's standard deviation, where the user knows it
    gradients: Array | None = None  # in the shape of Z, with NaN for what is not known
    label_counts: tuple[int, ...] = ()  # of the categories, whose labels are Z's last columns

    @property
    def observations(self) -> Array:
        """The responses, and then the known derivatives."""
        known = () if self.gradients is None else Slopes.along_axes(self.gradients).sizes
        return np.append(self.y, known)

    def take(self, rows: Indices) -> "ScaledData":
        """Return some of the samples."""
        noise, gradients = (None if a is None else a[rows] for a in (self.noise, self.gradients))
        return ScaledData(self.Z[rows], self.y[rows], noise, gradients, self.label_counts)


class UserData(NamedTuple):
    """The user's data, with a column of Y and of noise for each output."""

    X: Array
    Y: Array
    noise: Array | None
    gradients: Array | None = None  # (n, m, d), with NaN for what is not known

    def joined(self, more: "UserData") -> "UserData":
        """Return these rows, and then more."""
        if more.Y.shape[1] != self.Y.shape[1]:
            raise ValueError(
                f"y has {more.Y.shape[1]} outputs, but the model has {self.Y.shape[1]}."
            )
        if (self.noise is None) != (more.noise is None):
            raise ValueError("Give noise_std both for the first points and for these, or neither.")
        noise = None if self.noise is None or more.noise is None else np.r_[self.noise, more.noise]
        gradients = np.r_[self._gradients, more._gradients]
        known = None if np.isnan(gradients).all() else gradients
        return UserData(np.r_[self.X, more.X], np.r_[self.Y, more.Y], noise, known)

    def of_output(self, k: int) -> "UserData":
        """Return the data of one output."""
        noise, gradients = (None if a is None else a[:, [k]] for a in (self.noise, self.gradients))
        return UserData(self.X, self.Y[:, [k]], noise, gradients)

    def varying(self) -> int:
        """Return how many inputs and outputs take more than one value, or have gradients."""
        varying = sum(
            int((columns != columns[0]).any(axis=0).sum()) for columns in (self.X, self.Y)
        )
        return varying + (
            self.gradients is not None and int(np.isfinite(self.gradients).any((0, 2)).sum())
        )

    @property
    def _gradients(self) -> Array:
        unknown = np.broadcast_to(np.nan, (*self.Y.shape, self.X.shape[1]))
        return unknown if self.gradients is None else self.gradients


@dataclass(frozen=True)
class Scaling:
    """z = (x - centre) / unit for each input, and (y - shift) / scale for each output.

    A category's column is dropped from z, and a column for each of its labels is added.
    """

    centre: Array
    unit: Array
    shift: Array
    scale: Array
    categories: Categories = field(default_factory=dict)

    @classmethod
    def of(cls, data: UserData, categories: Categories, *, in_ball: bool) -> "Scaling":
        """Return units that put the sites within [-1, 1] or the unit ball, and standardize y."""
        lower, upper = data.X.min(axis=0) / 2, data.X.max(axis=0) / 2
        # Values say nothing of a variable that never varies, so the model ignores it.
        unit = np.where(upper > lower, upper - lower, np.inf)
        if data.gradients is not None:
            sloped = np.isinf(unit) & np.isfinite(data.gradients).any(axis=(0, 1))
            unit = np.where(sloped, np.abs(upper) + (upper == 0), unit)
        shift, scale = np.array([standardize(y)[1:] for y in data.Y.T]).T
        unit = unit * np.sqrt(len(unit) if in_ball else 1)
        return cls(lower + upper, unit, shift, scale, categories)

    def unshifted(self) -> "Scaling":
        """Return units that keep zero where it is, as logarithms need."""
        return replace(self, centre=np.zeros_like(self.centre), shift=np.zeros_like(self.shift))

    @property
    def numeric(self) -> Indices:
        """The inputs that are no categories."""
        return np.delete(np.arange(len(self.unit)), list(self.categories))

    @property
    def label_counts(self) -> tuple[int, ...]:
        return tuple(map(len, self.categories.values()))

    def sites(self, X: Array) -> Array:
        """Return points in standard units."""
        Z = (X - self.centre) / self.unit
        if not self.categories:
            return Z
        indices = X[:, list(self.categories)].astype(np.intp)
        return with_label_columns(Z[:, self.numeric], indices, self.label_counts)

    def by_inputs(self, by_sites: Array, of_category: float = 0.0) -> Array:
        """Return rates by the inputs, given those by the sites along the last axis."""
        rates = np.full((*by_sites.shape[:-1], len(self.unit)), of_category)
        rates[..., self.numeric] = by_sites[..., : len(self.numeric)] / self.unit[self.numeric]
        return rates

    def samples(self, data: UserData) -> list[ScaledData]:
        """Return each output's samples."""
        Z, Y = self.sites(data.X), (data.Y / 2 - self.shift / 2) / self.scale * 2
        noises = [None] * Y.shape[1] if data.noise is None else list((data.noise / self.scale).T)
        return [
            ScaledData(Z, y, noise, self._gradients(data, k, Z), self.label_counts)
            for k, (y, noise) in enumerate(zip(Y.T.copy(), noises, strict=True))
        ]

    def _gradients(self, data: UserData, k: int, Z: Array) -> Array | None:
        if data.gradients is None:
            return None
        gradients, unit = np.full_like(Z, np.nan), np.where(np.isinf(self.unit), np.nan, self.unit)
        gradients[:, : len(self.numeric)] = (data.gradients[:, k] * unit / self.scale[k])[
            :, self.numeric
        ]
        return None if np.isnan(gradients).all() else gradients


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


def as_points(model: Any, X: Any) -> Array:
    """Return the points at which a fitted model is to predict, uncopied if they can be."""
    check_is_fitted(model)
    return _as_points(model, X, model._units.categories)


def _as_points(model: Any, X: Any, categories: Categories) -> Array:
    points: Array
    if hasattr(X, "columns"):
        if categories:
            validate_data(model, X, skip_check_array=True, reset=False)  # first, the names
        X = with_indices(X, categories)
        points = validate_data(model, X, dtype=[np.float64, np.float32], reset=False)
        return points
    if labelled := isinstance(X, list | tuple) and any(hasattr(row, "keys") for row in X):
        X = [by_name(row, input_names(model), "A row of X") for row in X]
    X = with_indices(X, categories, labelled=labelled)
    # An optimizer passes plain arrays to a model of named columns, and needs no warning each time.
    points = check_array(X, dtype=[np.float64, np.float32], estimator=model, input_name="X")
    if points.shape[1] != model.n_features_in_:
        raise ValueError(
            f"X has {points.shape[1]} features, but {type(model).__name__} is expecting "
            f"{model.n_features_in_} features as input."
        )
    return points


def as_data(
    model: Any,
    X: Any,
    y: ArrayLike,
    noise_std: ArrayLike | None,
    gradients: Any,
    categories: Categories,
    *,
    reset: bool,
) -> UserData:
    """Return a copy of the data. Unless they reset the model, they must have its columns."""
    rules = {"dtype": np.float64, "multi_output": True, "y_numeric": True}
    if reset:
        points, values = validate_data(model, with_indices(X, categories), y, **rules)
    else:
        check_output_names(model, y)
        points, values = check_X_y(_as_points(model, X, categories), y, estimator=model, **rules)
    check_limit(points.shape[1], MAX_VARIABLES, "variables")
    # Text and None become numbers only here, so NaN may be new.
    values = check_array(values, dtype=np.float64, ensure_2d=False, input_name="y")
    Y = np.array(values.reshape(len(points), -1), order="C")
    names = list(getattr(model, "output_names_", labels(y, column=True)))
    noise = None if noise_std is None else _as_noise(noise_std, Y.shape, names)
    if gradients is not None:
        if noise is not None:
            raise ValueError(
                "gradients cannot be combined with noise_std. Let the noise be fitted."
            )
        gradients = _as_gradients(gradients, (*Y.shape, points.shape[1]), names, input_names(model))
    return UserData(np.array(points, order="C"), Y, noise, gradients)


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


def _as_gradients(
    given: Any, shape: tuple[int, ...], outputs: list[str], inputs: list[str]
) -> Array:
    n, m, d = shape
    if isinstance(given, Mapping):
        keys: list[Any] = [*(outputs or range(m))]
        if unknown := [key for key in given if key not in keys]:
            raise ValueError(f"gradients has the key {unknown[0]!r}, but the outputs are {keys}.")
        each = (given.get(key, np.full((n, d), np.nan)) for key in keys)
        return np.hstack([_as_gradients(one, (n, 1, d), [], inputs) for one in each])
    gradients = np.array(by_name(given, inputs, "gradients", strict=False), dtype=float)
    if gradients.shape not in [shape, *[(n, d)] * (m == 1), *[(n,)] * (m == d == 1)]:
        expected = (n, d) if m == 1 else shape
        raise ValueError(f"gradients must have the shape {expected}, not {gradients.shape}.")
    if np.isinf(gradients).any():
        raise ValueError("gradients must be finite, or NaN where one is not known.")
    return gradients.reshape(shape)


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
