"""The record of a run's evaluations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from saokrig._arrays import Array, Mask
from saokrig.problem._goal import as_returned
from saokrig.problem._params import labelled
from saokrig.problem._response import Outcome
from saokrig.problem._variables import Variable
from saokrig.tables import write_csv


@dataclass(frozen=True, eq=False, kw_only=True)
class TrustRegion:
    """The region within which a model chose a point.

    Attributes:
        centre: The best point at that time.
        radius: Half the width of the box in the methods of Shin et al., or the mean radius of the
            default method's ellipsoid, as a share of each variable's range.
        outline: With two free variables, points on the region's boundary, as rows. Otherwise None.
    """

    centre: Array
    radius: float
    outline: Array | None


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A point in the user's units and its outcome: a new one, a journal's or one of earlier data.

    Attributes:
        duration: In seconds, or NaN if unknown.
        asked: The point that was asked for, of which x may be a rounding; None for free data.
        stray: By how much x misses the bounds, the allowed values or the known constraints,
            if that is known already.
    """

    x: Array
    outcome: Outcome
    duration: float = np.nan
    asked: Array | None = None
    stray: float | None = None


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class History:
    """Every evaluation of a run, in the order of their results. Row i is evaluation i.

    Attributes:
        X: The points, (n, d). A category's column holds the index of its label.
        f: The objective, or the first of several, (n,). It is NaN where there is no value, as
            are `g` and `h`.
        g: The inequalities g <= 0, one in each column: first those of the `Response`, then those of
            `constraints`.
        h: The equalities h == 0, likewise.
        maxcv: The largest violation of any constraint or bound; NaN after a failure.
        feasible: Whether the evaluation succeeded and is within `feasibility_tol`.
        failed: Whether it raised, or gave a NaN or an infinity.
        cause: Why it failed, or None.
        info: Each response's `info`.
        duration: The seconds that it took.
        region: The `TrustRegion` of each local step, and None for any other point.
        x_names, f_names, g_names, h_names: The names of the columns.
    """

    X: Array
    f: Array
    g: Array
    h: Array
    maxcv: Array
    feasible: Mask
    failed: Mask
    cause: tuple[str | None, ...]
    info: tuple[Any, ...]
    duration: Array
    x_names: tuple[str, ...]
    g_names: tuple[str, ...]
    h_names: tuple[str, ...]
    region: tuple[TrustRegion | None, ...] = ()
    f_names: tuple[str, ...] = ("f",)
    _others: Array | None = None  # the objectives after the first
    _outcomes: tuple[Outcome, ...] = ()  # with any arrays, for a run that takes this as its data
    _variables: tuple[Variable, ...] = ()  # for the labels of categories

    @property
    def F(self) -> Array:
        """All the objectives, one in each column."""
        return np.column_stack([self.f] if self._others is None else [self.f, self._others])

    @property
    def outputs(self) -> tuple[Any, ...]:
        """Each evaluation's outputs, if `fun` returns outputs as it does for a `goal`; or None."""
        kept = [as_returned(each.outputs) if each.outputs else None for each in self._outcomes]
        return tuple(kept) or (None,) * len(self)

    def __len__(self) -> int:
        return len(self.f)

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations, {self.failed.sum()} failed>"

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write a row for each evaluation to `path`, with exact floats and `info` as text."""
        write_csv(path, self._table())

    def _labelled(self, x: Array) -> list[Any]:
        """Return a point's values, with the labels of categories."""
        return labelled(self._variables, x) if self._variables else [*x.tolist()]

    def _table(self) -> list[list[Any]]:
        names, F = self.f_names, self.F
        if any(each.awaits_goal for each in self._outcomes):  # there is no objective
            names, F = tuple(columns := responses(self)), np.transpose([*columns.values()])
        header = [*self.x_names, *names, *self.g_names, *self.h_names, "maxcv", "duration"]
        F = np.reshape(F, (len(self), len(names)))
        results = np.c_[F, self.g, self.h, self.maxcv, self.duration].tolist()
        numbers = [self._labelled(x) + row for x, row in zip(self.X, results, strict=True)]
        notes = zip(
            self.feasible.tolist(), self.failed.tolist(), self.cause, self.info, strict=True
        )
        rows = [
            [*row, *flags, None if info is None else str(info)]
            for row, (*flags, info) in zip(numbers, notes, strict=True)
        ]
        return [[*header, "feasible", "failed", "cause", "info"], *rows]


def responses(history: History) -> dict[str, Array]:
    """Return the numbers that the evaluations gave, by the user's names, with NaN for failures."""
    return as_columns([{} if o.cause else o.numbers for o in history._outcomes])


def as_columns(rows: Sequence[Mapping[str, float]]) -> dict[str, Array]:
    """Return a column for each name in any row, with NaN where a row lacks it."""
    names = {name: None for row in reversed(rows) for name in row}
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}


@dataclass(frozen=True)
class Answer:
    """The evaluation that a result reports, and what is believed of it."""

    row: int
    f: float
    f_std: float
    maxcv: float
    feasible: bool


def best_answer(history: History, among: Mask) -> Answer | None:
    """Return the best of some evaluations, taken at its word."""
    if (row := best_row(history, among)) is None:
        return None
    f, maxcv = float(history.f[row]), float(history.maxcv[row])
    return Answer(row, f, 0.0, maxcv, bool(history.feasible[row]))


def best_row(history: History, among: Mask | bool = True) -> int | None:
    """Return the best feasible evaluation, or else the least infeasible, or None."""
    if (ruled_out := history.failed | np.logical_not(among)).all():
        return None
    excess = np.where(history.feasible, 0.0, history.maxcv)
    return int(np.lexsort((history.f, excess, ~history.feasible, ruled_out))[0])
