"""Global steps: the greatest expected improvement of the merit, over the whole domain."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import erfcx, ndtr

from saokrig._arrays import Array, Indices
from saokrig.problem.domain import Domain
from saokrig.surrogates._correlations import GAUSSIAN, MATERN52, Additive
from saokrig.surrogates._kernel import Kernel
from saokrig.surrogates._likelihood import Likelihood, Prior
from saokrig.trust.model import Model
from saokrig.trust.samples import Samples
from saokrig.trust.tuning import TUNING
from saokrig.trust.viability import Viability
from saokrig.trust.warps import objective_warps

_KERNEL = Kernel(MATERN52)
_MOST_POINTS = 150
_EXCLUDED = 1e9  # lowers a score below any other, yet keeps the excluded in order


class Explorer:
    """Looks for a better basin than those that local searches have found."""

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self._domain, self._rng = domain, rng
        self._params: dict[int, Array] = {}

    def propose(self, samples: Samples, merits: Array, visited: Array) -> Array | None:
        """Return a new point away from the bottoms of visited basins, or None if none is left."""
        d, rng = self._domain.d, self._rng
        diagonal, spacing = d**0.5, TUNING.spacing * d**0.5
        ranked = np.argsort(merits, kind="stable")
        kept = _thin(samples.U, ranked[samples.usable[ranked]], spacing)
        model = self._fit(self._sites(samples.U[kept]), merits[kept])
        best = model.level(merits.min())
        viability = self._viability(samples, spacing)
        # The longer failures run, the surer the next point must be, to tell luck from an outage.
        streak = len(samples.U) - 1 - np.flatnonzero(~samples.failed)[-1]

        def score(T: Array) -> Array:
            scores = log_expected_improvement(*model.process.mean_and_std(self._sites(T)), best)
            clearance = cdist(T, samples.taken).min(axis=1) / spacing
            # Where the model expects nothing, doubt the model: go where no one has been.
            scores = np.maximum(scores, TUNING.ei_floor + np.log(clearance + 1e-300))
            for others in (visited, samples.pending):
                away = cdist(T, others).min(axis=1, initial=np.inf) / (TUNING.tabu * diagonal)
                clearance = np.minimum(clearance, away)
            if viability is not None:
                chance = viability.log_chance(self._sites(T))
                scores += chance
                clearance = np.minimum(clearance, np.exp(chance) / (1 - 0.5 / (1 + streak)))
            return np.where(clearance < 1, -_EXCLUDED * (2 - clearance), scores)

        leaders = samples.U[rng.choice(kept[:5], 300)]
        near = self._domain.scatter(leaders, 0.15 * rng.normal(size=leaders.shape), rng)
        T = self._domain.sample(600, rng)
        if TUNING.cross and self._domain.known is None:
            near[::2] = np.where(rng.random((150, d)) < 1 / d, T[:150], leaders[::2])
        T = np.vstack([T, near])
        for width in (0.08, 0.02):
            top = self._allowed_first(T[np.argsort(-score(T))])[:5]
            origins = top.repeat(40, axis=0)
            moved = self._domain.scatter(origins, width * rng.normal(size=origins.shape), rng)
            T = np.vstack([top, moved])
        return first_new(self._allowed_first(T[np.argsort(-score(T))]), self._domain, samples)

    def _fit(self, Z: Array, y: Array) -> Model:
        d = Z.shape[1]
        prior = Prior(_KERNEL.params(d, TUNING.g_logw, TUNING.g_logq, TUNING.g_nug), 0.8)
        models = [Model(Likelihood(_KERNEL, Z), y, objective_warps(y), prior, self._params.get(0))]
        if TUNING.additive and d > 1:
            kernel = Kernel(Additive(GAUSSIAN if TUNING.additive == 2 else MATERN52))
            prior = Prior(kernel.params(d, TUNING.a_logw + 0.5 * np.log(d), TUNING.a_logq, TUNING.g_nug), 0.8)
            models.append(Model(Likelihood(kernel, Z), y, [], prior, self._params.get(1) if len(y) % 4 else None))
            models[1].cost += TUNING.a_pen
        self._params = {i: model.process.params for i, model in enumerate(models)}
        return min(models, key=lambda model: model.cost)

    def _allowed_first(self, T: Array) -> Array:
        return T[np.argsort(~self._domain.contains(T), kind="stable")]

    def _viability(self, samples: Samples, spacing: float) -> Viability | None:
        if not samples.failed.any():
            return None
        rows = np.r_[
            _thin(samples.U, np.flatnonzero(samples.usable), spacing),
            _thin(samples.U, np.flatnonzero(samples.failed)[::-1], spacing),
        ]
        return Viability(self._sites(samples.U[rows]), samples.usable[rows], 1.0, noise=0.01)

    def _sites(self, U: Array) -> Array:
        sites: Array = (2 * U - 1) / self._domain.d**0.5
        return sites


def first_new(candidates: Array, domain: Domain, samples: Samples) -> Array | None:
    """Return the first candidate that, once moved into the domain, is a new point."""
    for u in map(domain.project, candidates):
        if u is not None and samples.is_new(domain.snap(u)):
            return u
    return None


def log_expected_improvement(mean: Array, std: Array, best: float) -> Array:
    """Return the log of Jones et al. (1998), eq. 15, without underflow (Ament et al. 2023)."""
    std = np.maximum(std, 1e-150)
    t = np.clip((best - mean) / std, -1e4, 1e12)
    below, above = np.minimum(t, 0), np.maximum(t, 0)
    mills = np.sqrt(np.pi / 2) * erfcx(-below / np.sqrt(2))
    tail = -0.5 * below**2 + np.log1p(below * mills)
    body = np.log(np.sqrt(2 * np.pi) * above * ndtr(above) + np.exp(-0.5 * above**2))
    logs: Array = np.log(std / np.sqrt(2 * np.pi)) + np.where(t < 0, tail, body)
    return logs


def _thin(U: Array, rows: Indices, spacing: float) -> Indices:
    """Return the rows, in order, less those near an earlier one: clusters would rule a fit."""
    kept: list[int] = []
    while len(rows) and len(kept) < _MOST_POINTS:
        kept.append(rows[0])
        gaps = U[rows] - U[rows[0]]
        rows = rows[np.einsum("ij,ij->i", gaps, gaps) > spacing**2]
    return np.array(kept, dtype=np.intp)
