"""Matches the labels of a user's data with the names of a model's variables or outputs.

Labels are never passed over in silence. Values are found `by_name`, except where something
without labels shares their order, such as a gradient or the columns of an optimizer's points:
there, `check_order` refuses any order but the model's.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from saokrig.problem import Space


def labels(values: Any, *, column: bool = False) -> list[Any]:
    """Return the labels of a table's columns, or of a mapping or a Series, if any is text.

    A Series that is a `column` has its name for a label, and any other has its index.
    """
    if hasattr(values, "columns"):
        found = list(values.columns)
    elif column and not isinstance(values, Mapping):
        found = [getattr(values, "name", None)]
    else:
        found = list(values.keys()) if hasattr(values, "keys") else []
    return found if any(isinstance(label, str) and label for label in found) else []


def by_name(
    values: Any, names: Sequence[str], what: str, *, column: bool = False, strict: bool = True
) -> Any:
    """Return labelled values with `names` along the last axis, and others as they are.

    Unless `strict`, a table or a Series that has none of the names goes by position too.
    """
    given, names = labels(values, column=column), list(names)
    if isinstance(values, Mapping):
        if not names:
            raise ValueError(f"{what} is a mapping, but the model has no names: give an array.")
    elif given in ([], names) or not names or (not strict and set(given).isdisjoint(names)):
        return values
    if wrong := [name for name in names if given.count(name) != 1 or names.count(name) > 1]:
        raise ValueError(f"{what} must have the label {wrong[0]!r} once, but has {given}.")
    columns = [np.asarray(values[name]) for name in names]
    kind = object if any(each.dtype.kind == "U" for each in columns) else None  # or all became text
    return np.stack(np.broadcast_arrays(*(np.asarray(each, kind) for each in columns)), axis=-1)


def check_order(given: Sequence[Any], names: Sequence[str], what: str) -> None:
    """Refuse labels that put one of the names in another place than the model does."""
    if any(label in names and label not in names[i : i + 1] for i, label in enumerate(given)):
        raise ValueError(f"{what} must be in the model's order, {list(names)}, not {list(given)}.")


def check_bounds(bounds: Any, space: Space, names: Sequence[str]) -> None:
    """Refuse bounds whose labels, or whose variables' names, are out of the model's order."""
    for given in (labels(bounds), [variable.name for variable in space.variables]):
        check_order(given, names, "bounds")


def input_names(model: Any) -> list[str]:
    """Return the names of the variables that a model was fitted to, if they had any."""
    return list(getattr(model, "feature_names_in_", ()))
