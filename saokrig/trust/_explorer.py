"""Global steps: the greatest expected improvement of the merit, over the whole domain."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from saokrig._arrays import Array, Indices
from saokrig.gp import (
    GAUSSIAN,
    MATERN52,
    Additive,
    FailureClassifier,
    Kernel,
    Likelihood,
    LogImprovement,
    OutputModel,
    Prior,
    Warp,
    objective_warps,
)
from saokrig.problem import Domain
from saokrig.trust._design import first_new
from saokrig.trust._samples import Samples
from saokrig.trust._tuning import TUNING

_FULL, _ADDITIVE = Kernel(MATERN52), Kernel(Additive(GAUSSIAN))
_HOPELESS = -25.0  # a log expected improvement that is as good as none
_EXCLUDED = 1e9  # lowers a score below any other, yet keeps the excluded in order


class Explorer:
    """Looks for a better basin than those that local searches have found."""

    def __init__(self, domain: Domain, rng: np.random.Generator, *, noisy: bool = False) -> None:
        self._log_nugget = -6.0 if noisy else -20.0
        self._noisy = noisy
        self._domain, self._rng = domain, rng
        self._spacing = TUNING.spacing * domain.d**0.5
        self._full: Array | None = None  # the last models' parameters
        self._additive: Array | None = None
        self._fitted: tuple[int, OutputModel, FailureClassifier | None] | None = (
            None  # to so many samples
        )

    def propose(self, samples: Samples, merits: Array, bottoms: Array) -> Array | None:
        """Return a new point away from the bottoms of known basins, or None if none is left."""
        ranked = np.argsort(merits, kind="stable")
        ranked = ranked[samples.usable[ranked]]
        # Under noise, keeping the best of each cluster would keep the luckiest.
        kept = self._thin(samples.U, np.sort(ranked) if self._noisy else ranked)
        kept = ranked[np.isin(ranked, kept)]
        if self._fitted is None or self._fitted[0] != len(merits):
            model = self._fit(self._sites(samples.U[kept]), merits[kept])
            self._fitted = len(merits), model, self._viability(samples)
        _, model, viability = self._fitted
        awaited = samples.pending[self._thin(samples.pending, np.arange(len(samples.pending)))]
        process = model.posterior.believing(self._sites(awaited))
        best = (process.mean(process.Z) if self._noisy else process.y).min()
        shunned = np.vstack([bottoms, samples.pending])
        # The longer failures run, the surer the next point must be, to tell luck from an outage.
        streak = len(samples.U) - 1 - np.flatnonzero(~samples.failed)[-1]
        least_chance = 1 - 0.5 / (1 + streak)

        def score(T: Array) -> Array:
            scores = LogImprovement(best)(process, self._sites(T))
            room = _gaps(T, samples.taken) / self._spacing
            # Where the model expects nothing, doubt the model, and go where no one has been.
            np.maximum(scores, _HOPELESS + np.log(room + 1e-300), out=scores)
            room = np.minimum(room, _gaps(T, shunned) / self._spacing / 2)
            if viability is not None:
                log_chance = viability.log_chance(self._sites(T))
                scores += log_chance
                room = np.minimum(room, np.exp(log_chance) / least_chance)
            scores[room < 1] = -_EXCLUDED * (2 - room[room < 1])
            return scores

        return first_new(self._maximize(score, samples.U[kept[:5]]), self._domain, samples)

    def _fit(self, Z: Array, y: Array) -> OutputModel:
        """Return the likelier of a full model and a sum of functions of one variable each.

        Where such a sum holds, it predicts combinations of values that were never sampled.
        """
        d = Z.shape[1]
        prior = Prior.of_lengths(
            _FULL.params(d, log_w=1.0, log_q=-2.0, log_nugget=self._log_nugget), d, own_sd=0.8
        )
        full = refit(Likelihood(_FULL, Z), y, objective_warps(y), prior, self._full)
        self._full = full.posterior.params
        if not 1 < d <= TUNING.additive_up_to:
            return full
        short = 1.5 + 0.5 * np.log(d)
        prior = Prior.of_lengths(
            _ADDITIVE.params(d, log_w=short, log_q=-3.0, log_nugget=self._log_nugget), d, own_sd=0.8
        )
        # Its likelihood has a maximum at each scale of ripple, so now and then start afresh.
        additive = refit(
            Likelihood(_ADDITIVE, Z), y, [], prior, self._additive if len(y) % 4 else None
        )
        self._additive = additive.posterior.params
        return min(full, additive, key=lambda model: model.cost)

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

    def _viability(self, samples: Samples) -> FailureClassifier | None:
        if not samples.failed.any():
            return None
        kinds = (samples.usable, samples.failed)
        rows = np.concatenate([self._thin(samples.U, np.flatnonzero(kind)[::-1]) for kind in kinds])
        return FailureClassifier(
            self._sites(samples.U[rows]), samples.usable[rows], length=1, noise=0.01
        )

    def _thin(self, U: Array, rows: Indices) -> Indices:
        """Return the rows, in order, less those near an earlier one: clusters would rule a fit."""
        kept, most = rows[:0], TUNING.most_global_points
        for first in range(0, len(rows), most):  # by blocks, since a long run needs only the first
            block = rows[first : first + most]
            block = block[_gaps(U[block], U[kept]) > self._spacing]
            apart, free = cdist(U[block], U[block]) > self._spacing, np.ones(len(block), bool)
            for i in range(len(block)):
                if free[i]:
                    free[i + 1 :] &= apart[i, i + 1 :]
            if len(kept := np.r_[kept, block[free]]) >= most:
                break
        return kept[:most]

    def _sites(self, U: Array) -> Array:
        sites: Array = (2 * U - 1) / self._domain.d**0.5
        return sites


def _gaps(T: Array, U: Array) -> Array:
    """Return each target's distance to the nearest point, to 1e-7, by one matrix product."""
    squares = np.c_[T, np.ones(len(T))] @ np.c_[-2 * U, (U * U).sum(axis=1)].T
    least = squares.min(axis=1, initial=np.inf) + (T * T).sum(axis=1)
    gaps: Array = np.sqrt(np.maximum(least, 0.0))
    return gaps


def refit(
    likelihood: Likelihood, y: Array, warps: Sequence[Warp], prior: Prior, previous: Array | None
) -> OutputModel:
    start = likelihood.covariance(prior.centre if previous is None else previous)
    steps = TUNING.cold_fit_steps if previous is None else TUNING.global_fit_steps
    return OutputModel(likelihood, y, warps, start, prior, steps)
