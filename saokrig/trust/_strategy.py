"""What a method sees of a run, and what the run asks of a method."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np

from saokrig._arrays import Array, Mask
from saokrig.problem import Ledger, Space, TrustRegion, terms_of, violations

_ASTRONOMICAL = 1e19
# A cliff is a gap this many times the spread of the values on either side; the second factor is for
# an astronomical value, or a single one.
_CLIFF, _SHEER_CLIFF = 1e3, 1e8
_FIRST_FEW = 3
_SAME_POINT = 1e-11  # in the cube: above the error of a projection, below the least radius


class Samples:
    """A view of the ledger in the unit cube.

    Attributes:
        U, X: All points, and the same in the user's units.
        values: f and the limits at each.
        cells, outcomes, names, goal, space: As in the ledger, for models of arrays.
        F, objectives, worst: All the objectives, if there are several, likewise.
        equal, tolerances: Which limits are equalities, and the violation that each may have.
        constrained: Whether there are modelled limits.
        usable: The rows that models may learn from.
        failed: The rows that failed, or returned a stand-in for failure such as 1e30.
        feasible: The usable rows that are within the tolerances.
        pending: The points whose results are still to come.
        paid: How many of the rows count against the budget.
        taken: Every point that must not be proposed again.
        cheaper: The like of all this for each cheaper model.
    """

    def __init__(
        self, ledger: Ledger, n: int, pending: Array, spent: Array, outage: Sequence[int] = ()
    ) -> None:
        """Show the first n rows, but nothing of those in an `outage`.

        `spent` are points that were asked for, and are in no row.
        """
        self.U, self.X, self.values = ledger.U[:n], ledger.X[:n], ledger.values[:n]
        self.cells, self.outcomes, self.goal = ledger.cells, ledger.outcomes, ledger.goal
        self.names, self.space, self.pending = ledger.names, ledger.domain.space, pending
        self.F, self.objectives, self.worst = ledger.F[:n], ledger.objectives, ledger.worst
        self._record, allowed = ledger.gradients, ledger.allowed[:n].copy()
        allowed[list(outage)] = False
        self.equal, self.tolerances = ledger.equal, ledger.tolerances(n)
        self._same_within = _SAME_POINT * ~ledger.discrete
        self.cheaper: list[Samples] = []
        self.paid = int(ledger.asked[:n].sum())
        self.constrained = len(self.equal) > 0
        self.taken = np.vstack([self.U[allowed], pending, spent])
        self.usable: Mask = ledger.succeeded[:n] & allowed
        badness = np.where(np.r_[False, self.equal], np.abs(self.values), self.values)[self.usable]
        self.usable[self.usable] = ~stand_ins(
            np.c_[badness, self.F[self.usable, 1:]], self.within_tolerance(badness)
        )
        self.failed: Mask = allowed & ~self.usable
        self.feasible: Mask = self.usable & self.within_tolerance(self.values)

    @classmethod
    def of(cls, ledger: Ledger, outage: Sequence[int] = ()) -> Self:
        """Return a view of all the rows, for a reader that proposes nothing."""
        nothing = np.empty((0, ledger.domain.d))
        return cls(ledger, len(ledger), nothing, nothing, outage)

    def is_new(self, u: Array) -> bool:
        """Return whether u differs by more than rounding from every point taken."""
        return not self.times_taken(u)

    def times_taken(self, u: Array) -> int:
        """Return how many of the points taken are u, but for rounding."""
        return int((np.abs(self.taken - u) <= self._same_within).all(axis=1).sum())

    def distances(self, row: int) -> Array:
        """Return how far each sample lies from this one."""
        U = self.space.spaced(self.U)
        return np.asarray(np.linalg.norm(U - U[row], axis=1))

    def alike(self, u: Array) -> Mask:
        """Return the usable rows that have u's labels."""
        return self.usable & self.space.same_labels(self.U, u)

    def gradients(self, row: int) -> Array:
        """Return those of a sample's values in the cube, (1 + m, d), with NaN for any not known."""
        if (given := self._record.at(row, len(self.U))) is None:
            return np.full((self.values.shape[1], self.U.shape[1]), np.nan)
        return given[:, self.space.free] * self.space.stretch(self.X[row])

    def has_gradients(self, row: int) -> bool:
        """Return whether all of a sample's values have them, by all the continuous variables."""
        if self._record.at(row, len(self.U)) is None or not self.usable[row]:
            return False
        return bool(
            np.isfinite(own := self.gradients(row)[:, ~self.space.discrete]).all() and own.size
        )

    @property
    def is_sloped(self) -> bool:
        """Whether one of the first samples has all its gradients, and is a model by itself."""
        return any(map(self.has_gradients, np.flatnonzero(self.usable)[:_FIRST_FEW].tolist()))

    def gradient_errors(self, first: int, second: int) -> Array:
        """Return by how much each value's gradient misses its slope between two rows, or NaN."""
        misses = self._record.disagreement(np.array([first, second]), self.X, self.values)[0]
        return np.asarray(misses / np.linalg.norm(self.U[second] - self.U[first]))

    def has_arrays(self, row: int) -> bool:
        """Return whether there is more to model at a sample than its values."""
        return self.models_outputs or any(map(terms_of, self.cells[row]))

    @property
    def models_outputs(self) -> bool:
        """Whether the goal is applied to models of the outputs."""
        return self.goal is not None and self.goal.on_predictions

    def count_distinct(self) -> int:
        """Return how many different allowed points are evaluated or pending."""
        return len(np.unique(self.U[self.usable | self.failed], axis=0)) + len(self.pending)

    def within_tolerance(self, values: Array) -> Mask:
        """Return whether values, one set a row, meet the limits."""
        return np.asarray((violations(values[..., 1:], self.equal) <= self.tolerances).all(axis=-1))


def stand_ins(Y: Array, feasible: Mask) -> Mask:
    """Return the rows with a value that only says "bad", which would wreck a smooth model."""
    flagged, f = _above_a_cliff(Y), Y[feasible, 0]
    if (
        not feasible.all()
        and len(f)
        and flagged[feasible].all()
        and f.min() < f.max() < _ASTRONOMICAL
    ):
        # The jump in f is the price of feasibility, such as a fixed cost.
        return _above_a_cliff(Y[:, 1:]) | (Y[:, 0] >= _ASTRONOMICAL)
    return flagged


def _above_a_cliff(Y: Array) -> Mask:
    """Return the rows above a gap that dwarfs the spread of all the values below it.

    Their values are either astronomical, or about equal to each other.
    """
    if len(Y) < 2:
        return np.zeros(len(Y), dtype=bool)
    ranked = np.sort(Y, axis=0) / 2  # halved, so that differences cannot overflow
    if ((ranked[0] == ranked[-1]) & (ranked[0] >= _ASTRONOMICAL)).any():  # nothing below, so far
        return np.ones(len(Y), dtype=bool)
    below, above = ranked[:-1], ranked[1:]
    gap, lower_spread, upper_spread = above - below, below - ranked[0], ranked[-1] - above
    astronomical = (above >= _ASTRONOMICAL) & (
        above / _SHEER_CLIFF > np.maximum(np.abs(below), np.abs(ranked[0]))
    )
    rank = np.arange(len(gap))[:, None]
    flat_top = (
        (rank >= 2) & (lower_spread > 0) & (gap / _CLIFF > np.maximum(lower_spread, upper_spread))
    )
    flat_top[-1] &= gap[-1] / _SHEER_CLIFF > lower_spread[-1]  # one value alone is no plateau
    cliff = np.where((astronomical | flat_top) & (above > 0), above, np.inf).min(axis=0)
    flagged: Mask = (Y / 2 >= cliff).any(axis=1)
    # Cliffs in different columns could leave no row at all.
    return flagged if not flagged.all() else ~flagged


@dataclass(frozen=True, eq=False)
class Proposal:
    """A point to evaluate. A strategy's subclasses carry what it needs to judge the result."""

    u: Array
    region: TrustRegion | None = field(default=None, kw_only=True)  # in the unit cube
    level: int = field(default=0, kw_only=True)  # or the number of the cheaper model that it is for
    x: Array | None = field(default=None, kw_only=True)  # the user's own, which u would round


@dataclass(frozen=True, eq=False)
class Prepared:
    """A point and its trust region in the user's units, and its proposal, if it is a strategy's."""

    x: Array
    proposal: Proposal | None
    region: TrustRegion | None = None
    control: bool = False  # whether it only checks for an outage
    level: int = 0

    @classmethod
    def of(cls, proposal: Proposal, space: Space) -> Self:
        if (region := proposal.region) is not None:
            outline = None if region.outline is None else space.relaxed(region.outline)
            region = replace(region, centre=space.to_user(region.centre), outline=outline)
        x = space.to_user(proposal.u) if proposal.x is None else proposal.x
        return cls(x, proposal, region, level=proposal.level)


@dataclass(frozen=True)
class Finding:
    """What a method has found out about a point. It is false if no search has ended there.

    Attributes:
        stall: In whole sentences, why a search has ended there without converging.
    """

    converged: bool = False
    stall: str | None = None

    def __bool__(self) -> bool:
        return self.converged or self.stall is not None


class Strategy(Protocol):
    """Proposes points and learns from their results, which may come in any order."""

    first_chances: int  # if this many evaluations fail before any works, the run gives up
    model_steps: int  # proposals that came from a model
    verdict: str | None  # why the run may stop, as the result's message unless it has stalled

    def propose(self, samples: Samples) -> Proposal | None:
        """Return a new allowed point, or None if it must wait or finds none."""

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        """Learn from the newest sample, which answers this proposal or is extra data."""

    def withdraw(self, proposal: Proposal) -> None:
        """Forget a proposal that will have no result."""

    def finding_at(self, U: Array, row: int) -> Finding:
        """Return whether a local search converged or stalled at this row of the samples."""
