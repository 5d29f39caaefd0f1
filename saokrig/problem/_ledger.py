"""Collects evaluations, and holds them to one layout of outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from saokrig._arrays import Array, Mask
from saokrig.problem._constraints import violations
from saokrig.problem._domain import Domain
from saokrig.problem._history import History, TrustRegion
from saokrig.problem._response import Columns, Outcome, as_floats

_FUZZ = 5e-6  # of a discrete value: what writing it with six digits does to it


@dataclass(frozen=True, eq=False)
class Entry:
    """An evaluation, as the ledger takes it.

    Attributes:
        asked: The point that was asked for, of which x may be a rounding; None for free data.
        stray: By how much x misses the bounds, the allowed values or the known constraints,
            if that is known already.
    """

    x: Array
    outcome: Outcome
    duration: float = np.nan
    region: TrustRegion | None = None
    asked: Array | None = None
    stray: float | None = None


class Ledger:
    """The evaluations so far. The first that succeeds settles the constraints' columns.

    Attributes:
        U: The points in the unit cube, (n, d).
        Y: f, then the g, then the h, (n, 1 + m).
        discrete: Which axes of the cube are discrete, (d,).
        equal: Which constraint columns are equalities, (m,).
        allowed: Which points the search may build on, (n,).
        strays: By how much each point misses the domain, (n,).
        off_limits: Which points miss it by too much to be the answer, (n,).
    """

    def __init__(self, domain: Domain, feasibility_tol: ArrayLike) -> None:
        self._domain, self.discrete = domain, domain.space.discrete
        self._tol = as_floats(feasibility_tol, "feasibility_tol")
        if not (self._tol.size and np.all((self._tol >= 0) & np.isfinite(self._tol))):
            raise ValueError(f"feasibility_tol must be finite and >= 0, not {feasibility_tol!r}.")
        self._names: tuple[tuple[str, ...], tuple[str, ...]] | None = None
        self._named_by_data = False
        self._entries: list[Entry] = []
        self._causes: list[str | None] = []
        self._X = np.empty((0, len(domain.space.lower)))
        self.off_limits: Mask = np.zeros(0, dtype=bool)
        self.U, self.Y, self.strays = np.empty((0, domain.d)), np.empty((0, 1)), np.empty(0)
        self.equal: Mask = np.zeros(0, dtype=bool)
        self.allowed: Mask = np.zeros(0, dtype=bool)

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def tolerances(self) -> Array:
        """The feasibility tolerance of each constraint column."""
        return np.resize(self._tol, len(self.equal))

    @property
    def any_succeeded(self) -> bool:
        """Whether some evaluation has not failed."""
        return self._names is not None

    def check(self, outcome: Outcome) -> None:
        """Refuse an outcome whose columns do not fit."""
        if outcome.cause is not None:
            return
        m = len(outcome.g) + len(outcome.h)
        if self._names is None and len(self._tol) not in (1, m):
            raise ValueError(
                f"Expected {len(self._tol)} constraint values, one for each feasibility_tol, "
                f"but got {m}."
            )
        if self._names is not None:
            self._respelled(outcome).check_columns(*self._names, from_data=self._named_by_data)

    def add(self, *entries: Entry) -> None:
        """Record evaluations, or raise and record none if their columns do not fit."""
        for entry in entries:
            self.check(entry.outcome)
            if entry.outcome.cause is None:
                self._name_columns(entry)
        entries = tuple(map(self._on_levels, entries))
        X = np.reshape([entry.x for entry in entries], (-1, self._X.shape[1]))
        strays, off_limits, allowed = np.reshape([*map(self._judge, entries)], (-1, 3)).T
        self._X = np.vstack([self._X, X])
        self.U = np.vstack([self.U, self._domain.space.to_unit(X)])
        self.Y = np.vstack([self.Y, self._rows(entries)])
        self.strays = np.r_[self.strays, strays]
        self.off_limits = np.r_[self.off_limits, off_limits > 0]
        self.allowed = np.r_[self.allowed, allowed > 0]
        self._causes += [entry.outcome.cause for entry in entries]
        self._entries += entries

    def history(self) -> History:
        """Return a copy of the record."""
        n = len(self)  # an interrupt within `add` may have left the other lists a row ahead
        g_names, h_names = self._names or ((), ())
        Y, strays, causes = self.Y[:n].copy(), self.strays[:n], self._causes[:n]
        failed = np.array([cause is not None for cause in causes], dtype=bool)
        missed = violations(Y[:, 1:], self.equal)
        within = (missed <= self.tolerances).all(axis=1) & ~self.off_limits[:n]
        return History(
            X=self._X[:n].copy(),
            f=Y[:, 0],
            g=Y[:, 1 : 1 + len(g_names)],
            h=Y[:, 1 + len(g_names) :],
            maxcv=np.where(failed, np.nan, np.c_[missed, strays].max(axis=1)),
            feasible=within & ~failed,
            failed=failed,
            cause=tuple(causes),
            info=tuple(entry.outcome.info for entry in self._entries),
            duration=np.array([entry.duration for entry in self._entries]),
            region=tuple(entry.region for entry in self._entries),
            x_names=self._domain.space.names,
            g_names=g_names,
            h_names=h_names,
        )

    def _name_columns(self, entry: Entry) -> None:
        """Take the columns from the first success, and their spelling from the first asked for."""
        g, h = tuple(entry.outcome.g), tuple(entry.outcome.h)
        if self._names is None:
            self._names, self._named_by_data = (g, h), entry.asked is None
            self.equal = np.arange(len(g + h)) >= len(g)
            self.Y = self._rows(self._entries)
        elif self._named_by_data and entry.asked is not None:
            old_g, old_h = self._names
            self._names, self._named_by_data = (_spelled(old_g, g), _spelled(old_h, h)), False

    def _respelled(self, outcome: Outcome) -> Outcome:
        def respell(columns: Columns, names: Sequence[str]) -> Columns:
            return dict(zip(_spelled(tuple(columns), names), columns.values(), strict=True))

        g_names, h_names = self._names or ((), ())
        return replace(outcome, g=respell(outcome.g, g_names), h=respell(outcome.h, h_names))

    def _rows(self, entries: Sequence[Entry]) -> Array:
        rows = [self._respelled(entry.outcome).row(*self._names or ((), ())) for entry in entries]
        return np.reshape(rows, (-1, 1 + len(self.equal)))

    def _on_levels(self, entry: Entry) -> Entry:
        """Undo the rounding of allowed values, which would make them look forbidden, and new."""
        space = self._domain.space
        if not space.levels:
            return entry
        level = space.on_levels(entry.x)
        fuzz = _FUZZ * np.abs(level) + 1e-12 * (space.upper - space.lower)
        rounded = (np.abs(entry.x - level) <= fuzz) | (entry.asked is not None)
        return replace(entry, x=np.where(rounded, level, entry.x))

    def _judge(self, entry: Entry) -> tuple[float, bool, bool]:
        """Return a point's stray, whether that rules it out, and whether to build on it."""
        space, x, asked = self._domain.space, entry.x, entry.asked
        inside = np.clip(x, space.lower, space.upper)
        # The user's rounding of a point that we asked for may cross a bound, and is forgiven.
        outside = 0.0 if asked is not None else float(np.abs(x - inside).max())
        gaps = np.abs(inside - space.on_levels(inside))
        stray = max(outside, self.violation(inside)) if entry.stray is None else entry.stray
        off_levels = bool(gaps.any())  # no tolerance applies: a size in metres is small anyway
        allowed = not off_levels and (stray if asked is None else self.violation(asked)) == 0
        return max(stray, gaps.max()), off_levels or stray > float(self._tol.min()), allowed

    def violation(self, x: Array) -> float:
        """Return by how much a point of the box misses the known constraints."""
        known = self._domain.known
        if known is None or known.hold(x):
            return 0.0
        return float(violations(known.at_user(x), known.equal).max())


def _spelled(names: tuple[str, ...], like: Sequence[str]) -> tuple[str, ...]:
    """Return the names as another list spells them, if the two differ in case alone."""
    by_case = {name.casefold(): name for name in like}
    if sorted(name.casefold() for name in names) != sorted(by_case):
        return names
    return tuple(by_case[name.casefold()] for name in names)
