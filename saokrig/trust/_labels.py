"""Judges each label of the categories at its own best point.

A local search keeps its labels, and another may look bad only because the other variables suit the
present one. So models of the whole box, which learn how alike the labels are, predict each label's
best point. Its hope is by how much an optimistic prediction there beats the best sample.

The label with most hope is tried there. One that is still hopeful when it has enough samples for
local models gets a search of its own. Models can be sure and wrong, so in the end every label gets
one, unless it lags by far more than they have ever missed a trial.
"""

from dataclasses import dataclass

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import Space, violations
from saokrig.trust._box_models import BoxModels, Fits, spread_rows
from saokrig.trust._design import farthest_first, first_new
from saokrig.trust._merit import Merit
from saokrig.trust._strategy import Proposal, Samples
from saokrig.trust._tuning import Context

_STRICTNESS = 10  # times the merit's weights, which suit only the leader's labels


@dataclass(frozen=True)
class Prospect:
    """Points that share their labels, the most promising first, and what that one may gain."""

    points: Array
    hope: float


@dataclass(frozen=True, eq=False)
class Trial(Proposal):
    """A label's predicted best point, and the values that are predicted there."""

    predicted: Array


class LabelTrials:
    """The labels that have been tried, and whether any is still hopeful."""

    def __init__(self, context: Context) -> None:
        self._context, self._fits = context, Fits()
        self._tries: dict[bytes, int] = {}
        self._searched: set[bytes] = set()
        self._misses: list[float] = []  # of the trials' merits
        self._judged: list[bytes | None] = [None, None]  # the labels that led, at each optimism

    def confirms(self, u: Array) -> bool:
        """Return whether all other labels have lost to those of u."""
        return not self._space.label_counts or self._judged[-1] == self._key(u)

    def rescale(self) -> None:
        """Forget the models, which were on other scales."""
        self._fits = {}

    def observe(self, samples: Samples, merit: Merit, trial: Trial) -> None:
        """Learn from the newest sample how well the models predict."""
        if samples.usable[-1]:
            self._misses.append(
                float(np.ptp(merit.of(np.array([trial.predicted, samples.values[-1]]))))
            )

    def propose(
        self, samples: Samples, merit: Merit, ranking: Array, leader: int, *, final: bool
    ) -> Proposal | int | None:
        """Return a trial, or the row from which a label deserves a search, or None.

        It is `final` once the leader has next to nothing left to gain.
        """
        own = self._key(u := samples.U[leader])
        if self._judged[final] == own or self._judged[-1] == own:
            return None
        t, ranked = self._context.tuning, np.argsort(ranking, kind="stable")
        rows = spread_rows(samples, ranked[samples.usable[ranked]], t)
        outlook = _Outlook(samples, BoxModels(samples, rows, self._fits, t), merit, self._context)
        self._searched |= {own} if final else set()
        rivals = [
            T for T in self._candidates(samples, ranking, leader) if self._is_open(samples, T)
        ]
        prospects = outlook.prospects(rivals, leader, t.label_optimism[final])
        for prospect, is_hopeful in self._worth_trying(prospects, final=final):
            key, alike = self._key(best := prospect.points[0]), samples.alike(best)
            tries = self._tries.get(key, 0)
            if key == own and max(tries, alike.sum()) > self._enough:
                return None  # the leader's own search goes on
            if tries > (self._enough if is_hopeful else 0):
                self._searched.add(key)
                if alike.any() and self._enough:
                    return int(np.flatnonzero(alike)[np.argmin(merit(samples)[alike])])
            elif (trial := self._trial(samples, outlook, prospect)) is not None:
                return trial
        if self._space.same_labels(samples.pending, u).all():
            self._judged[final] = own
        return None

    def _worth_trying(
        self, prospects: list[Prospect], *, final: bool
    ) -> list[tuple[Prospect, bool]]:
        """Return the hopeful ones; in the end also the untried, and then those still in doubt."""
        t, hopeful = self._context.tuning, [(p, True) for p in prospects if p.hope > 0]
        if not final:
            return hopeful
        untried = [p for p in prospects if self._key(p.points[0]) not in self._tries]
        doubt = t.label_doubt * max(self._misses[-t.label_memory :], default=np.inf)
        doubtful = [p for p in prospects[: t.most_label_searches] if -p.hope < doubt]
        return hopeful + [(p, False) for p in untried + doubtful]

    @property
    def _space(self) -> Space:
        return self._context.domain.space

    @property
    def _enough(self) -> int:
        return int((~self._space.unordered).sum())

    def _candidates(self, samples: Samples, ranking: Array, leader: int) -> list[Array]:
        """Return points for the leader's labels, each change of one, and the next best samples'."""
        domain, t, u = self._context.domain, self._context.tuning, samples.U[leader]
        ranked = samples.U[np.argsort(ranking, kind="stable")[: samples.usable.sum()]]
        _, firsts = np.unique(self._space.label_indices(ranked), axis=0, return_index=True)
        bests = ranked[np.sort(firsts)]
        heads = np.vstack([u, domain.lattice.relabellings(u), bests[: t.label_ascents]])
        anywhere = domain.sample(t.label_candidates, self._context.rng)
        around = [domain.lattice.neighbours(u), bests[: t.label_candidates], anywhere]
        found = []
        for head in {self._key(each): each for each in heads}.values():
            own = bests[self._space.same_labels(bests, head)]
            T = np.where(self._space.unordered, head, np.vstack([own, *around]))
            if not len(allowed := T[domain.contains(T)]):
                moved = [each for each in map(domain.project, T[:3]) if each is not None]
                allowed = np.reshape(moved, (-1, domain.d))
            found.append(allowed[self._space.same_labels(allowed, head)])
        return [T for T in found if len(T)]

    def _is_open(self, samples: Samples, T: Array) -> bool:
        failures = (samples.failed & self._space.same_labels(samples.U, T[0])).sum()
        hopeless = failures >= self._context.tuning.label_failures and not samples.alike(T[0]).any()
        return not (hopeless or self._key(T[0]) in self._searched)

    def _trial(self, samples: Samples, outlook: "_Outlook", prospect: Prospect) -> Proposal | None:
        T, key = prospect.points, self._key(prospect.points[0])
        self._tries[key] = self._tries.get(key, 0) + 1
        if samples.failed[self._space.same_labels(samples.U, T[0])][-1:].any():
            T = T[farthest_first(T, samples.U[samples.failed])]  # the models cannot know of that
        else:
            T = np.vstack([outlook.aim(T[0]), T])
        u = first_new(T, self._context.domain, samples)
        return None if u is None else Trial(u, outlook.values_at(u))

    def _key(self, u: Array) -> bytes:
        return self._space.label_indices(u).tobytes()


class _Outlook:
    """What the models expect of the labels."""

    def __init__(self, samples: Samples, models: BoxModels, merit: Merit, context: Context) -> None:
        self._samples, self._models, self._merit, self._context = samples, models, merit, context
        models.believe(samples.pending)

    def prospects(self, rivals: list[Array], leader: int, optimism: float) -> list[Prospect]:
        """Return those of some labels, the most hopeful first. Only the first few are exact."""
        t, values = self._context.tuning, self._samples.values[leader]
        to_beat = float(self._cost(values[None])[0]) - t.least_hope * abs(values[0])

        def ranked(T: Array) -> Prospect:
            means, errors = self._models.predict(T, range(len(values)))
            equal = np.r_[False, self._samples.equal]
            costs = self._cost(np.where(equal, np.abs(means), means) - optimism * errors)
            return Prospect(T[np.argsort(costs, kind="stable")], to_beat - float(costs.min()))

        found = sorted(map(ranked, rivals), key=lambda prospect: -prospect.hope)
        for i, T in enumerate(prospect.points for prospect in found):
            if i >= t.label_ascents and any(prospect.hope > 0 for prospect in found[:i]):
                break
            found[i] = ranked(np.vstack([self._ascend(T[0], optimism, -optimism), T]))
        return sorted(found, key=lambda prospect: -prospect.hope)

    def values_at(self, u: Array) -> Array:
        """Return the predicted values."""
        return np.asarray(self._models.predict(u[None], range(1 + len(self._samples.equal)))[0][0])

    def aim(self, u: Array) -> Array:
        """Return the point near u that is worth evaluating: likely to be feasible, and low."""
        t = self._context.tuning
        return self._ascend(u, t.label_aim, t.label_inside)

    def _ascend(self, u: Array, optimism: float, inside: float) -> Array:
        def gain(means: Array, errors: Array) -> Array:
            return np.asarray((optimism * errors - means)[:, 0] / self._merit.spreads[0])

        iterations = self._context.tuning.label_iterations
        moved = self._models.ascend(u, gain, inside, 1.0, iterations, self._context)
        return moved if self._samples.space.same_labels(moved, u) else u

    def _cost(self, values: Array) -> Array:
        missed = violations(values[:, 1:], np.zeros_like(self._samples.equal))
        return np.asarray(values[:, 0] + _STRICTNESS * missed @ self._merit.weights)
