"""Collects evaluations, and holds them to one layout of outputs."""

import numpy as np
from numpy.typing import ArrayLike

from saokrig._arrays import Array, Mask
from saokrig.problem.constraints import violations
from saokrig.problem.domain import Domain
from saokrig.problem.history import History, TrustRegion
from saokrig.problem.response import Outcome, as_floats


class Ledger:
    """The evaluations so far. The first that succeeds settles the constraints' columns.

    Attributes:
        U: The points in the unit cube, (n, d).
        Y: f, then the g, then the h, (n, 1 + m).
        equal: Which constraint columns are equalities, (m,).
        allowed: Which points the search may build on, (n,).
    """

    def __init__(self, domain: Domain, feasibility_tol: ArrayLike) -> None:
        self._domain = domain
        self._tol = as_floats(feasibility_tol, "feasibility_tol")
        if not (self._tol.size and np.all((self._tol >= 0) & np.isfinite(self._tol))):
            raise ValueError(f"feasibility_tol must be finite and >= 0, not {feasibility_tol!r}.")
        self._names: tuple[tuple[str, ...], tuple[str, ...]] | None = None
        self._X = np.empty((0, len(domain.space.lower)))
        self._outcomes: list[Outcome] = []
        self._causes: list[str | None] = []
        self._durations: list[float] = []
        self._regions: list[TrustRegion | None] = []
        self._strays: list[float] = []  # violations of the bounds and the known constraints
        self.U, self.Y = np.empty((0, domain.d)), np.empty((0, 1))
        self.equal: Mask = np.zeros(0, dtype=bool)
        self.allowed: Mask = np.zeros(0, dtype=bool)

    def __len__(self) -> int:
        return len(self._outcomes)

    @property
    def tolerances(self) -> Array:
        """The feasibility tolerance of each constraint column."""
        return np.resize(self._tol, len(self.equal))

    def add(
        self,
        x: Array,
        outcome: Outcome,
        duration: float,
        region: TrustRegion | None,
        *,
        asked: bool,
    ) -> None:
        """Record an evaluation, or raise and record nothing if its columns do not fit."""
        cause, stray = outcome.cause, self._stray(x, asked=asked)
        if cause is None:
            self._match_columns(outcome)
        self._X = np.vstack([self._X, x])
        self.U = np.vstack([self.U, self._domain.space.to_unit(x)])
        self.Y = np.vstack([self.Y, self._row(outcome)])
        self.allowed = np.append(self.allowed, asked or stray == 0)
        self._causes.append(cause)
        self._durations.append(duration)
        self._regions.append(region)
        self._strays.append(stray)
        self._outcomes.append(outcome)

    def history(self) -> History:
        """Return a copy of the record."""
        n = len(self)  # an interrupt within `add` may have left the other lists a row ahead
        g_names, h_names = self._names or ((), ())
        Y, strays, causes = self.Y[:n].copy(), np.array(self._strays[:n]), self._causes[:n]
        failed = np.array([cause is not None for cause in causes], dtype=bool)
        missed = violations(Y[:, 1:], self.equal)
        within = (missed <= self.tolerances).all(axis=1) & (strays <= self._tol.min())
        return History(
            X=self._X[:n].copy(),
            f=Y[:, 0],
            g=Y[:, 1 : 1 + len(g_names)],
            h=Y[:, 1 + len(g_names) :],
            maxcv=np.where(failed, np.nan, np.c_[missed, strays].max(axis=1)),
            feasible=within & ~failed,
            failed=failed,
            cause=tuple(causes),
            info=tuple(outcome.info for outcome in self._outcomes),
            duration=np.array(self._durations[:n]),
            region=tuple(self._regions[:n]),
            x_names=self._domain.space.names,
            g_names=g_names,
            h_names=h_names,
        )

    def _match_columns(self, outcome: Outcome) -> None:
        if self._names is None:
            m = len(outcome.g) + len(outcome.h)
            if len(self._tol) not in (1, m):
                raise ValueError(
                    f"Expected {len(self._tol)} constraint values, one for each feasibility_tol, "
                    f"but got {m}."
                )
            self._names = tuple(outcome.g), tuple(outcome.h)
            self.equal = np.arange(m) >= len(outcome.g)
            self.Y = np.reshape([self._row(failure) for failure in self._outcomes], (-1, 1 + m))
        outcome.check_columns(*self._names)

    def _row(self, outcome: Outcome) -> list[float]:
        return outcome.row(*self._names or ((), ()))

    def _stray(self, x: Array, *, asked: bool) -> float:
        space, known = self._domain.space, self._domain.known
        # The user's rounding of a point that we asked for may cross a bound, and is forgiven.
        stray = 0.0 if asked else float(np.r_[0, space.lower - x, x - space.upper].max())
        if known is None or known.hold(inside := np.clip(x, space.lower, space.upper)):
            return stray
        return max(stray, float(violations(known.at_user(inside), known.equal).max()))
