"""`SurrogateProblem`: fitted models as a pymoo problem."""

from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from saokrig._arrays import Array
from saokrig.problem import BoundsLike, Space
from saokrig.surrogates import check_bounds, input_names, output_index


class SurrogateProblem(Problem):  # type: ignore[misc]
    """A vectorised pymoo problem whose outputs are the predictions of fitted models.

    Each of the first three arguments is a model, which gives all its outputs; a pair
    ``(model, output)``, which gives the one of that position or name; or a list of these. A model
    is any fitted scikit-learn regressor, a `Pipeline` too. All take the same variables.

    Args:
        objectives: To be minimized.
        inequalities: Values that must be <= 0.
        equalities: Values that must be == 0.
        bounds: As for `minimize_sao`, but continuous, and in the models' order. By default,
            the range of the data that the models have in common.
    """

    def __init__(
        self,
        objectives: Any,
        *,
        inequalities: Any = (),
        equalities: Any = (),
        bounds: BoundsLike | None = None,
    ) -> None:
        self._sources = {
            "F": _read_sources(objectives, "objectives"),
            "G": _read_sources(inequalities, "inequalities"),
            "H": _read_sources(equalities, "equalities"),
        }
        if not self._sources["F"]:
            raise ValueError("objectives is empty: give at least one fitted model.")
        models = [source.model for sources in self._sources.values() for source in sources]
        d = _count_variables(models)
        if any(getattr(model, "categories_", None) for model in models):
            raise ValueError(
                "A SurrogateProblem is continuous, so its models can have no category."
            )
        lower, upper = _common_range(models) if bounds is None else _read_bounds(bounds, d, models)
        trial: dict[str, Array] = {}
        self._evaluate((lower / 2 + upper / 2)[None], trial)
        n_obj, n_ieq, n_eq = (trial[key].shape[1] for key in "FGH")
        super().__init__(d, n_obj, n_ieq, n_eq, xl=lower, xu=upper, vtype=float)

    def _evaluate(self, X: Array, out: dict[str, Array], *args: Any, **kwargs: Any) -> None:
        X = np.asarray(X, dtype=float)
        models = {id(s.model): s.model for sources in self._sources.values() for s in sources}
        Y = {key: np.reshape(m.predict(_named(m, X)), (len(X), -1)) for key, m in models.items()}
        for key, sources in self._sources.items():
            out[key] = np.hstack([X[:, :0], *(s.pick(Y[id(s.model)]) for s in sources)])


@dataclass(frozen=True)
class _Source:
    """A model, and which of its outputs to take: None for all."""

    model: Any
    output: int | None

    def pick(self, Y: Array) -> Array:
        if self.output is None:
            return Y
        if not -Y.shape[1] <= self.output < Y.shape[1]:
            raise ValueError(f"There is no output {self.output} in a model with {Y.shape[1]}.")
        return Y[:, [self.output]]


def _read_sources(given: Any, label: str) -> list[_Source]:
    several = isinstance(given, list | tuple) and not _is_pair(given)
    entries = given if several else [] if given is None else [given]
    sources = []
    for entry in entries:
        model, output = entry if _is_pair(entry) else (entry, None)
        if not hasattr(model, "predict"):
            raise TypeError(
                f"{label} must be a fitted model, a pair (model, output) or a list of these, "
                f"but has {entry!r}."
            )
        if not hasattr(_inlet(model), "n_features_in_"):
            raise ValueError(f"A {type(model).__name__} in {label} is not fitted: call its fit.")
        if output is not None and hasattr(regressor := _layers(model)[-1], "output_names_"):
            output = output_index(regressor, output)
        if isinstance(output, str):
            raise ValueError(f"{label} asks for {output!r}, but the model's outputs have no names.")
        sources.append(_Source(model, output))
    return sources


def _is_pair(entry: Any) -> bool:
    return (
        isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[1], Integral | str)
    )


def _count_variables(models: list[Any]) -> int:
    models = [*map(_inlet, models)]
    counts = {int(model.n_features_in_) for model in models}
    names = {tuple(m.feature_names_in_) for m in models if hasattr(m, "feature_names_in_")}
    for found in (counts, names):
        if len(found) > 1:
            raise ValueError(
                f"The models must take the same variables in the same order, not {sorted(found)}."
            )
    return counts.pop()


def _read_bounds(bounds: BoundsLike, d: int, models: list[Any]) -> tuple[Array, Array]:
    space = Space(bounds, size=d)
    if len(space.lower) != d:
        raise ValueError(f"bounds has {len(space.lower)} variables, but the models take {d}.")
    for model in models:
        check_bounds(bounds, space, input_names(_inlet(model)))
    if space.levels:
        raise ValueError(
            "The bounds of a SurrogateProblem must be continuous. Keep pymoo's points to allowed "
            "values with a repair operator."
        )
    return space.lower, space.upper


def _common_range(models: list[Any]) -> tuple[Array, Array]:
    """Return the box within the data of every model that keeps its data."""
    samples = [X for X in map(_training_points, models) if X is not None]
    if not samples:
        raise ValueError("The range of the data cannot be read from these models: give bounds.")
    lower: Array = np.array([X.min(axis=0) for X in samples]).max(axis=0)
    upper: Array = np.array([X.max(axis=0) for X in samples]).min(axis=0)
    if (lower > upper).any():
        raise ValueError(
            f"The models' data have no values of variable {np.argmax(lower > upper)} in common: "
            "give bounds."
        )
    return lower, upper


def _training_points(model: Any) -> Array | None:
    """Return a model's data in the units that it takes, or None if they cannot be recovered."""
    *transformers, regressor = _layers(model)
    try:
        X = np.asarray(regressor.X_train_, dtype=float)
        for step in reversed(transformers):
            before = np.asarray(step.inverse_transform(X), dtype=float)
            # A step may have dropped variables, or have an inverse that does nothing.
            if before.shape != X.shape or not np.allclose(step.transform(_named(step, before)), X):
                return None
            X = _tidy(before)
    except (AttributeError, ValueError):
        return None
    return X


def _tidy(X: Array) -> Array:
    """Undo an inverse transform's rounding, which could turn a bound of 0 into -1e-17."""
    sizes = np.abs(X).max(axis=0)
    digits = 14 - np.ceil(np.log10(np.where(sizes > 0, sizes, 1.0))).astype(int)
    return np.column_stack([np.round(column, n) for column, n in zip(X.T, digits, strict=True)])


def _layers(model: Any) -> list[Any]:
    """Return the steps that a point passes through, the regressor last."""
    if hasattr(model, "best_estimator_"):  # a search over parameters
        return _layers(model.best_estimator_)
    if hasattr(model, "regressor_"):  # a transform of the outputs
        return _layers(model.regressor_)
    if hasattr(model, "steps"):
        steps = [step for _, step in model.steps if step not in (None, "passthrough")]
        return [layer for step in steps for layer in _layers(step)]
    return [model]


def _inlet(model: Any) -> Any:
    """Return what knows a model's variables. A pipeline that starts with "passthrough" does not."""
    return model if hasattr(model, "n_features_in_") else _layers(model)[0]


def _named(model: Any, X: Array) -> Any:
    """Return the points as a table if the model was fitted to one: a pipeline may need names."""
    with suppress(AttributeError, ImportError):
        names = _inlet(model).feature_names_in_
        return import_module("pandas").DataFrame(X, columns=names)
    return X
