"""Points as users write them: by the variables' names, and with labels in place of indices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig.problem._variables import Category, Label, Real, Variable
from saokrig.tables import listed


def labelled(variables: Sequence[Variable], x: Array) -> list[Label]:
    """Return a point's values, with each category's label."""
    return [
        v.labels[round(value)] if isinstance(v, Category) and _is_index(v, value) else value
        for v, value in zip(variables, x.tolist(), strict=True)
    ]


def as_params(variables: Sequence[Variable], names: Sequence[str], x: Array) -> dict[str, Any]:
    """Return a point by name. A variable of whole numbers has an `int`."""
    return {
        name: int(value) if _counts(v) and float(value).is_integer() else value
        for name, v, value in zip(names, variables, labelled(variables, x), strict=True)
    }


def index_of(labels: Sequence[Label], value: object, subject: str) -> int:
    """Return the index of a label."""
    for i, label in enumerate(labels):
        if isinstance(value, str | Number | np.bool_) and label == value:
            return i
    raise ValueError(f"{subject} is {value!r}, which is none of {listed([*map(str, labels)])}.")


def relabelled(X: Array, old: Sequence[Variable], new: Sequence[Variable], subject: str) -> Array:
    """Return points whose indices into the old categories' labels are those into the new ones'."""
    X = X.copy()
    for j, (then, now) in enumerate(zip(old, new, strict=True)):
        if isinstance(then, Category) and isinstance(now, Category):
            where = f"In {subject}, {now.name or f'x{j}'}"
            X[:, j] = [index_of(now.labels, then.labels[int(i)], where) for i in X[:, j]]
        elif isinstance(then, Category):
            raise ValueError(
                f"In {subject}, {now.name or f'x{j}'} is a Category, but in bounds it is not."
            )
    return X


@dataclass(frozen=True)
class ByName:
    """A user's function of a dict of values, as a function of x."""

    function: Callable[..., Any]
    variables: tuple[Variable, ...]
    names: tuple[str, ...]

    def __call__(self, x: Array, *args: Any) -> Any:
        return self.function(as_params(self.variables, self.names, x), *args)


def _is_index(category: Category, value: float) -> bool:
    return value.is_integer() and 0 <= value <= category.hi


def _counts(variable: Variable) -> bool:
    return isinstance(variable, Real) and variable.step == 1 and variable.lo % 1 == 0
