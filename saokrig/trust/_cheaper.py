"""The default method with cheaper models at hand. It takes the cheapest that has not been dropped.

    evaluate the function once
    scout     search the cheaper model, as if it were the function, until it settles
    evaluate the function at its best point, and search from the better of the two:
        fit       the local models to the cheaper samples too, corrected by the differences
        rehearse  each step on the cheaper model, until it stays put
        evaluate  the function there, and then the cheaper model

Only the function's own samples can be a centre, judge a step or show convergence. A cheaper model
is dropped if they are predicted no better with it than without.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from saokrig._arrays import Array
from saokrig.trust._approximation import Approximation, DirectApproximation
from saokrig.trust._basins import ExactSchedule
from saokrig.trust._confirming import ConfirmingSearch
from saokrig.trust._correction import Correction, twins, with_rows
from saokrig.trust._design import first_new
from saokrig.trust._global import thinned
from saokrig.trust._merit import Merit
from saokrig.trust._models import Memory
from saokrig.trust._region import Region
from saokrig.trust._schedule import leader
from saokrig.trust._search import Solution
from saokrig.trust._steps import Companion, Step, StepFinder
from saokrig.trust._strategy import Proposal, Samples
from saokrig.trust._tuning import Context


@dataclass(frozen=True, eq=False)
class Scouting(Proposal):
    """A point of the search on a cheaper model."""

    own: Proposal


class AidedSearch(ConfirmingSearch):
    """A search whose steps come from corrected samples, for as long as those have more to offer.

    Attributes:
        level: That of the cheaper model, or 0 once the search does without it.
        lead: The log of the factor by which that model was last seen to help.
    """

    def __init__(
        self, context: Context, merit: Merit, start: int, region: Region, level: int
    ) -> None:
        super().__init__(context, merit, start, region)
        self.level, self.lead = level, 0.0

    def observe(self, samples: Samples, step: Step) -> None:
        super().observe(samples, step)
        self.idle *= not self.level  # only its own models may stop it

    def _fit(self, samples: Samples) -> Approximation:
        if not self.level:
            return super()._fit(samples)
        t, cheap, origin = self._tuning, samples.cheaper[self.level - 1], samples.U[self.centre]
        finder = self._finder(samples)
        own, theirs = twins(samples, cheap, finder.neighbourhood(self.centre, samples.usable).rows)
        if self.centre not in own:  # the cheaper model has failed there, or is still running
            return super()._fit(samples)
        Z = finder.coordinates(samples.U[own])
        correction = Correction(Z, samples.values[own], cheap.values[theirs], t)
        self.lead = float(correction.leads[[0, *self._memory.active]].mean())
        # Clusters and twins would add nothing but the differences' errors.
        rows = np.flatnonzero(cheap.alike(origin))[::-1]
        T = finder.coordinates(cheap.U[rows])
        apart = np.flatnonzero(cdist(T, Z).min(axis=1) > t.aid_spacing)
        kept = thinned(T, apart, t.aid_spacing, len(T))
        more = with_rows(
            samples, cheap.U[rows[kept]], correction(T[kept], cheap.values[rows[kept]])
        )
        context = replace(self._context, tuning=replace(t, takes_gradients=False))
        near = StepFinder(context, more, origin, self.region).neighbourhood(
            self.centre, more.usable
        )
        return DirectApproximation(near, self._memory)

    def _choose_step(self, samples: Samples, solution: Solution) -> Step | None:
        """Once the corrected models are spent, look where the difference is not known yet."""
        if not self.level:
            return super()._choose_step(samples, solution)
        t, finder = self._tuning, self._finder(samples)
        least = max(t.aid_share * self._merit.size(self.now), solution.negligible)
        if solution.predicted > least or (solution.repairs and not solution.exhausted):
            return super(ConfirmingSearch, self)._choose_step(samples, solution)
        local = samples.usable & (samples.distances(self.centre) < t.aid_reach * self._d**0.5)
        u = finder.probe(finder.neighbourhood(self.centre, local), t.aid_probe)
        if u is not None and len(self.members) <= t.aid_members(self._d):
            return self._step(Companion, samples, u)
        self.level, self._memory = 0, Memory(active=self._memory.active)
        return self.iterate(samples)

    def _vary(
        self, samples: Samples, finder: StepFinder, solution: Solution
    ) -> tuple[Array, float]:
        if self.level:
            return solution.z, solution.predicted
        return super()._vary(samples, finder, solution)


class AidedSchedule(ExactSchedule):
    """Scouts on a cheaper model, and then lets it aid the first search."""

    def __init__(self, context: Context, start: Array | None, costs: tuple[float, ...]) -> None:
        super().__init__(context, start)
        self._costs = costs
        self._levels = [1 + int(i) for i in np.argsort(costs, kind="stable")]  # those not dropped
        self._scout: ExactSchedule | None = None
        self._scouted = False
        self._rehearsals = 0  # since the function's last evaluation

    def propose(self, samples: Samples) -> Proposal | None:
        self._drop_if_useless(samples)
        if not (self._levels and samples.usable.any() and self._d) or self._basins:
            return super().propose(samples)
        cheap = samples.cheaper[(level := self._levels[0]) - 1]
        rows = np.flatnonzero(samples.usable)[-self._tuning.core_points(self._d) :]
        if self._is_aiding and (u := next(filter(cheap.is_new, samples.U[rows]), None)) is not None:
            return Proposal(u, level=level)
        if not self._scouted:
            return self._scouting(samples, cheap, level)
        if self._is_aiding and not self._corrects(samples):
            self._levels = []
        proposal = super().propose(samples)
        return self._rehearsal(samples, cheap, proposal) or proposal

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        if proposal is None or not proposal.level:
            self._rehearsals = 0
            super().observe(samples, proposal)
        elif (
            isinstance(proposal, Scouting) and self._scout and [proposal.level] == self._levels[:1]
        ):
            self._scout.observe(samples.cheaper[proposal.level - 1], proposal.own)

    def withdraw(self, proposal: Proposal) -> None:
        if isinstance(proposal, Scouting) and self._scout is not None:
            self._scout.withdraw(proposal.own)
        super().withdraw(proposal)

    @property
    def _is_aiding(self) -> bool:
        search = self._search
        return bool(
            self._levels
            and not self._basins
            and (not isinstance(search, AidedSearch) or search.level)
        )

    def _needs_design(self, samples: Samples) -> bool:
        stands_in = self._scouted and self._is_aiding and samples.usable.sum() > 1
        return super()._needs_design(samples) and not stands_in

    def _new_search(
        self, context: Context, merit: Merit, row: int, region: Region
    ) -> ConfirmingSearch:
        if self._basins or not (self._levels and self._scouted):
            return super()._new_search(context, merit, row, region)
        region.radius *= self._tuning.aid_radius
        return AidedSearch(context, merit, row, region, self._levels[0])

    def _rescale(self, samples: Samples, merit: Merit) -> None:
        if not self._is_aiding:  # the scout has had more samples to choose by
            super()._rescale(samples, merit)

    def _corrects(self, samples: Samples) -> bool:
        """Return whether the function has only values. Arrays or gradients tell more."""
        return not (
            samples.has_arrays(int(np.flatnonzero(samples.usable)[-1])) or samples.is_sloped
        )

    def _scouting(self, samples: Samples, cheap: Samples, level: int) -> Proposal | None:
        """Return the scout's next point or, once it has done, its best one for the function."""
        t = self._tuning
        if self._scout is None:
            self._scout, self._search = (
                ExactSchedule(self._context, samples.U[samples.usable][0]),
                None,
            )
        best = self._scout.settled_at(cheap, t.scouting_share)
        affordable = len(cheap.taken) * self._costs[level - 1] < t.scouting_cost * (self._d + 1)
        if best is None and affordable:
            if (own := self._scout.propose(cheap)) is not None:
                return Scouting(own.u, own, level=level)
            if len(cheap.pending):
                return None
        self._scouted = True
        if cheap.usable.sum() > 1:
            self._merit = self._merit or Merit(cheap)
            best = leader(cheap, self._merit.feasible_first(cheap)) if best is None else best
            if (u := first_new(cheap.U[[best]], self._context.domain, samples)) is not None:
                return Proposal(u)
        return super().propose(samples)

    def _rehearsal(
        self, samples: Samples, cheap: Samples, step: Proposal | None
    ) -> Proposal | None:
        """Return a step for the cheaper model instead, unless that has been there already."""
        t, search = self._tuning, self._search
        if type(step) is not Step or not (isinstance(search, AidedSearch) and search.level):
            return None
        spent = self._rehearsals * self._costs[search.level - 1]
        gap = cdist(step.u[None], cheap.taken).min() / np.linalg.norm(
            step.u - samples.U[step.centre]
        )
        if (
            gap < t.rehearsed_within
            or spent >= t.rehearsal_cost
            or self._rehearsals >= t.most_rehearsals(self._d)
        ):
            return None
        super().withdraw(step)
        self._rehearsals += 1
        return Proposal(step.u, level=search.level)

    def _drop_if_useless(self, samples: Samples) -> None:
        if not self._levels:
            return
        cheap, search = samples.cheaper[self._levels[0] - 1], self._search
        fails = cheap.failed.sum() >= max(self._tuning.label_failures, 3 * cheap.usable.sum())
        if fails or (
            isinstance(search, AidedSearch)
            and search.level
            and search.lead < self._tuning.least_lead
        ):
            self._levels, self._scout, self._scouted = self._levels[1:], None, False
            self._drop_searches()
            self._merit = None
