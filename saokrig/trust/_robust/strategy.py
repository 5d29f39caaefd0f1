"""What the strategies under scatter share: a design, and a first plan of points around it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from saokrig._arrays import Array
from saokrig.doe import Family, spread
from saokrig.problem import BuiltDomain
from saokrig.trust._robust.assessment import untested
from saokrig.trust._robust.models import LEAST_ROWS, ScatterModels
from saokrig.trust._strategy import Finding, Proposal, Samples
from saokrig.trust._tuning import Context

_SPANNED = 1.5  # in z, to which earlier results must reach on each side of each input
_TRIES = 20
_PROGRESS = 0.8
_STALLED = (
    "The models have stopped improving, as they do near a kink, a jump or failures, or under noise."
)


class ScatterStrategy(ABC):
    """Evaluates a Latin hypercube that takes each input to both of its tails, and then steps.

    Attributes:
        design: The nominal point, so far.
        has_converged: Whether the verdict is that of a run that has reached its aim.
    """

    def __init__(self, context: Context, start: Array | None, radius: float) -> None:
        """`start` is the nominal x0. The plan keeps within the `radius` of it, in the cube."""
        assert isinstance(context.domain, BuiltDomain)
        self._context, self._domain, nominal = context, context.domain, context.domain.nominal
        self.first_chances, self.model_steps = 2 * self._domain.d + 1, 0
        self.verdict: str | None = None
        self.has_converged, self._doubts = False, list[float]()
        if start is None:
            middle = nominal.project(nominal.middle)
            start = nominal.space.to_user(nominal.pool[0] if middle is None else middle)
        self.design, self._radius, self._has_data = start, radius, False
        k = len(self._domain.uncertain.places)
        size = max([self._domain.d + 2, *nominal.space.label_counts]) if radius else k + 2
        self._plan = list(spread(Family.plain(size, k + nominal.d * bool(radius)), context.rng))

    def propose(self, samples: Samples) -> Proposal | None:
        if self._has_data and not self.model_steps:
            self._has_data = False
            self._take_up_data(samples)
        while self._plan:
            if proposal := self._first_new([self._planned(self._plan.pop(0))], samples):
                return proposal
        if samples.usable.sum() < LEAST_ROWS:
            return self._at_random(samples)
        self.model_steps += 1
        with np.errstate(all="ignore"):
            models = self._models(samples, self.design)
            models.believe(self._domain.space.to_user(samples.pending))
            return self._step(models, samples)

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        self.verdict, self.has_converged = None, False
        if proposal is None:
            self._has_data, self._doubts = True, []

    def withdraw(self, proposal: Proposal) -> None:
        self.verdict, self.has_converged = None, False

    def finding_at(self, U: Array, row: int) -> Finding:
        return Finding()

    def answer(self, samples: Samples) -> Array:
        """Return the design to report if the run ends now. This changes no state."""
        return self.design

    @abstractmethod
    def _step(self, models: ScatterModels, samples: Samples) -> Proposal | None:
        """Return the next point, or give the verdict."""

    def _models(self, samples: Samples, x: Array) -> ScatterModels:
        return ScatterModels(samples, self._domain, x, noisy=self._context.tuning.noisy)

    def _test(self, samples: Samples) -> Proposal | None:
        """Return a point at which a limit of the design is likely to fail, if it needs one."""
        if len(samples.pending):
            return None
        lacking = untested(self._models(samples, self.design), samples, self.design)
        points = (x for each in lacking for x in each.most_telling(self.design, self.model_steps))
        return self._first_new(points, samples)

    def _end(self, verdict: str | None) -> None:
        """Stop with this verdict of success, or else as stalled."""
        self.verdict, self.has_converged = verdict or _STALLED, verdict is not None

    def _stalls(self, doubts: list[float], newest: float) -> bool:
        """Note what is left to settle, and return whether many steps have hardly lessened that."""
        doubts.append(newest)
        if len(doubts) < 2 * (count := 3 * self._domain.d + 6):
            return False
        before, lately = np.median(np.reshape(doubts[-2 * count :], (2, count)), axis=1)
        return bool(lately > _PROGRESS * before)

    def _take_up_data(self, samples: Samples) -> None:
        """Drop the plan if earlier results span the scatter."""
        scatter, X = self._domain.uncertain, samples.X[samples.usable]
        if len(X) > len(scatter.places) + 1:
            Z = scatter.scores(self.design, X)
            has_rank = np.linalg.matrix_rank(Z - Z.mean(axis=0)) == Z.shape[1]
            if has_rank and min(Z.max(axis=0).min(), -Z.min(axis=0).max()) > _SPANNED:
                self._plan = []

    def _planned(self, v: Array) -> Array:
        """Return the built point for shares of the scatter's range, and then of the designs'."""
        scatter, nominal, x = self._domain.uncertain, self._domain.nominal, self.design
        shares, place = np.split(v, [len(scatter.places)])
        if len(place):
            centre = nominal.space.to_unit(x)
            low, high = np.clip([centre - self._radius, centre + self._radius], 0, 1)
            strata = nominal.space.from_strata((low + (high - low) * place)[None])[0]
            u = nominal.project(nominal.space.to_unit(strata))
            x = x if u is None else nominal.space.to_user(u)
        return scatter.built(x, scatter.at((2 * shares - 1) * scatter.reach))

    def _at_random(self, samples: Samples) -> Proposal | None:
        """Return a point with only half the scatter, which is the more likely to work."""
        k, d = len(self._domain.uncertain.places), self._domain.nominal.d * bool(self._radius)
        V = self._context.rng.random((_TRIES, k + d))
        V[:, :k] = 0.25 + V[:, :k] / 2
        return self._first_new(map(self._planned, V), samples)

    def _first_new(self, X: Iterable[Array], samples: Samples) -> Proposal | None:
        to_unit = self._domain.space.to_unit
        return next((Proposal(to_unit(x), x=x) for x in X if samples.is_new(to_unit(x))), None)
