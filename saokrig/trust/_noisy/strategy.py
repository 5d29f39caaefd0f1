"""The schedule under noise: the best search goes on, between excursions to other basins.

Averaging never ends, so no search is ever finished, and excursions become ever rarer.
"""

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import Domain
from saokrig.trust._design import without_model
from saokrig.trust._explorer import Explorer
from saokrig.trust._merit import Merit
from saokrig.trust._noisy.search import NoisySearch, Trial
from saokrig.trust._noisy.smoothing import CONFIDENCE
from saokrig.trust._opening import Opening
from saokrig.trust._region import Region
from saokrig.trust._samples import Samples
from saokrig.trust._strategy import Proposal

_SATISFIED = "Converged within the noise, and a short global search found nothing better."
_START_RADIUS = 0.15  # of the diagonal
_SCOUTS = 6  # global steps of an excursion
_RARER = 6  # how much longer the wait for each excursion is than for the one before


class NoisyStrategy:
    """Decides whether the next point refines the best basin, or looks for a better one."""

    def __init__(
        self,
        domain: Domain,
        start: Array | None,
        tol: float,
        rng: np.random.Generator,
        *,
        stops_early: bool,
    ) -> None:
        self._domain, self._tol, self._rng, self._stops_early = domain, tol, rng, stops_early
        self._opening = Opening(domain, start, rng)
        self.first_chances, self.model_steps = self._opening.first_chances, 0
        self.verdict: str | None = None
        self._explorer = Explorer(domain, rng, noisy=True)
        self._merit: Merit | None = None
        self._best: NoisySearch | None = None
        self._rival: NoisySearch | None = None
        self._beaten: list[NoisySearch] = []
        self._owners: dict[Proposal, NoisySearch] = {}  # of the awaited trials
        self._scouts: list[int] = []  # rows from which the next search may start
        self._global_steps_due = self._excursions = 0
        self._stay = 0  # quiet steps of the best search since the last excursion

    def propose(self, samples: Samples) -> Proposal | None:
        if (u := self._opening.propose(samples)) is not None:
            return Proposal(u)
        if samples.usable.sum() < 2 or not self._domain.d:
            return None
        if self._merit is None:
            self._merit = Merit(samples)
            extra = 3 * self._domain.d + 4  # a few noisy samples can point anywhere
            self._global_steps_due = self._opening.global_steps(samples, extra)
        self._schedule(self._merit)
        proposal = self._explore(samples, self._merit) or self._search(samples, self._merit)
        self.model_steps += proposal is not None
        if proposal is None and (u := without_model(self._domain, samples, self._rng)) is not None:
            return Proposal(u)
        return proposal

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        if isinstance(proposal, Trial):
            self._owners.pop(proposal).observe(samples, proposal)
        else:
            self._scouts.append(len(samples.U) - 1)
        at_home = self._rival is None and not (self._global_steps_due or self._scouts)
        satisfied = self._stops_early and at_home and self._excursions > 1 and self._is_steady()
        self.verdict = _SATISFIED if satisfied else None

    def withdraw(self, proposal: Proposal) -> None:
        self._owners.pop(proposal, None)

    def converged_at(self, U: Array, row: int) -> bool:
        near = self._best is not None and self._best.distance(U, U[row]) < 0.5
        return not self._domain.d or (near and self._is_steady())

    def _is_steady(self) -> bool:
        return self._best is not None and self._best.quiet >= 10 + 8 * self._domain.d

    def _schedule(self, merit: Merit) -> None:
        """Settle a contest between two searches, or call for an excursion."""
        best, rival, d = self._best, self._rival, self._domain.d
        if best is None:
            return
        if rival is not None:
            lag = merit.gain(rival.outputs, best.outputs - rival.outputs)
            doubt = CONFIDENCE * np.hypot(rival.error, best.error)
            hopeless = rival.steps > d + 2 and lag > doubt + 5.0 * rival.promise
            if lag < -doubt:
                self._beaten.append(best)
                self._best, self._rival = rival, None
            elif hopeless or rival.quiet >= d + 4 or rival.steps > 8 * (d + 1):
                self._beaten.append(rival)
                self._rival = None
        elif best.quiet and not self._global_steps_due:
            self._stay += 1
            if self._stay > (d + 4) * _RARER**self._excursions:
                self._global_steps_due = _SCOUTS
                self._stay, self._excursions = 0, self._excursions + 1

    def _explore(self, samples: Samples, merit: Merit) -> Proposal | None:
        if not self._global_steps_due:
            return None
        self._global_steps_due -= 1
        bottoms = samples.U[[search.centre for search in self._known()]]
        u = self._explorer.propose(samples, merit(samples), bottoms)
        return None if u is None else Proposal(u)

    def _search(self, samples: Samples, merit: Merit) -> Trial | None:
        """Return a step of the rival search, which the scouts may start, or else of the best."""
        U, merits = samples.U, merit(samples)
        if self._best is None:
            self._best, self._scouts = self._start(samples, int(np.argmin(merits)), merit), []
        if self._rival is not None and self._best.distance(U, U[self._rival.centre]) < 0.7:
            self._rival = None  # it has come to the same basin
        if self._rival is None:
            known, usable = self._known(), [row for row in self._scouts if samples.usable[row]]
            rows = [row for row in usable if all(s.distance(U, U[row]) > 1.0 for s in known)]
            self._scouts = []
            if rows:
                self._rival = self._start(samples, rows[int(np.argmin(merits[rows]))], merit)
        search = self._rival or self._best
        if (trial := search.propose(samples)) is not None:
            self._owners[trial] = search
        return trial

    def _start(self, samples: Samples, row: int, merit: Merit) -> NoisySearch:
        region = Region(self._domain.d, _START_RADIUS * self._domain.d**0.5)
        region.cover(1.2 * self._domain.lattice.gaps(samples.U[row]))
        return NoisySearch(self._domain, row, region, merit, self._tol, self._rng)

    def _known(self) -> list[NoisySearch]:
        return [] if self._best is None else [self._best, *self._beaten]
