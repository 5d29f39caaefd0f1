"""What holds the answer where it is, and what that costs, in the user's units."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from saokrig._algebra import own_algebra
from saokrig._arrays import Mask
from saokrig.problem import Answer, History, Json, Max, Space, violations
from saokrig.run._stated import Limit, Stated
from saokrig.trust import Vicinity, leeway, multipliers

WORSE = 0.01  # of the objective
_ABOUT_ZERO = 1e-6  # of the objective's usual size
_MOST_NAMED = 8

_DISCRETE = "a discrete variable has no slope"
_TOO_FEW = "too few evaluations are near the answer to show the slopes there"
_REDUNDANT = (
    "more limits and bounds bind than there are variables, so relaxing one alone may gain nothing"
)
_UNSURE = (
    "the evaluations do not show the slopes at the answer well enough, or the slopes of the "
    "objective and the limits do not balance as they would at a smooth minimum. That is usual {}"
)
_WHERE_UNSURE = (
    "at a kink, such as a peak over a curve or a mesh, and where a linear or known constraint binds"
)


class Costs(NamedTuple):
    """The multipliers by name, and why any is NaN."""

    limits: dict[str, float]
    bounds: dict[str, float]
    notes: tuple[str, ...]


class Room(NamedTuple):
    """How far one variable alone can move, down and up, before the objective is `WORSE`.

    Attributes:
        ends: Its values there: infinite if its bound comes first, and NaN if they are not known.
        improves: Whether the objective improves that way instead.
    """

    ends: list[float]
    improves: list[bool]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The limits and bounds that bind at a result's x, and their multipliers.

    Models are fitted when a multiplier is first read, to evaluations that the run has made anyway.
    """

    _history: History
    _space: Space
    _answer: Answer | None
    _near: Vicinity | None
    _converged: bool
    _of_scipy: Json
    _start: int | None  # its row in the history, for a report

    def __repr__(self) -> str:
        return f"<Sensitivity: active {list(self.active)}, active_bounds {self.active_bounds}>"

    def __eq__(self, other: object) -> bool:
        # As text, in which NaN equals NaN.
        return isinstance(other, Sensitivity) and f"{self}{self._costs}" == f"{other}{other._costs}"

    @property
    def active(self) -> tuple[str, ...]:
        """The limits that x lies on or beyond, by their names in the history."""
        names = self._history.g_names + self._history.h_names
        return tuple(names[j] for j in np.flatnonzero(self._binding))

    @property
    def active_bounds(self) -> dict[str, str]:
        """For each variable that lies on a bound, "lower" or "upper"."""
        if self._answer is None or self._near is None:
            return {}
        space, u = self._space, self._space.to_unit(self._history.X[self._answer.row])
        sides = 1.0 * (u == 1) - (u == 0)
        sides[~space.discrete] = self._near.sides()
        pairs = zip(self._names, sides * ~space.unordered, strict=True)
        return {name: "upper" if side > 0 else "lower" for name, side in pairs if side}

    @property
    def multipliers(self) -> dict[str, float]:
        """By how much the objective improves for each unit that a limit is relaxed, or NaN.

        For an equality, that is for each unit that its target rises, and may be negative.
        """
        return dict(self._costs.limits)

    @property
    def bound_multipliers(self) -> dict[str, float]:
        """The same for each of the `active_bounds`, as it moves outwards."""
        return dict(self._costs.bounds)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that say why a multiplier is NaN."""
        return self._costs.notes

    @property
    def _names(self) -> list[str]:
        """Those of the axes of the cube."""
        return [self._space.names[i] for i in np.flatnonzero(self._space.free)]

    @cached_property
    def _limits(self) -> list[Limit]:
        return Stated(self._history).limits(self._of_scipy)

    @cached_property
    def _binding(self) -> Mask:
        with np.errstate(all="ignore"):
            return np.zeros(0, dtype=bool) if self._near is None else self._near.binding()

    @property
    def _missed(self) -> Mask:
        """Which limits make the answer infeasible."""
        assert self._near is not None
        assert self._answer is not None
        missed = violations(self._near.values[0, 1:], self._near.equal) > self._near.tolerances
        return missed & (not self._answer.feasible)

    @property
    def _obstacle(self) -> str | None:
        """Why nothing can be said of the objective around x."""
        if self._answer is None or not self._answer.feasible:
            return "no feasible design has been found"
        if len(self._history.f_names) > 1:
            return "with several objectives, a gain in one can be traded for any other"
        return None if self._near is not None and len(self._near.u) else _DISCRETE

    @cached_property
    def _costs(self) -> Costs:
        limits = dict.fromkeys((limit.column for limit in self._limits), np.nan)
        bounds = dict.fromkeys(self.active_bounds, np.nan)
        if self._obstacle or self._near is None or self._answer is None:
            notes = [f"There are no multipliers: {self._obstacle}."] * bool(limits or bounds)
            return Costs(limits, bounds, tuple(notes))
        with own_algebra(), np.errstate(all="ignore"):
            found = multipliers(self._with_curves(self._near), self._binding)
        held = np.r_[found.limits[self._binding], found.bounds[self._near.sides() != 0]]
        # Away from a minimum, a limit that does not bind yet may well come to.
        is_minimum = self._converged or (len(held) and np.isfinite(held).all())
        for limit, value, binds in zip(self._limits, found.limits, self._binding, strict=True):
            limits[limit.column] = float(value / limit.scale) if binds or is_minimum else np.nan
        continuous = ~self._space.discrete
        stretch = self._space.stretch(self._history.X[self._answer.row])[continuous]
        names = [self._names[i] for i in np.flatnonzero(continuous)]
        by_name = dict(zip(names, (found.bounds / stretch).tolist(), strict=True))
        bounds = {name: by_name.get(name, np.nan) for name in bounds}
        unknown = [
            str(c) for c in self._limits if c.column in self.active and np.isnan(limits[c.column])
        ]
        unknown += [f"the bound of {n}" for n in bounds if n in by_name and np.isnan(bounds[n])]
        discrete = [f"the bound of {name}" for name in bounds if name not in by_name]
        notes = [
            *_left_out(unknown, self._why_unknown(found.redundant)),
            *_left_out(discrete, _DISCRETE),
        ]
        if not (is_minimum or self._binding.all()):
            notes.append("The search has not converged, so other limits may bind at the optimum.")
        return Costs(limits, bounds, tuple(notes))

    def _with_curves(self, near: Vicinity) -> Vicinity:
        """Make a study's limits on curves peaks again. Its journal has them only as outputs."""
        if near.cells is not None or not any(limit.curve for limit in self._limits):
            return near
        cells = near.values.tolist()
        for values, row in zip(cells, near.rows, strict=True):
            outputs = self._history._outcomes[row].outputs
            for j, limit in enumerate(self._limits, 1):
                if self._binding[j - 1] and limit.curve in outputs:
                    values[j] = Max(-limit.margin(outputs[limit.curve]) / limit.scale)
        return replace(near, cells=cells)

    def _why_unknown(self, redundant: bool) -> str:
        assert self._near is not None
        if len(self._near.values) <= len(self._near.u) + 2:
            return _TOO_FEW
        if redundant:
            return _REDUNDANT
        if self._near.noisy:
            return _UNSURE.format("under noise")
        return _UNSURE.format(_WHERE_UNSURE if self._converged else "before a search has converged")

    @cached_property
    def _rooms(self) -> dict[str, Room] | str:
        """Each continuous variable's room, or else why there is none."""
        if self._obstacle or self._near is None or self._answer is None:
            return str(self._obstacle)
        space, near, f = self._space, self._near, self._answer.f
        if abs(f) <= _ABOUT_ZERO * np.quantile(np.abs(near.values[:, 0]), 0.9):
            return "the objective is about 0 at the answer, so a percentage of it has no meaning"
        with own_algebra(), np.errstate(all="ignore"):
            found = leeway(near, WORSE * abs(f))
        unknown = np.isnan(found.distances) & ~found.falls
        if unknown.any() and not np.isfinite(found.distances).any():
            return "the evaluations do not show the objective's shape around the answer well enough"
        u, rooms = space.to_unit(self._history.X[self._answer.row]), {}
        for axis, distances, falls in zip(np.flatnonzero(~space.discrete), *found, strict=True):
            steps, U = distances * [-1, 1], np.array([u, u])
            U[:, axis] += np.nan_to_num(steps)
            ends = np.where(np.isfinite(steps), space.relaxed(U)[:, space.free][:, axis], steps)
            rooms[self._names[axis]] = Room(ends.tolist(), falls.tolist())
        return rooms


def _left_out(names: list[str], reason: str) -> Iterator[str]:
    if names:
        others = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        yield f"There is no multiplier for {', '.join(names[:_MOST_NAMED])}{others}: {reason}."
