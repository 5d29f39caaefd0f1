"""Several objectives: which points no other beats, and how much they cover.

Notation, for n points and k objectives:
    F      (n, k)  the objectives, all to be minimized
    ideal  (k,)    the least of each on the front
    nadir  (k,)    the greatest of each on the front
"""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from saokrig._arrays import Array, Indices, Mask

MAX_OBJECTIVES = 6
MARGIN = 0.1  # of the front's span: how far beyond the nadir hypervolumes are measured from

Worst = list[float | None] | dict[str, float | None]


def read_worst(worst: Any) -> Worst:
    """Return the option `worst` as plain data, with None for no limit."""

    def read(value: Any) -> float | None:
        if value is None or (isinstance(value, Real) and value == math.inf):
            return None
        if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
            raise ValueError(f"worst needs a number or None for each objective, not {value!r}.")
        return float(value)

    if isinstance(worst, Mapping):
        return {str(name): read(value) for name, value in worst.items()}
    if worst is not None and not 2 <= np.size(worst) <= MAX_OBJECTIVES:
        raise ValueError(f"worst needs a value for each objective, or a dict, not {worst!r}.")
    return {} if worst is None else [*map(read, worst)]


def worst_values(worst: Worst, names: Sequence[str]) -> Array:
    """Return the worst value of interest for each of these objectives, or infinity."""
    if isinstance(worst, dict) and (unknown := worst.keys() - names):
        raise ValueError(f"worst names {min(unknown)!r}, but the objectives are {list(names)}.")
    if isinstance(worst, list) and len(worst) != len(names):
        raise ValueError(f"worst has {len(worst)} values, but there are {len(names)} objectives.")
    values = worst if isinstance(worst, list) else map(worst.get, names)
    return np.array([np.inf if value is None else value for value in values])


def as_stated(names: Sequence[str]) -> tuple[list[str], Array]:
    """Return objectives' names and signs for people: "-gain" is a gain that is maximized."""
    signs = np.array([-1.0 if name.startswith("-") else 1.0 for name in names])
    return [name.removeprefix("-") for name in names], signs


def front_rows(F: Array, among: Mask | None = None) -> Indices:
    """Return the rows that no other beats, by rising first objective. Of equal ones, the first."""
    from moocore import is_nondominated  # slow to load

    rows = np.arange(len(F)) if among is None else np.flatnonzero(among)
    if len(rows) > 1:
        rows = rows[is_nondominated(F[rows])]
    return rows[np.lexsort(F[rows].T[::-1])]


def scaled(F: Array, front: Array) -> Array:
    """Return objectives on the scale that runs from 0 at a front's ideal to 1 at its nadir."""
    ideal, span = front.min(axis=0), np.ptp(front, axis=0)
    values: Array = (F - ideal) / np.where(span > 0, span, np.where(ideal != 0, np.abs(ideal), 1.0))
    return values


def compromise(front: Array) -> int:
    """Return the row nearest to the ideal, on the front's own scale (Zeleny 1973)."""
    return int(np.argmin(np.linalg.norm(scaled(front, front), axis=1)))


def hypervolume(F: Array, reference: Array | float) -> float:
    """Return the volume that points beat, up to a reference (Zitzler and Thiele 1998)."""
    import moocore

    inside = F[(reference > F).all(axis=1)]
    return float(moocore.hypervolume(inside, ref=reference)) if len(inside) else 0.0


def hypervolumes(F: Array, counts: Mask, reference: float = 1 + MARGIN) -> Array:
    """Return the hypervolume after each row, of the rows that count. F is `scaled`."""
    gains, front = np.zeros(len(F)), F[:0]
    for i in np.flatnonzero(counts & (reference > F).all(axis=1)):
        if not (front <= F[i]).all(axis=1).any():
            # What the others cover of a point's own box is a far smaller problem (While 2012).
            covered = np.maximum(front, F[i])
            gains[i] = np.prod(reference - F[i])
            gains[i] -= hypervolume(covered[front_rows(covered)], reference)
            front = np.vstack([front[~(F[i] <= front).all(axis=1)], F[i]])
    return np.cumsum(np.maximum(gains, 0))
