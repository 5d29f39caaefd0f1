"""Chooses points for several objectives.

evaluate x0 and d points of a Latin hypercube
repeat:
    fit       a kriging model of each objective and limit
    scale     the objectives by the front's ends, and put the reference point beyond them
    evolve    candidates, for the expected gain in hypervolume times the chance of feasibility
    polish    the best by SLSQP, which puts it on the front and just inside the active limits
until the hypervolume stops growing
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from saokrig import gp
from saokrig._arrays import Array, Indices
from saokrig.problem import front_rows, hypervolume, violations
from saokrig.trust._design import FirstDesign, first_new, without_model
from saokrig.trust._elastic import descend, known_constraints
from saokrig.trust._fronts.constants import FrontTuning
from saokrig.trust._fronts.models import Fits, FrontModels
from saokrig.trust._global import failure_chance, thinned
from saokrig.trust._scales import ScaleChoice
from saokrig.trust._strategy import Finding, Proposal, Samples
from saokrig.trust._tuning import Context

_STEP = 1e-5  # of the differences that give SLSQP its gradients
_SAME = 1e-6  # a candidate this near a sample would tell nothing new


class FrontSearch:
    """The `Strategy` for several objectives."""

    def __init__(self, context: Context, start: Array | None, c: FrontTuning) -> None:
        self._context, self._c, self._d = context, c, context.domain.d
        self._design = FirstDesign(context, start)
        self._scales = ScaleChoice(context.domain.space, context.tuning)
        self.first_chances, self.model_steps = 2 * self._d + 1, 0
        self.verdict: str | None = None
        self._fits: Fits = {}
        self._kept = np.empty((0, self._d))  # the last step's best candidates
        self._chosen: list[int] = []  # the rows that came from models

    def propose(self, samples: Samples) -> Proposal | None:
        domain = self._context.domain
        u = self._design.propose(samples)
        if u is None and samples.usable.sum() >= 2 and self._d:
            self.model_steps += 1
            u = first_new(self._candidates(samples), domain, samples)
            u = without_model(domain, samples, self._context.rng) if u is None else u
        return None if u is None else Proposal(u)

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        if not self.model_steps:
            return
        self._chosen += [len(samples.U) - 1] * (proposal is not None)
        self.verdict = self._review(samples)
        domain = self._context.domain
        if self._scales.is_due(samples):
            logged = self._scales.review(domain.space, samples, _ranking(samples))
            if logged is not None:
                domain.use_logs(logged)
                self._fits, self._kept = {}, self._kept[:0]

    def withdraw(self, proposal: Proposal) -> None:
        """A proposal leaves no trace."""

    def finding_at(self, U: Array, row: int) -> Finding:
        return Finding(converged=self.verdict is not None)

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
        scale = _Scale(F[wanted], F[samples.usable], samples.worst, c)
        before, now = (
            hypervolume(scale(F[:n][wanted[:n]]), scale.reference) for n in (since, len(F))
        )
        if now - before > tol * now:
            return None
        return (
            f"The front has stopped improving: the last {count} evaluations added less than "
            f"{100 * tol:g}% to its hypervolume."
        )

    def _candidates(self, samples: Samples) -> Array:
        """Return points worth evaluating, the best first."""
        c, t, ranked = self._c, self._context.tuning, np.argsort(_ranking(samples), kind="stable")
        ranked = rows = ranked[: samples.usable.sum()]
        spacing = t.spacing * self._d**0.5
        while len(rows) > c.most_points:
            rows, spacing = thinned(samples.U, ranked, spacing, 2 * c.most_points), 1.3 * spacing
        models = FrontModels(samples, rows, self._fits, c, t, whole=True)
        worth = _Worth(samples, models, self._context, c)
        T = self._evolve(worth, samples.U[ranked[: 2 * c.population]])
        self._kept, count = T[: c.population // 2], c.local_points(self._d)
        if len(ranked) > min(c.local_from * count, len(rows)):
            near = ranked[np.argsort(cdist(T[:1], samples.U[ranked])[0], kind="stable")[:count]]
            worth.models = FrontModels(samples, near, {}, c, t, whole=False)
            worth.models.believe(samples.pending)
            polished = np.array([T[0], *(worth.polished(T[0], margin) for margin in c.margins)])
            return np.vstack([polished[np.argsort(-worth(polished), kind="stable")], T])
        T = np.vstack([T, *(worth.polished(T[0], margin) for margin in c.margins)])
        return T[np.argsort(-worth(T), kind="stable")]

    def _evolve(self, worth: Callable[[Array], Array], parents: Array) -> Array:
        """Return the best of some generations, by differences and mutations that shrink."""
        c, domain, rng = self._c, self._context.domain, self._context.rng
        T, scores = parents, np.empty(0)
        new = np.vstack([self._kept, domain.sample(c.offspring, rng)])
        for width in c.widths:
            a, b, e = rng.choice(T, (3, c.offspring))
            moved = rng.random(a.shape) < rng.uniform(1 / self._d, 1, (c.offspring, 1)) ** 2
            steps = (
                0.7 * rng.random((c.offspring, 1)) * (b - e) * (rng.random((c.offspring, 1)) < 0.6)
            )
            steps += width * rng.normal(size=a.shape) * (moved | ~moved.any(axis=1, keepdims=True))
            new = np.vstack([new, domain.scatter(a, steps, rng)])
            T, scores = np.vstack([T[: len(scores)], new]), np.r_[scores, worth(new)]
            best = np.argsort(-scores, kind="stable")[: c.population]
            T, scores, new = T[best], scores[best], new[:0]
        return T


class _Scale:
    """Takes objectives to about 0 at the front's ideal, and 1 at its nadir."""

    def __init__(self, feasible: Array, every: Array, worst: Array, c: FrontTuning) -> None:
        inside = feasible[(feasible <= worst).all(axis=1)]
        F, whole = inside if len(inside) else feasible, np.ptp(every, axis=0)
        whole = np.where(whole > 0, whole, 1.0)
        F = F[front_rows(F)]
        # A point that is best in one objective by a hair, and far behind in the rest, is no end.
        for _ in range(2):
            even = F / (np.ptp(F, axis=0) + 1e-3 * whole)
            F = F[front_rows(even + c.least_trade * even.sum(axis=1, keepdims=True))]
        few = len(F) <= F.shape[1] + 1
        self._span = np.ptp(F, axis=0) + (c.first_margin if few else 1e-6) * whole
        self._ideal = F.min(axis=0)
        self.reference = np.minimum(self(F.max(axis=0)) + c.margin, self(worst))

    def __call__(self, F: Array) -> Array:
        return np.asarray((F - self._ideal) / self._span)

    def errors(self, errors: Array) -> Array:
        return np.asarray(errors / self._span)


class _Worth:
    """The logarithm of the expected gain in hypervolume, times the chance of a feasible result."""

    def __init__(
        self, samples: Samples, models: FrontModels, context: Context, c: FrontTuning
    ) -> None:
        self.models, self._samples, self._c, self._domain = models, samples, c, context.domain
        self._k = k = models.k
        self._works = failure_chance(samples, context)
        self._columns = list(range(k + len(samples.equal)))
        Y, feasible = np.c_[samples.F, samples.values[:, 1:]], samples.feasible
        if context.tuning.noisy:
            Y = models.predict(samples.U, self._columns)[0]
            feasible = samples.usable & samples.within_tolerance(Y[:, k - 1 :])
        F = Y[feasible, :k]
        if len(samples.pending):
            awaited = models.predict(samples.pending, self._columns)[0]
            F = np.vstack([F, awaited[(awaited[:, k:][:, ~samples.equal] <= 0).all(axis=1), :k]])
            models.believe(samples.pending)
        every = Y[samples.usable, :k]
        self._scale = scale = _Scale(F if len(F) else every, every, samples.worst, c)
        self._gain = gp.LogHypervolumeGain(scale(F[front_rows(F)]), scale.reference)
        self._weight = 1.0 if len(F) else 0.1

    def __call__(self, T: Array) -> Array:
        samples, k = self._samples, self._k
        means, errors = self.models.predict(T, self._columns)
        C, doubt, tol = means[:, k:], errors[:, k:] + 1e-300, samples.tolerances
        rooms = np.clip((tol - np.where(samples.equal, np.abs(C), C)) / doubt, -1e6, 1e6)
        chances = log_ndtr(rooms + self._c.boldness)
        # An equality is seldom met at the first try, but each try makes the next one likelier.
        chances -= 0.2 * samples.equal * np.log1p(doubt / (tol + 1e-300).clip(1e-12))
        scores: Array = self._weight * self._log_gain(means, errors) + chances.sum(axis=1)
        if self._works is not None:
            scores += self._works(T)
        ruled_out = ~self._domain.contains(T) | (cdist(T, samples.taken).min(axis=1) < _SAME)
        return np.where(ruled_out, -np.inf, np.nan_to_num(scores, nan=-1e14))

    def polished(self, u: Array, margin: float) -> Array:
        """Return the point of most gain near u, so many standard errors inside the limits."""
        c, k, domain, equal = self._c, self._k, self._domain, self._samples.equal
        if not len(free := np.flatnonzero(~domain.space.discrete)):
            return u
        frame = c.reach * np.eye(len(u))[:, free]
        offsets = np.vstack([np.zeros(len(u)), _STEP * frame.T])

        def outputs(
            z: Array, columns: list[int], units: Array | float = 1.0
        ) -> tuple[Array, Array]:
            means, errors = self.models.predict(u + frame @ z + offsets, columns)
            limits = means[:, k:] + margin * errors[:, k:] * ~equal[np.array(columns[k:], int) - k]
            values = np.c_[-self._log_gain(means, errors), limits] / units
            return values[0], (values[1:] - values[0]).T / _STEP

        values, slopes = outputs(start := np.zeros(len(free)), self._columns)
        units = np.linalg.norm(slopes, axis=1) + 1e-300
        near = np.r_[True, equal | (values[1:] > -2 * units[1:])] & (units > 1e-299)
        near[0], units[0] = True, max(units[0], 1.0)
        columns = [*range(k), *(k + np.flatnonzero(near[1:])).tolist()]
        bounds = np.clip(np.c_[-u, 1 - u][free] / c.reach, -1, 1).tolist()
        hard = known_constraints(domain.known, u, frame)
        z, _ = descend(
            lambda z: outputs(z, columns, units[near]),
            equal[near[1:]],
            30.0,
            hard,
            start,
            bounds,
            1e-7,
            iterations=c.iterations,
        )
        moved = domain.project(u + frame @ z) if np.isfinite(z).all() else None
        return u if moved is None else moved

    def _log_gain(self, means: Array, errors: Array) -> Array:
        k, scale = self._k, self._scale
        return self._gain(scale(means[:, :k]), self._c.doubt * scale.errors(errors[:, :k]))


def _ranking(samples: Samples) -> Array:
    """Return a merit for each row: 0 on the front, then the other feasible, then the rest."""
    missed = violations(samples.values[:, 1:], samples.equal).sum(axis=1)
    merits = np.where(samples.feasible, 1.0, 2 + np.argsort(np.argsort(missed, kind="stable")))
    on_front: Indices = front_rows(samples.F, samples.feasible)
    merits[on_front] = 0
    return np.where(samples.usable, merits, np.inf)
