"""The gradients that an evaluation brings: how they are read, and whether the values bear them out.

They are kept by column, as "f" or "f.name", "g.name" and "h.name". NaN marks what is not known.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from saokrig._arrays import Array, Indices, Mask

Gradient: TypeAlias = Array | dict[str, float]  # in the order of x, or still by name

_NEAR = 1e-2  # of the box: two points further apart show nothing for sure
_DECISIVE = 1e-4  # and a single pair of nearer ones does
_SLACK = 0.02  # of the change in value, by which gradients may miss it
_RESOLUTION = 2e-7  # of a column's size: a smaller miss may be a solver's own error
_STRIKES = 3  # pairs in a row that disagree


def read_gradients(given: Any, kind: str, columns: Sequence[str]) -> dict[str, Gradient]:
    """Return the `dg` or the like of these columns: rows in their order, or some by their names."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        return _rows(given, f"d{kind}", [f"{kind}.{name}" for name in columns])
    found: dict[str, Gradient] = {}
    for key, rows in given.items():
        if not (names := [n for n in columns if str(key) in (n, n.rpartition("[")[0])]):
            raise ValueError(f"d{kind} has the key {key!r}, but {kind} has {list(columns)}")
        found |= _rows(rows, f"d{kind}[{key!r}]", [f"{kind}.{name}" for name in names])
    return found


def read_gradient(given: Any, subject: str, key: str) -> dict[str, Gradient]:
    """Return one column's, under its key, unless it is None."""
    try:
        if given is None:
            return {}
        if hasattr(given, "keys") and all(isinstance(name, str) for name in given.keys()):  # noqa: SIM118
            return {key: {name: float(value) for name, value in given.items()}}
        return {key: np.atleast_1d(np.array(_dense(given), dtype=float).squeeze())}
    except (TypeError, ValueError):
        raise ValueError(f"{subject} must be numbers, not {given!r:.80}") from None


def in_order_of(names: Sequence[str], gradient: Gradient, key: str) -> Array:
    """Return a gradient with an entry for each of these variables."""
    if isinstance(gradient, dict):
        if unknown := [name for name in gradient if name not in names]:
            raise ValueError(f"the gradient of {key} names {unknown[0]!r}, which is not a variable")
        gradient = np.array([gradient.get(name, np.nan) for name in names])
    if gradient.shape != (len(names),):
        raise ValueError(
            f"the gradient of {key} has the shape {gradient.shape}, and there are {len(names)} "
            "variables, any fixed or discrete ones included"
        )
    return np.where(np.isfinite(gradient), gradient, np.nan)


def _rows(given: Any, subject: str, keys: Sequence[str]) -> dict[str, Gradient]:
    rows = _dense(given)
    is_list = isinstance(rows, list | tuple) or (isinstance(rows, np.ndarray) and rows.ndim)
    if not is_list or (len(keys) == 1 and all(np.isscalar(entry) for entry in rows)):
        rows = [rows]
    if len(rows) != len(keys):
        raise ValueError(f"{subject} needs a row for each of {len(keys)} values, not {len(rows)}")
    pairs = zip(rows, keys, strict=True)
    return {key: v for row, own in pairs for key, v in read_gradient(row, subject, own).items()}


def _dense(given: Any) -> Any:
    return given.toarray() if sparse.issparse(given) else given


class GradientRecord:
    """Each evaluation's gradients in the user's units, (1 + m, variables), or None.

    Attributes:
        refuted: The columns whose gradients disagree with their values, and the row that showed it.
    """

    def __init__(self, spans: Array, continuous: Mask) -> None:
        self._spans, self._continuous = np.where(spans > 0, spans, 1.0), continuous
        self._rows: list[Array | None] = []
        self._strikes: dict[int, int] = {}
        self.refuted: dict[int, int] = {}

    def add(self, gradients: Array | None, X: Array, values: Array) -> None:
        """Take those of the next row. X and the values have that row already."""
        self._rows.append(gradients)
        if gradients is not None:
            self._compare(len(self._rows) - 1, X, values)

    def at(self, row: int, n: int) -> Array | None:
        """Return a row's, but for those by discrete variables or refuted in the first n rows."""
        if (gradients := self._rows[row]) is None:
            return None
        trusted = np.array([self.refuted.get(j, n) >= n for j in range(len(gradients))])
        return np.where(np.outer(trusted, self._continuous), gradients, np.nan)

    def disagreement(self, rows: Indices, X: Array, values: Array) -> tuple[Array, Array]:
        """Return by how much the trapezoid rule misses each change between two rows, or NaN.

        Also by how much it may, since the gradients themselves differ.
        """
        step = X[rows[1]] - X[rows[0]]
        moved, ends = step != 0, [self._rows[row] for row in rows]
        if ends[0] is None or ends[1] is None or not self._continuous[moved].all():
            return np.full(values.shape[1], np.nan), np.zeros(values.shape[1])
        first, second, spans = ends[0][:, moved], ends[1][:, moved], self._spans[moved]
        change, length = (
            values[rows[1]] - values[rows[0]],
            np.hypot.reduce(np.abs(step[moved] / spans)),
        )
        bend = np.hypot.reduce(np.abs(second - first) * spans, axis=1) * length
        return np.abs(change - (first + second) / 2 @ step[moved]), bend + _SLACK * np.abs(change)

    def _compare(self, row: int, X: Array, values: Array) -> None:
        gaps = np.linalg.norm((X[:row] - X[row]) / self._spans, axis=1)
        gaps[(gaps == 0) | np.array([each is None for each in self._rows[:row]], dtype=bool)] = (
            np.inf
        )
        if gaps.min(initial=np.inf) > _NEAR:
            return
        pair, own = np.array([np.argmin(gaps), row]), self._rows[row]
        assert own is not None
        misses, allowed = self.disagreement(pair, X, values)
        steepness = np.nansum(np.abs(own) * self._spans * self._continuous, axis=1)
        floors = _RESOLUTION * (np.abs(values[row]) + steepness + self._typical(values[: row + 1]))
        for j in np.flatnonzero(np.isfinite(misses)).tolist():
            if misses[j] > allowed[j] + floors[j]:
                self._strikes[j] = self._strikes.get(j, 0) + (
                    _STRIKES if gaps.min() < _DECISIVE else 1
                )
                if self._strikes[j] >= _STRIKES:
                    self.refuted.setdefault(j, row)
            elif allowed[j] > floors[j]:
                self._strikes[j] = 0

    @staticmethod
    def _typical(values: Array) -> Array:
        """Return each column's usual size, from which a value near 0 has its error."""
        return np.asarray(np.median(np.abs(values[np.isfinite(values).all(axis=1)][:5]), axis=0))
