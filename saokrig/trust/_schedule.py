"""The default method's outer loop: an initial sampling plan, local searches and global steps."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import has_peak, terms_of
from saokrig.trust import _rules as rules
from saokrig.trust._design import FirstDesign, without_model
from saokrig.trust._global import GlobalSearch
from saokrig.trust._labels import LabelTrials, Trial
from saokrig.trust._merit import Merit
from saokrig.trust._scales import ScaleChoice
from saokrig.trust._search import LocalSearch
from saokrig.trust._steps import Step
from saokrig.trust._strategy import Finding, Proposal, Samples
from saokrig.trust._tuning import Context


class Schedule(ABC):
    """Decides whether the next point is a design point, a local step or a global step.

    It is a `Strategy`. Its two kinds differ in when they start and end local searches.
    """

    _VERDICT: ClassVar[str]

    def __init__(self, context: Context, start: Array | None) -> None:
        """`start` is the user's x0, which the run hands out itself."""
        self._context, self._tuning, self._d = context, context.tuning, context.domain.d
        self._design, self._global = FirstDesign(context, start, near=True), GlobalSearch(context)
        self.first_chances, self.model_steps = 2 * self._d + 1, 0
        self.verdict: str | None = None
        self._merit: Merit | None = None
        self._labels = LabelTrials(context)
        self._scales, self._global_steps_due = ScaleChoice(context.domain.space, self._tuning), 0
        self._opening = False  # whether the first global steps are still to be called for
        self._candidates: list[int] = []  # rows from which the next search may start

    def propose(self, samples: Samples) -> Proposal | None:
        needs_design = self._needs_design(samples)
        if needs_design and (u := self._design.propose(samples)) is not None:
            return Proposal(u)
        if (samples.usable.sum() < 2 and needs_design) or not self._d:
            return None
        if self._merit is None:
            self._merit = Merit(samples)
            # A merit's kinks make a poor global model, and so does a wild design.
            self._opening = not samples.constrained and self._tame_share(samples, self._merit) == 1
            self._opening &= not samples.space.label_counts  # the trials of labels do that job
            self._opening &= needs_design
        if self._opening and not self._trusts_arrays(samples, self._merit):
            missing = self._tuning.first_samples(self._d) - samples.count_distinct()
            self._global_steps_due, self._opening = max(missing, self._global_steps_due), False
        steps = self._local_step, self._global_step
        for step in (self._label_step, *(reversed(steps) if self._global_steps_due else steps)):
            if (proposal := step(samples, self._merit)) is not None:
                self.model_steps += 1
                return proposal
        u = without_model(self._context.domain, samples, self._context.rng)
        return None if u is None else Proposal(u)

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        if self._merit is None:
            return
        owner = next((search for search in self._searches() if proposal in search.awaited), None)
        if owner is not None and isinstance(proposal, Step):
            owner.observe(samples, proposal)
        else:
            self._candidates.append(len(samples.U) - 1)
        if isinstance(proposal, Trial):
            self._labels.observe(samples, self._merit, proposal)
        satisfied = self._review(samples, self._merit, local=owner is not None)
        best = leader(samples, self._ranking(samples, self._merit))
        satisfied = satisfied and self._labels.confirms(samples.U[best])
        self.verdict = self._VERDICT if satisfied else None
        if self._scales.is_due(samples) and not (satisfied or self._is_polishing(samples)):
            self._rescale(samples, self._merit)

    def withdraw(self, proposal: Proposal) -> None:
        for search in self._searches():
            search.awaited = [step for step in search.awaited if step is not proposal]

    def finding_at(self, U: Array, row: int) -> Finding:
        found = self._local_finding(U, row)
        return found if self._labels.confirms(U[row]) else Finding(stall=found.stall)

    @abstractmethod
    def _local_finding(self, U: Array, row: int) -> Finding:
        """Return what a search has found at a sample, whatever other labels may offer."""

    @abstractmethod
    def _gain_left(self, samples: Samples, best: int) -> float:
        """Return what a step at the leader may gain, or infinity while a search must go on."""

    @abstractmethod
    def _search_from(self, samples: Samples, merit: Merit, row: int) -> None:
        """Give a sample the next local search."""

    @abstractmethod
    def _searches(self) -> Sequence[LocalSearch]:
        """Return the searches whose steps may still be awaited."""

    @abstractmethod
    def _drop_searches(self) -> None:
        """Forget the running searches, whose regions and models were on other scales."""

    @abstractmethod
    def _minima(self) -> list[int]:
        """Return the rows of the known minima, which global steps stay away from."""

    @abstractmethod
    def _ranking(self, samples: Samples, merit: Merit) -> Array:
        """Return the merits by which samples of different basins compare."""

    @abstractmethod
    def _local_step(self, samples: Samples, merit: Merit) -> Step | None:
        """Return a step of the search whose turn it is, which may be a new one."""

    @abstractmethod
    def _review(self, samples: Samples, merit: Merit, *, local: bool) -> bool:
        """Take stock after a result, `local` if of a search. Return whether the run may stop."""

    def _needs_design(self, samples: Samples) -> bool:
        """Return whether models take several samples. One with all its gradients is a model."""
        continuous = not samples.space.discrete.any()
        return not (self._tuning.takes_gradients and continuous and samples.is_sloped)

    def _trusts_arrays(self, samples: Samples, merit: Merit) -> bool:
        """Return whether f comes from arrays whose models may see further than a global one.

        A peak often moves along its curve, so it does not get that benefit of the doubt.
        """
        f = samples.cells[int(np.argmin(merit(samples)))][0]
        if has_peak(f) or not (terms_of(f) or samples.models_outputs):
            return False
        return all(search.trusts_arrays for search in self._searches())

    def _is_polishing(self, samples: Samples) -> bool:
        """Return whether a search changes x by so small a share that the scales hardly matter."""
        space = self._context.domain.space
        for search in self._searches():
            x = samples.X[search.centre]
            reach = np.linalg.norm(search.region.frame, axis=1) * space.stretch(x)
            inner = space.undecided & (x > space.lower)[space.free]
            if (reach < self._tuning.polishing_share * x[space.free])[inner].all() and inner.any():
                return True
        return False

    def _rescale(self, samples: Samples, merit: Merit) -> None:
        """Put the variables on the scales that the samples favour. That makes `samples` stale."""
        domain = self._context.domain
        logged = self._scales.review(domain.space, samples, self._ranking(samples, merit))
        if logged is not None:
            domain.use_logs(logged)
            self._global = GlobalSearch(self._context)
            self._labels.rescale()
            self._drop_searches()

    def _tame_share(self, samples: Samples, merit: Merit) -> float:
        """Return the share of the box around the best point in which f is not wild."""
        merits = merit(samples)
        size, rise = abs(samples.values[np.argmin(merits), 0]), np.median(merits[samples.usable])
        wild = rise > self._tuning.wild_design * size
        return rules.tame_share(float(rise), size, self._tuning) if wild else 1.0

    def _size_at(self, samples: Samples, merit: Merit, row: int) -> float:
        """Return |f|, unless its spread shows that f has an offset, or is near 0 by chance."""
        least = self._tuning.settled_shares[0] * merit.spreads[0]
        return float(np.clip(abs(samples.values[row, 0]), least, merit.spreads[0]))

    def _label_step(self, samples: Samples, merit: Merit) -> Proposal | None:
        if not samples.space.label_counts:
            return None
        best = leader(samples, ranking := self._ranking(samples, merit))
        size, (first, last) = self._size_at(samples, merit, best), self._tuning.settled_shares
        if (gain := self._gain_left(samples, best)) > first * size and self._searches():
            return None
        final = gain <= last * size or bool(samples.space.unordered.all())
        step = self._labels.propose(samples, merit, ranking, best, final=final)
        if not isinstance(step, int):
            return step
        self._search_from(samples, merit, step)
        self._global_steps_due = 0
        return self._local_step(samples, merit)

    def _global_step(self, samples: Samples, merit: Merit) -> Proposal | None:
        self._global_steps_due = max(self._global_steps_due - 1, 0)
        ranking, minima = self._ranking(samples, merit), samples.U[self._minima()]
        u = self._global.propose(samples, merit, ranking, minima)
        return None if u is None else Proposal(u)


def leader(samples: Samples, ranking: Array) -> int:
    """Return the row that the result would report or, while none is feasible, the best."""
    f = np.where(samples.feasible, samples.values[:, 0], np.inf)
    return int(np.argmin(f if samples.feasible.any() else ranking))
