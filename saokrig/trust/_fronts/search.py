"""Chooses points for several objectives.

    evaluate x0 and d points of a Latin hypercube
    repeat:
        fit       a kriging model of each objective and limit                      _box_models
        scale     the objectives by the front's ends, with the reference point beyond   worth
        evolve    candidates, for the expected gain in hypervolume times the chance of feasibility
        polish    the best by SLSQP, which puts it on the front and just inside the active limits
    until the hypervolume stops growing

Some steps are bold, and look for other pieces of the front. Some go to one of its ends instead.
After several that miss the front, one goes to the largest gap, where no model is trusted.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from saokrig._arrays import Array, Indices
from saokrig.problem import front_rows, hypervolume, violations
from saokrig.trust._box_models import BoxModels, Fits, spread_rows
from saokrig.trust._design import FirstDesign, first_new, without_model
from saokrig.trust._fronts.constants import FrontTuning, Outlook
from saokrig.trust._fronts.worth import Scale, Worth
from saokrig.trust._scales import ScaleChoice
from saokrig.trust._strategy import Finding, Proposal, Samples
from saokrig.trust._tuning import Context

_SURPRISES = (-2.0, 3.0)  # in standard errors: one result counts for no more


@dataclass(frozen=True, eq=False)
class FrontStep(Proposal):
    """A point, with the objectives that are predicted there and their errors."""

    means: Array
    errors: Array
    is_bold: bool


class FrontSearch:
    """The `Strategy` for several objectives."""

    def __init__(self, context: Context, start: Array | None, c: FrontTuning) -> None:
        self._context, self._c, self._d = context, c, context.domain.d
        self._design = FirstDesign(context, start)
        self._scales = ScaleChoice(context.domain.space, context.tuning)
        self.first_chances, self.model_steps = 2 * self._d + 1, 0
        self.verdict: str | None = None
        self._fits: Fits = {}
        self._flattery = np.zeros(1)
        self._misses, self._most_misses = 0, float(c.most_misses)
        self._bold_interval, self._last_bold = float(c.bold_every), -1
        self._kept = np.empty((0, self._d))  # the last step's best candidates
        self._chosen: list[int] = []  # the rows of the steps

    def propose(self, samples: Samples) -> Proposal | None:
        domain = self._context.domain
        if (u := self._design.propose(samples)) is not None:
            return Proposal(u)
        if samples.usable.sum() < 2 or not self._d:
            return None
        self.model_steps += 1
        if self._misses >= self._most_misses:
            self._misses, self._most_misses = 0, self._c.miss_growth * self._most_misses
            if (u := first_new(self._gaps(samples), domain, samples)) is not None:
                return Proposal(u)
        is_bold = self.model_steps - self._last_bold >= self._bold_interval
        self._last_bold = self.model_steps if is_bold else self._last_bold
        worth, ranked = self._appraise(samples, self._c.bold if is_bold else self._c.usual)
        if (u := first_new(self._candidates(samples, worth, ranked), domain, samples)) is not None:
            means, errors = worth.models.predict(u[None], range(worth.models.k))
            return FrontStep(u, means[0], errors[0], is_bold)
        u = without_model(domain, samples, self._context.rng)
        return None if u is None else Proposal(u)

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        if not self.model_steps:
            return
        domain = self._context.domain
        if isinstance(proposal, FrontStep):
            self._judge(samples, proposal)
        self.verdict = self._review(samples)
        if self._scales.is_due(samples):
            logged = self._scales.review(domain.space, samples, _ranking(samples))
            if logged is not None:
                domain.use_logs(logged)
                self._fits, self._kept = {}, self._kept[:0]

    def withdraw(self, proposal: Proposal) -> None:
        """A proposal leaves no trace."""

    def finding_at(self, U: Array, row: int) -> Finding:
        return Finding(converged=self.verdict is not None)

    def _judge(self, samples: Samples, step: FrontStep) -> None:
        """Learn from whether a step has reached the front, and from how it was predicted."""
        c, F, row = self._c, samples.F, len(samples.U) - 1
        self._chosen.append(row)
        has_missed = row not in front_rows(F, samples.feasible)
        self._misses = self._misses + 1 if has_missed else 0
        if step.is_bold:
            self._bold_interval = (
                c.bold_backoff * self._bold_interval if has_missed else c.bold_every
            )
        if samples.usable[row]:
            errors = step.errors + 1e-6 * np.ptp(F[samples.usable], axis=0) + 1e-150
            surprise = np.clip((F[row] - step.means) / errors, *_SURPRISES)
            self._flattery = self._flattery + c.flattery_rate * (surprise - self._flattery)

    def _review(self, samples: Samples) -> str | None:
        """Return why the run may stop, if it may."""
        c, F, count = self._c, samples.F, self._c.patience(self._d)
        wanted = samples.feasible & (samples.worst >= F).all(axis=1)
        count *= 1 if wanted.any() else self._context.tuning.blind_patience
        if len(self._chosen) < count:
            return None
        since, tol = self._chosen[-count], self._context.tol or c.tol
        if not wanted.any():
            beyond = np.maximum(F - samples.worst, 0).sum(axis=1)
            missed = beyond + violations(samples.values[:, 1:], samples.equal).sum(axis=1)
            missed[~samples.usable] = np.inf
            stuck = missed.min() >= (1 - tol) * missed[:since].min(initial=np.inf)
            return "The search has stopped making progress." if stuck else None
        if 2 * samples.failed[self._chosen[-count:]].sum() > count:  # they show nothing
            return None
        scale = Scale(F[wanted], F[samples.usable], samples.worst, c, c.usual)
        before, now = (
            hypervolume(scale(F[front_rows(F[:n], wanted[:n])]), scale.reference)
            for n in (since, len(F))
        )
        if now - before > tol * now:
            return None
        return (
            f"The front has stopped improving: the last {count} steps added less than "
            f"{100 * tol:g}% to its hypervolume."
        )

    def _appraise(self, samples: Samples, outlook: Outlook) -> tuple[Worth, Indices]:
        """Return the worth of points by models of the whole box, and the samples, best first."""
        c, t = self._c, self._context.tuning
        ranked = np.argsort(_ranking(samples), kind="stable")[: samples.usable.sum()]
        models = BoxModels(samples, spread_rows(samples, ranked, t), self._fits, t)
        return Worth(samples, models, self._context, c, outlook, self._flattery), ranked

    def _candidates(self, samples: Samples, worth: Worth, ranked: Indices) -> Iterator[Array]:
        """Yield points worth evaluating, the best first."""
        c = self._c
        turn, phase = divmod(self.model_steps - c.ends_from(self._d), c.ends_every)
        if turn >= 0 and phase == 1 and (u := worth.end(turn % worth.models.k)) is not None:
            yield u
        T = self._evolve(worth, samples.U[ranked[: 2 * c.population]])
        self._kept = T[: c.population // 2]
        if len(ranked) > self._context.tuning.most_box_points:
            near = np.argsort(
                cdist(*map(samples.space.spaced, (T[:1], samples.U[ranked])))[0], kind="stable"
            )
            near = ranked[near[: c.local_points(self._d)]]
            worth.models = BoxModels(samples, near, {}, self._context.tuning, whole=False)
            worth.models.believe(samples.pending)
        rivals = np.array([T[0], worth.polished(T[0])])
        yield from rivals[np.argsort(-worth(rivals), kind="stable")]
        yield from T

    def _evolve(self, worth: Worth, parents: Array) -> Array:
        """Return the best of some generations, bred by differences and by mutations that shrink."""
        c, domain, rng = self._c, self._context.domain, self._context.rng
        T, scores, each = parents, np.empty(0), (c.offspring, 1)
        new = np.vstack([self._kept, domain.sample(c.offspring, rng)])
        for width in c.widths:
            origins, heads, tails = rng.choice(T, (3, c.offspring))
            mutates = rng.random(origins.shape) < rng.uniform(1 / self._d, 1, each) ** 2
            mutates |= ~mutates.any(axis=1, keepdims=True)
            steps = 0.7 * rng.random(each) * (heads - tails) * (rng.random(each) < 0.6)
            steps += width * rng.normal(size=origins.shape) * mutates
            new = np.vstack([new, domain.scatter(origins, steps, rng)])
            T, scores = np.vstack([T[: len(scores)], new]), np.r_[scores, worth(new)]
            best = np.argsort(-scores, kind="stable")[: c.population]
            T, scores, new = T[best], scores[best], new[:0]
        return T

    def _gaps(self, samples: Samples) -> Array:
        """Return points far from all samples and from the faces, which models favour anyway."""
        domain = self._context.domain
        T = domain.sample(300, self._context.rng)
        T = np.vstack([domain.middle, T, (T + domain.middle) / 2])
        depths = 2 * self._d**0.5 * np.minimum(T, 1 - T).min(axis=1)
        return T[
            np.argsort(-np.minimum(cdist(T, samples.taken).min(axis=1), depths), kind="stable")
        ]


def _ranking(samples: Samples) -> Array:
    """Return a merit for each row: 0 on the front, then the other feasible, then the rest."""
    missed = violations(samples.values[:, 1:], samples.equal).sum(axis=1)
    merits = np.where(samples.feasible, 1.0, 2 + np.argsort(np.argsort(missed, kind="stable")))
    merits[front_rows(samples.F, samples.feasible)] = 0
    return np.where(samples.usable, merits, np.inf)
