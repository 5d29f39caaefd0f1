"""The default method: a first design, then local searches with global steps between them."""

from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import Domain
from saokrig.trust._design import without_model
from saokrig.trust._explorer import Explorer
from saokrig.trust._hops import LatticeSearch
from saokrig.trust._local import LocalSearch, Step
from saokrig.trust._merit import Merit
from saokrig.trust._opening import Opening
from saokrig.trust._region import Region
from saokrig.trust._samples import Samples
from saokrig.trust._strategy import Proposal
from saokrig.trust._tuning import TUNING

_SATISFIED = "Converged, and a short global search found nothing better."


@dataclass(frozen=True)
class _Basin:
    """A finished local search."""

    bottom: int
    converged: bool
    # The rows for which that convergence speaks. Within the feasibility tolerance, another
    # member can have a lower f than the bottom.
    vouches_for: frozenset[int]


class AutoStrategy:
    """Decides whether the next point is a design point, a local step or a global one."""

    def __init__(
        self,
        domain: Domain,
        start: Array | None,
        tol: float,
        rng: np.random.Generator,
        *,
        stops_early: bool,
    ) -> None:
        """`start` is the user's x0, which the optimizer hands out itself."""
        self._stops_early = stops_early
        self._domain, self._tol, self._rng = domain, tol, rng
        self._opening = Opening(domain, start, rng)
        self.first_chances, self.model_steps = self._opening.first_chances, 0
        self.verdict: str | None = None
        self._explorer = Explorer(domain, rng)
        self._merit: Merit | None = None
        self._search: LocalSearch | None = None
        self._basins: list[_Basin] = []
        self._global_steps_due = 0
        self._scouts: list[int] = []  # rows from which the next search may start
        self._fruitless = 0  # evaluations since a search converged at the best point

    def propose(self, samples: Samples) -> Proposal | None:
        if (u := self._opening.propose(samples)) is not None:
            return Proposal(u)
        if samples.usable.sum() < 2:
            return None
        if self._merit is None:
            self._merit = Merit(samples)
            self._global_steps_due = self._opening.global_steps(samples)
        proposal = self._step_locally(samples, self._merit) or self._explore(samples, self._merit)
        self.model_steps += proposal is not None
        return proposal or self._fill_space(samples)

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        if self._merit is None:
            return
        row, search = len(samples.U) - 1, self._search
        standing = self._merit.standing(samples)
        if search is not None and isinstance(proposal, Step) and proposal in search.awaited:
            search.observe(samples, proposal)
            self._review(samples, search, self._merit(samples), standing)
        else:
            self._scouts.append(row)
            if search is not None and standing[row] < standing[:row].min():
                self._search = None  # the next search starts from the new best

        settled = self.converged_at(samples.U, _leader(samples, standing))
        if self._fruitless and not samples.feasible.any():  # the leader may move with the weights
            settled = settled or not self._merit.newest_is_nearer_feasible(samples)
        self._fruitless = self._fruitless + 1 if settled else 0
        patience = TUNING.patience + TUNING.patience_per_variable * self._domain.d
        satisfied = self._fruitless > patience * (1 if samples.feasible.any() else 3)
        self.verdict = _SATISFIED if satisfied and self._stops_early else None

    def withdraw(self, proposal: Proposal) -> None:
        if self._search is not None and proposal in self._search.awaited:
            self._search.awaited.remove(proposal)

    def converged_at(self, U: Array, row: int) -> bool:
        return not self._domain.d or any(
            row in basin.vouches_for or np.abs(U[row] - U[basin.bottom]).max() < 1e-5
            for basin in self._basins
            if basin.converged
        )

    def _step_locally(self, samples: Samples, merit: Merit) -> Step | None:
        if self._global_steps_due:
            return None
        # A search's values may all have turned out to be stand-ins for failure.
        if self._search is None or not samples.usable[self._search.members].any():
            self._search = self._start_search(samples, merit)
        if (search := self._search) is None:
            return None
        step = search.propose(samples)
        if not search.awaited:
            self._finish(samples, search)
        return step

    def _start_search(self, samples: Samples, merit: Merit) -> LocalSearch | None:
        """Start from the best point or, if a search has converged there, from the best scout."""
        standing = merit.standing(samples)
        best = _leader(samples, standing)
        rows = self._scouts if self.converged_at(samples.U, best) else [best]
        if not samples.usable[rows].any():
            return None
        start, self._scouts = rows[int(np.argmin(standing[rows]))], []
        region = Region.for_search(
            samples.U[start], samples.U[samples.usable], self._bottoms(samples)
        )
        kind = LatticeSearch if len(self._domain.lattice.axes) else LocalSearch
        return kind(self._domain, start, region, merit, self._tol, self._rng)

    def _explore(self, samples: Samples, merit: Merit) -> Proposal | None:
        self._global_steps_due = max(self._global_steps_due - 1, 0)
        u = self._explorer.propose(samples, merit.standing(samples), self._bottoms(samples))
        return None if u is None else Proposal(u)

    def _fill_space(self, samples: Samples) -> Proposal | None:
        u = without_model(self._domain, samples, self._rng)
        return None if u is None else Proposal(u)

    def _review(
        self, samples: Samples, search: LocalSearch, merits: Array, standing: Array
    ) -> None:
        """End the search if it is done or cannot win, or interrupt it if it keeps missing."""
        centre, diagonal = search.centre(samples), self._domain.d**0.5
        hopeless = (
            len(search.members) > 2 * self._domain.d
            and search.region.radius < TUNING.hopeless_radius * diagonal
            and merits[centre] - standing.min() > TUNING.hopeless_gains * search.recent_gain
        )
        deeper = [basin.bottom for basin in self._basins if standing[basin.bottom] < merits[centre]]
        gaps = np.linalg.norm(samples.U[deeper] - samples.U[centre], axis=1)
        if (
            (search.converged and not search.awaited)
            or hopeless
            or (gaps < TUNING.same_basin * diagonal).any()
        ):
            self._finish(samples, search)
        elif search.misses >= 1 and search.misses % TUNING.misses_per_global_step == 0:
            just_missed = np.isfinite(merits[-1]) and merits[-1] > merits[centre]
            self._global_steps_due = int(just_missed and not samples.constrained)

    def _finish(self, samples: Samples, search: LocalSearch) -> None:
        bottom = search.centre(samples)
        vouches_for = frozenset(search.members if samples.feasible[bottom] else [bottom])
        self._basins.append(_Basin(bottom, search.converged, vouches_for))
        self._search, self._scouts = None, []
        self._global_steps_due = TUNING.steps_between_searches

    def _bottoms(self, samples: Samples) -> Array:
        return samples.U[[basin.bottom for basin in self._basins]]


def _leader(samples: Samples, standing: Array) -> int:
    """Return the row that the result would report or, while none is feasible, the best."""
    values = np.where(samples.feasible, samples.Y[:, 0], np.inf)
    return int(np.argmin(values if samples.feasible.any() else standing))
