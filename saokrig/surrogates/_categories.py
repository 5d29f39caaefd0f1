"""Finds the categories among a model's inputs, and turns their labels into indices.

In a table, or wherever it is text, a category is its label. In an array of numbers it is the index.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from saokrig._arrays import Array
from saokrig._checks import check_limit
from saokrig.problem import MAX_LABELS, Category, Label, index_of, read_labels

Categories: TypeAlias = dict[int, tuple[Label, ...]]  # the labels, by column


def find_categories(X: Any, stated: Any) -> Categories:
    """Return those that the user has stated, and any other columns that are all words."""
    if (stated is None and isinstance(X, np.ndarray) and X.dtype.kind not in "OU") or (
        cells := _cells(X)
    ) is None:
        return {}
    names, found = list(getattr(X, "columns", ())), Categories()
    if isinstance(stated, str) or not isinstance(stated, Mapping | Sequence | None):
        raise TypeError(f"categories must be a list of columns, or labels by column: {stated!r}.")
    given = stated if isinstance(stated, Mapping) else dict.fromkeys(stated or ())
    given = {_column(key, names, cells.shape[1]): labels for key, labels in given.items()}
    for j, column in enumerate(cells.T):
        labels = given.get(j)
        if j not in given and not (_has_words(column) and all(isinstance(c, str) for c in column)):
            continue
        if labels is None and not names and not _has_words(column):
            labels = range(int(np.clip(column.astype(float).max(), 0, MAX_LABELS)) + 1)
        if labels is None:
            labels = sorted(set(column.tolist()), key=lambda each: (isinstance(each, str), each))
        subject = f"The category {names[j] if names else j!r}"
        found[j] = read_labels(labels.labels if isinstance(labels, Category) else labels, subject)
    check_limit(sum(map(len, found.values())), MAX_LABELS, "labels in all the categories")
    return found


def with_indices(X: Any, categories: Categories, *, labelled: bool = False) -> Any:
    """Return X with indices in place of labels. A table stays a table."""
    if not categories or (cells := _cells(X)) is None or cells.shape[1] <= max(categories):
        return X
    names, X = (
        list(getattr(X, "columns", ())),
        X.copy() if hasattr(X, "columns") else cells.astype(object),
    )
    for j, labels in categories.items():
        column, subject = cells[:, j], f"The category {names[j] if names else j!r}"
        if names or labelled or any(isinstance(cell, str) for cell in column):
            places = {cell: index_of(labels, cell, subject) for cell in set(column.tolist())}
            indices: Array = np.array([places[cell] for cell in column.tolist()], dtype=float)
        elif not np.isin(indices := column.astype(float), range(len(labels))).all():
            raise ValueError(
                f"{subject} must hold labels, or their indices up to {len(labels) - 1}."
            )
        X[names[j] if names else (slice(None), j)] = indices
    return X


def _cells(X: Any) -> Any:
    """Return a 2-D array, or None for what scikit-learn had better refuse in its own words."""
    cells = X if isinstance(X, np.ndarray) else np.array(X, dtype=object)
    return cells if cells.ndim == 2 and cells.size else None


def _has_words(column: Any) -> bool:
    try:
        column.astype(float)
    except (TypeError, ValueError):
        return True
    return False


def _column(key: object, names: list[Any], d: int) -> int:
    if key in names:
        return names.index(key)
    if isinstance(key, int | np.integer) and -d <= key < d:
        return int(key) % d
    raise ValueError(f"categories names {key!r}, but the columns of X are {names or [*range(d)]}.")
