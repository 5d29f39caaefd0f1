"""Global steps: the greatest expected improvement of the merit, over the whole domain.

Where f is a formula of arrays, a model of those may show a basin that no sample has come near.
Every other step goes there first.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from saokrig import gp
from saokrig._arrays import Array, Indices
from saokrig.problem import Space
from saokrig.trust._composite import approximate
from saokrig.trust._design import first_new
from saokrig.trust._merit import Merit
from saokrig.trust._models import Memory, with_labels_of
from saokrig.trust._region import Region
from saokrig.trust._steps import StepFinder
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Context, Count

_FULL, _ADDITIVE = gp.Kernel(gp.MATERN52), gp.Kernel(gp.Additive(gp.GAUSSIAN))
_LENGTH_SD = 0.8  # of the logarithm of each length scale, about their mean
_FRESH_EVERY = 4  # samples, after which the additive model is fitted from scratch
_EXCLUDED = 1e9  # lowers a score below any other, yet keeps the excluded in order

_Chance = Callable[[Array], Array]


class GlobalSearch:
    """Looks for a better basin than those that local searches have found."""

    # For so many rows: the model, and the chance of success.
    _cache: tuple[int, gp.OutputModel, _Chance | None] | None = None

    def __init__(self, context: Context) -> None:
        self._domain, self._tuning, self._rng = context.domain, context.tuning, context.rng
        self._context = context
        self._spacing = context.tuning.spacing * context.domain.d**0.5
        self._params: dict[str, Array] = {}  # of the last models

    def propose(self, samples: Samples, merit: Merit, merits: Array, minima: Array) -> Array | None:
        """Return a new point away from the known minima, or None if none is left."""
        space, ranked = self._domain.space, np.argsort(merits, kind="stable")
        ranked = ranked[samples.usable[ranked]]
        # Under noise, keeping the best of each cluster would keep the luckiest.
        kept = self._thin(samples.U, np.sort(ranked) if self._tuning.noisy else ranked)
        kept = ranked[np.isin(ranked, kept)]
        if self._cache is None or self._cache[0] != len(merits):
            model = self._fit(_sites(space, samples.U[kept]), merits[kept])
            self._cache = len(merits), model, failure_chance(samples, self._context)
        _, model, classifier = self._cache
        awaited = samples.pending[self._thin(samples.pending, np.arange(len(samples.pending)))]
        posterior = model.posterior.believing(_sites(space, awaited))
        latent = posterior.mean(posterior.Z) if self._tuning.noisy else posterior.y
        worth: gp.Acquisition = gp.LogImprovement(latent.min())
        taken, shunned = map(space.spaced, (samples.taken, np.vstack([minima, samples.pending])))
        # The longer failures run, the surer the next point must be, to tell luck from an outage.
        streak = len(samples.U) - 1 - np.flatnonzero(~samples.failed)[-1]
        least_chance = 1 - 0.5 / (1 + streak)

        def score(T: Array) -> Array:
            scores = worth(posterior, _sites(space, T))
            room = _gaps(places := space.spaced(T), taken) / self._spacing
            # Where the model expects nothing, doubt the model, and go to the largest gap.
            np.maximum(
                scores, self._tuning.least_log_improvement + np.log(room + 1e-300), out=scores
            )
            room = np.minimum(room, _gaps(places, shunned) / self._spacing / 2)
            if classifier is not None:
                log_chance = classifier(T)
                scores += log_chance
                room = np.minimum(room, np.exp(log_chance) / least_chance)
            scores[room < 1] = -_EXCLUDED * (2 - room[room < 1])
            return scores

        if not len(samples.taken) % self._tuning.formula_every and samples.has_arrays(kept[0]):
            T = self._minima_of_formula(samples, merit, kept)
            if (u := first_new(T[score(T) > -_EXCLUDED], self._domain, samples)) is not None:
                return u
        return first_new(self._maximize(score, samples.U[kept[:5]]), self._domain, samples)

    def _minima_of_formula(self, samples: Samples, merit: Merit, kept: Indices) -> Array:
        """Return the minima that models of all these samples rate above the first, best first."""
        t, domain = self._tuning, self._domain
        wide = replace(t, array_points=Count(t.most_global_points, 0), first_lead=0.0)
        context, region = Context(domain, wide, 0.0, self._rng), Region(domain.d, domain.d**0.5)
        finder = StepFinder(context, samples, samples.U[kept[0]], region)
        near = finder.neighbourhood(kept[0], np.isin(np.arange(len(samples.U)), kept))
        if len(near.rows) < 2 or not (approximation := approximate(near, Memory())).composite:
            return np.empty((0, domain.d))
        candidates = domain.sample(t.formula_candidates, self._rng)
        candidates = np.where(domain.space.unordered, samples.U[kept[0]], candidates)
        Z = finder.minima(approximation, candidates)
        gains = np.array([merit.reduction(approximation.now, approximation.changes(z)) for z in Z])
        return np.array([*map(finder.point, Z)])[np.argsort(-gains)[: (gains > 0).sum()]]

    def _fit(self, Z: Array, y: Array) -> gp.OutputModel:
        """Return the likelier of a full model and a sum of functions of one variable each.

        Where such a sum holds, it predicts combinations of values that were never sampled.
        """
        d, nugget = Z.shape[1], self._tuning.global_log_nugget
        kernel = gp.with_labels(_FULL, self._domain.space.label_counts)
        usual = kernel.params(d, log_w=1.0, log_q=-2.0, log_nugget=nugget)
        full = self._refit("full", gp.Likelihood(kernel, Z), y, gp.objective_warps(y), usual)
        if not 1 < d <= self._tuning.additive_up_to:
            return full
        if len(y) % _FRESH_EVERY == 0:  # its likelihood has a maximum at each scale of ripple
            self._params.pop("additive", None)
        usual = _ADDITIVE.params(d, log_w=1.5 + 0.5 * np.log(d), log_q=-3.0, log_nugget=nugget)
        additive = self._refit("additive", gp.Likelihood(_ADDITIVE, Z), y, [], usual)
        return min(full, additive, key=lambda model: model.cost)

    def _refit(
        self, name: str, likelihood: gp.Likelihood, y: Array, warps: Sequence[gp.Warp], usual: Array
    ) -> gp.OutputModel:
        t, d = self._tuning, likelihood.Z.shape[1]
        prior = gp.Prior.of_lengths(usual, d, own_sd=_LENGTH_SD).with_stretch(likelihood.kernel)
        steps = t.global_fit_steps if name in self._params else t.cold_fit_steps
        start = likelihood.covariance(self._params.get(name, usual))
        model = gp.OutputModel(likelihood, y, warps, start, prior, steps)
        self._params[name] = model.posterior.params
        return model

    def _maximize(self, score: Callable[[Array], Array], leaders: Array) -> Array:
        """Return candidates, best first, after two rounds of refinement."""
        domain, rng = self._domain, self._rng

        def around(origins: Array, width: float) -> Array:
            return domain.scatter(origins, width * rng.normal(size=origins.shape), rng)

        def best_first(T: Array) -> Array:
            return T[np.lexsort((-score(T), ~domain.contains(T)))]

        origins, anywhere = rng.choice(leaders, 150), domain.sample(600, rng)
        redrawn = rng.random(origins.shape) < 1 / domain.d  # the best points, but for a variable
        crossed = np.where(redrawn, rng.choice(anywhere, len(origins)), origins)
        T = np.vstack([anywhere, around(origins, 0.15), crossed])
        for width in (0.08, 0.02):
            top = best_first(T)[:5]
            T = np.vstack([top, around(top.repeat(40, axis=0), width)])
        return best_first(T)

    def _thin(self, U: Array, rows: Indices) -> Indices:
        return thinned(
            self._domain.space.spaced(U), rows, self._spacing, self._tuning.most_global_points
        )


def failure_chance(samples: Samples, context: Context) -> _Chance | None:
    """Return the log of the chance that evaluations at some points work, if any has failed."""
    if not samples.failed.any():
        return None
    t, kinds, space = context.tuning, (samples.usable, samples.failed), samples.space
    limits = t.spacing * context.domain.d**0.5, t.most_global_points
    rows = np.concatenate(
        [thinned(space.spaced(samples.U), np.flatnonzero(k)[::-1], *limits) for k in kinds]
    )
    classifier = gp.FailureClassifier(
        _sites(space, samples.U[rows]), samples.usable[rows], length=1, noise=0.01
    )
    return partial(_log_chance, classifier, space)


def _log_chance(classifier: gp.FailureClassifier, space: Space, T: Array) -> Array:
    return classifier.log_chance(_sites(space, T))


def thinned(U: Array, rows: Indices, spacing: float, most: int) -> Indices:
    """Return the rows, in order, less those near an earlier one: clusters would rule a fit."""
    kept = rows[:0]
    for first in range(0, len(rows), most):  # by blocks, since a long run needs only the first
        block = rows[first : first + most]
        block = block[_gaps(U[block], U[kept]) > spacing]
        apart, free = cdist(U[block], U[block]) > spacing, np.ones(len(block), bool)
        for i in range(len(block)):
            if free[i]:
                free[i + 1 :] &= apart[i, i + 1 :]
        if len(kept := np.r_[kept, block[free]]) >= most:
            break
    return kept[:most]


def _sites(space: Space, U: Array) -> Array:
    return with_labels_of(space, U, (2 * U - 1) / U.shape[1] ** 0.5)


def _gaps(T: Array, U: Array) -> Array:
    """Return each target's distance to the nearest point, to 1e-7, by one matrix product."""
    squares = np.c_[T, np.ones(len(T))] @ np.c_[-2 * U, (U * U).sum(axis=1)].T
    least = squares.min(axis=1, initial=np.inf) + (T * T).sum(axis=1)
    gaps: Array = np.sqrt(np.maximum(least, 0.0))
    return gaps
