"""What a point is worth to the front, and the best point near a given one."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from saokrig import gp
from saokrig._arrays import Array
from saokrig.problem import front_rows
from saokrig.trust._box_models import BoxModels, Gain
from saokrig.trust._fronts.constants import FrontTuning, Outlook
from saokrig.trust._global import failure_chance
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Context

_SAME = 1e-6  # a candidate this near a sample would tell nothing new
_EXACT = 0.01  # of the front's span: a model that misses no sample by more is nearly exact
_FARTHEST = 0.5  # from a sample: beyond this, no more is unseen
_WHILE_INFEASIBLE = 0.1  # the weight of the gain, beside the chance of feasibility
_EQUALITY_DOUBT = 0.2  # the power of an equality's error that a point's worth is divided by
_OTHERS_AT_AN_END = 0.01  # their weight, which keeps an end on the front


class Scale:
    """Takes objectives to about 0 at the front's ideal, and 1 at its nadir.

    Attributes:
        reference: The point from which hypervolumes are measured, on this scale.
        span, typical: The front's, and the first samples' distance from its ideal.
        floors: Which objectives seem unable to fall below `least`, the least of any sample.
    """

    def __init__(
        self, feasible: Array, every: Array, worst: Array, c: FrontTuning, outlook: Outlook
    ) -> None:
        inside = feasible[(feasible <= worst).all(axis=1)]
        F, whole = inside if len(inside) else feasible, np.ptp(every, axis=0)
        F, whole = F[front_rows(F)], np.where(whole > 0, whole, 1.0)
        # A point that is best in one objective by a hair, and far behind in the rest, is no end.
        for _ in range(2):
            even = (F - F.min(axis=0)) / (np.ptp(F, axis=0) + 1e-3 * whole)
            F = F[front_rows(even + c.least_trade * even.sum(axis=1, keepdims=True))]
        self._ideal, few = F.min(axis=0), len(F) <= F.shape[1] + 1
        distances = np.abs(every[: c.first_rows] - self._ideal)
        self.typical = np.quantile(distances, 0.75, axis=0, method="lower")
        span = np.ptp(F, axis=0) + (c.first_margin if few else 1e-6) * whole
        self.span = np.maximum(span, outlook.least_span * self.typical)
        self.reference = np.minimum(self(F.max(axis=0)) + c.margin, self(worst))
        self.least = every.min(axis=0)
        self.floors = (every - self.least <= 1e-9 * whole).sum(axis=0) > 1

    def __call__(self, F: Array) -> Array:
        return np.asarray((F - self._ideal) / self.span)


class Worth:
    """The logarithm of the expected gain in hypervolume, times the chance of a feasible result.

    Attributes:
        models: Those that predict. They may be exchanged for local ones.
    """

    def __init__(
        self,
        samples: Samples,
        models: BoxModels,
        context: Context,
        c: FrontTuning,
        outlook: Outlook,
        flattery: Array,
    ) -> None:
        """`flattery` is how many standard errors each objective has lately been above its model."""
        self.models, self._samples, self._context = models, samples, context
        self._c, self._outlook, self._k = c, outlook, (k := models.k)
        self._pessimism = outlook.pessimism * np.maximum(flattery, 0)
        self._works = failure_chance(samples, context)
        self._columns = list(range(k + len(samples.equal)))
        U, Y = samples.U, np.c_[samples.F, samples.values[:, 1:]]
        feasible = samples.feasible
        if context.tuning.noisy:
            Y = models.predict(U, self._columns)[0]
            feasible = samples.usable & samples.within_tolerance(Y[:, k - 1 :])
        U, F, every = U[feasible], Y[feasible, :k], Y[samples.usable, :k]
        if len(samples.pending):
            awaited = models.predict(samples.pending, self._columns)[0]
            fine = (awaited[:, k:][:, ~samples.equal] <= 0).all(axis=1)
            U, F = np.vstack([U, samples.pending[fine]]), np.vstack([F, awaited[fine, :k]])
            models.believe(samples.pending)
        self._U, self._F = U[rows := front_rows(F)], F[rows]
        self._scale = scale = Scale(F if len(F) else every, every, samples.worst, c, outlook)
        self._gain = gp.LogHypervolumeGain(scale(self._F), *self._references())
        doubt = np.minimum(models.misses / (_EXACT * scale.span), 1)
        self._unseen = outlook.unseen * doubt * scale.typical

    def __call__(self, T: Array) -> Array:
        samples, k = self._samples, self._k
        means, errors = self.models.predict(T, self._columns)
        gaps = cdist(*map(samples.space.spaced, (T, samples.taken))).min(axis=1)
        unseen = self._unseen * np.minimum(gaps, _FARTHEST)[:, None] ** 2
        scores = self._log_gain(means[:, :k], np.hypot(errors[:, :k], unseen))
        scores *= 1.0 if len(self._F) else _WHILE_INFEASIBLE
        scores += self._log_chance(T, means[:, k:], errors[:, k:]) - self._outlook.shyness * gaps**2
        ruled_out = ~self._context.domain.contains(T) | (gaps < _SAME)
        return np.where(ruled_out, -np.inf, np.nan_to_num(scores, nan=-1e14))

    def polished(self, u: Array) -> Array:
        """Return the point of most gain near u that is just inside the limits."""
        return self._ascend(u, self._log_gain)

    def end(self, j: int) -> Array | None:
        """Return a point that takes the front further in objective j, if the models know one."""
        scale, k, worst = self._scale, self._k, self._samples.worst
        inside = np.flatnonzero((worst >= self._F).all(axis=1))
        if not len(inside) or (scale.floors[j] and self._F[:, j].min() <= scale.least[j]):
            return None
        weights = np.where(np.arange(k) == j, 1.0, _OTHERS_AT_AN_END)
        best = inside[np.argmin(scale(self._F[inside]) @ weights)]

        def gain(means: Array, errors: Array) -> Array:
            return np.asarray((self._F[best] - means - errors) / scale.span @ weights)

        u = self._ascend(self._U[best], gain)
        means, errors = self.models.predict(u[None], self._columns)
        is_likely = self._log_chance(u[None], means[:, k:], errors[:, k:])[0] > np.log(0.3)
        is_wanted = gain(means[:, :k], errors[:, :k])[0] > self._c.least_end_gain
        return u if is_likely and is_wanted and (means[0, :k] <= worst).all() else None

    def _references(self) -> tuple[Array, Array]:
        """The front may go on beyond its known ends, so ever farther references count ever less."""
        scale, c = self._scale, self._c
        margins = np.array([0.0, *c.far_margins])[:, None]
        references = np.minimum(scale.reference + margins, scale(self._samples.worst))
        weights = np.outer([1.0, *self._outlook.far_weights], np.ones(self._k))
        # A least value that different points share is likely a floor, which a model overshoots.
        floors = np.minimum(scale(scale.least), scale.reference)
        discounts = (c.below_floor - 1) * scale.floors * weights.sum(axis=0)
        return np.vstack([references, floors]), np.vstack([weights, discounts])

    def _log_gain(self, means: Array, errors: Array) -> Array:
        return self._gain(self._scale(means + self._pessimism * errors), errors / self._scale.span)

    def _log_chance(self, T: Array, C: Array, errors: Array) -> Array:
        """Return that of an evaluation that works and meets the limits C."""
        equal, tol, errors = self._samples.equal, self._samples.tolerances, errors + 1e-150
        rooms = np.clip((tol - np.where(equal, np.abs(C), C)) / errors, -1e6, 1e6)
        logs = log_ndtr(rooms + self._c.benefit)
        # An equality is seldom met at the first try, but each try makes the next one likelier.
        logs -= _EQUALITY_DOUBT * equal * np.log1p(errors / np.maximum(tol, 1e-12))
        return np.asarray(logs.sum(axis=1) + (0 if self._works is None else self._works(T)))

    def _ascend(self, u: Array, gain: Gain) -> Array:
        c, t = self._c, self._context.tuning
        inside = t.confidence * t.aim_beyond if t.noisy else c.inside
        return self.models.ascend(u, gain, inside, c.reach, c.iterations, self._context)
