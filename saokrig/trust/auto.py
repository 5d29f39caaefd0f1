"""The default method: a first design, then local searches with global steps between them."""

from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array
from saokrig.problem.domain import Domain
from saokrig.trust.design import by_distance, first_design
from saokrig.trust.explorer import Explorer, first_new
from saokrig.trust.local import LocalSearch, Step
from saokrig.trust.merit import Merit
from saokrig.trust.samples import Samples
from saokrig.trust.strategy import Proposal
from saokrig.trust.tuning import TUNING


@dataclass(frozen=True)
class _Basin:
    """A finished local search."""

    bottom: int
    members: frozenset[int]
    converged: bool


class AutoStrategy:
    """Decides whether the next point is a design point, a local step or a global one."""

    def __init__(
        self, domain: Domain, start: Proposal | None, tol: float | None, rng: np.random.Generator
    ) -> None:
        """`start` is the user's x0, which the optimizer hands out itself."""
        self._domain, self._tol, self._rng = domain, tol, rng
        n = round(TUNING.design * domain.d)
        self.design_size, self.model_steps, self.satisfied = n + 1, 0, False
        self._design = list(first_design(domain, start and start.u, n, rng))
        self._explorer = Explorer(domain, rng)
        self._merit: Merit | None = None
        self._search: LocalSearch | None = None
        self._step: Step | None = None  # the local step whose result is awaited
        self._basins: list[_Basin] = []
        self._global_steps_due = 0
        self._scouts: list[int] = []  # rows from which no search has started yet
        self._fruitless = 0  # evaluations since a search converged at the best point

    def propose(self, samples: Samples) -> Proposal | None:
        while self._design:
            if (u := first_new(self._design.pop(0)[None], self._domain, samples)) is not None:
                return Proposal(u)
        if self._merit is None:
            if len(samples.pending) and samples.usable.sum() <= self._domain.d:
                return None
            if samples.usable.sum() < 2:
                return self._fill_space(samples)
            self._merit = Merit(samples)
            if not len(samples.equal):
                self._global_steps_due = round(TUNING.global_first * self._domain.d)
        proposal = self._step_locally(samples, self._merit) or self._explore(samples, self._merit)
        self.model_steps += proposal is not None
        return proposal or self._fill_space(samples)

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        if self._merit is None:
            return
        row, search = len(samples.U) - 1, self._search
        if search is not None and self._step is not None and proposal is self._step:
            search.observe(samples, self._step)
            self._step = None
            self._review(samples, search, self._merit(samples))
        else:
            self._scouts.append(row)
            merits = self._merit(samples)
            if search is not None and merits[row] < merits[:row].min():
                self._search = self._step = None
        self._update_satisfaction(samples, self._merit(samples))

    def withdraw(self, proposal: Proposal) -> None:
        if proposal is self._step:
            self._step = None

    def converged_at(self, U: Array, row: int) -> bool:
        return not self._domain.d or any(
            row in basin.members or np.abs(U[row] - U[basin.bottom]).max() < 1e-5
            for basin in self._basins
            if basin.converged
        )

    def _step_locally(self, samples: Samples, merit: Merit) -> Step | None:
        if self._global_steps_due or self._step is not None:
            return None
        if self._search is not None and not samples.usable[self._search.members].any():
            self._search = None  # its values have turned out to be stand-ins for failure
        if self._search is None:
            merits = merit(samples)
            rows = self._scouts if self._basins else list(range(len(merits)))
            if not samples.usable[rows].any():
                return None
            start, self._scouts = rows[int(np.argmin(merits[rows]))], []
            self._search = LocalSearch(start, self._domain, merit, self._tol, self._rng)
            if TUNING.re_radius and self._basins:
                gap = np.linalg.norm(samples.U[[b.bottom for b in self._basins]] - samples.U[start], axis=1).min()
                self._search.region.radius = float(np.clip(TUNING.re_radius * gap, 0.01, self._search.region.radius))
        self._step = self._search.propose(samples)
        if self._step is None:
            self._finish(samples, self._search)
        return self._step

    def _explore(self, samples: Samples, merit: Merit) -> Proposal | None:
        self._global_steps_due = max(self._global_steps_due - 1, 0)
        visited = samples.U[[basin.bottom for basin in self._basins]]
        u = self._explorer.propose(samples, merit(samples), visited)
        return None if u is None else Proposal(u)

    def _fill_space(self, samples: Samples) -> Proposal | None:
        candidates = by_distance(self._domain.sample(500, self._rng), samples.taken)
        u = first_new(candidates, self._domain, samples)
        return None if u is None else Proposal(u)

    def _review(self, samples: Samples, search: LocalSearch, merits: Array) -> None:
        """End the search if it is done or cannot win, or interrupt it if it keeps missing."""
        deficit = merits[search.members].min() - merits.min()
        hopeless = (
            len(search.members) > TUNING.members * self._domain.d
            and search.region.radius < TUNING.hopeless_radius
            and deficit > TUNING.hopeless * max(search.recent_gain, 0)
        )
        if TUNING.adopt and self._basins:
            centre = search.centre(samples)
            bottoms = [b.bottom for b in self._basins if merits[b.bottom] < merits[centre]]
            gaps = np.linalg.norm(samples.U[bottoms] - samples.U[centre], axis=1)
            hopeless |= bool((gaps < TUNING.adopt * self._domain.d**0.5).any())
        if search.converged or hopeless:
            self._finish(samples, search)
        elif not len(samples.equal) and search.misses and search.misses % TUNING.global_every == 0:
            self._global_steps_due = int(merits[-1] > merits[search.members].min())

    def _finish(self, samples: Samples, search: LocalSearch) -> None:
        bottom = search.centre(samples)
        self._basins.append(_Basin(bottom, frozenset(search.members), search.converged))
        self._search, self._scouts = None, []
        self._global_steps_due = max(2, int(TUNING.restart_steps * self._domain.d))

    def _update_satisfaction(self, samples: Samples, merits: Array) -> None:
        settled = self.converged_at(samples.U, int(np.argmin(merits)))
        self._fruitless = self._fruitless + 1 if settled else 0
        patience = (10 + 3 * self._domain.d) * (1 if samples.feasible().any() else 3)
        self.satisfied = self._fruitless > patience
