"""Lets the evaluations decide which variables are searched on a log scale.

Wide positive bounds only suggest one: a lower bound of 0.001 may just be there to avoid zero. So
the outputs are modelled on both scales, and the likelihood chooses, as it does an output's warp.
"""

from copy import copy

import numpy as np
from scipy.spatial.distance import cdist

from saokrig import gp
from saokrig._arrays import Array, Indices, Mask
from saokrig.problem import Space
from saokrig.trust._rules import takes_diagonal
from saokrig.trust._strategy import Samples
from saokrig.trust._tuning import Tuning

_KERNEL = gp.Kernel(gp.GAUSSIAN)


class ScaleChoice:
    """Compares the scales again each time that the samples have grown by a share."""

    def __init__(self, space: Space, tuning: Tuning) -> None:
        self._tuning, self._open = tuning, np.flatnonzero(space.undecided)
        self._due = tuning.scale_samples(space.d)
        # Over a narrow range the scales differ little, and chance would decide between them.
        lower, upper = (ends[space.free][self._open] for ends in (space.lower, space.upper))
        self._inertia = tuning.scale_inertia / (np.log10(upper) - np.log10(lower))
        self._changes = self._reviews = 0
        self._turn = 0  # among the undecided variables, if there are too many for one review

    def is_due(self, samples: Samples) -> bool:
        """Return whether it is time for a review."""
        t = self._tuning
        if len(self._open) and not self._reviews and self._takes_slopes(samples):
            self._due = min(self._due, t.sloped_scale_samples)
        if self._reviews >= t.most_sparse_reviews and takes_diagonal(samples, t):
            return False
        return len(self._open) > 0 and samples.usable.sum() >= self._due

    def review(self, space: Space, samples: Samples, merits: Array) -> Mask | None:
        """Return which axes should be logarithmic, if that clearly differs from today's."""
        t, logged = self._tuning, space.logged
        self._due = max(int(t.scale_interval * samples.usable.sum()), self._due + 1)
        self._reviews, sparse = self._reviews + 1, takes_diagonal(samples, t)
        linear, logs = logged & ~space.undecided, logged | space.undecided
        both = [space.on_scales(samples.X, each) for each in (linear, logs)]
        rows = self._rows(samples, merits, [*map(space.spaced, both)])
        limits, G = _deciding(samples, rows, t), None
        if self._takes_slopes(samples):
            rows = rows[: t.most_slopes // space.d]
            G = np.array([samples.gradients(row)[[0, *limits]] for row in rows])
        Y = np.c_[samples.F[rows], samples.values[rows][:, limits]]
        # Each change restarts the local search, so the next must be clearer.
        evidence = t.scale_evidence + t.scale_evidence_per_sample * len(rows) * (1 + self._changes)
        costs: dict[bytes, float] = {}

        def cost(scales: Mask) -> float:
            if scales.tobytes() not in costs:
                U = np.where(scales, both[1][rows], both[0][rows])
                factors = None if G is None else _stretches(space, samples.X[rows], scales)
                k = samples.F.shape[1]
                costs[scales.tobytes()] = _cost(
                    space.spaced(U), Y, G, factors, k, t.with_diagonal() if sparse else t
                )
            changed = (scales != logged)[self._open]
            return costs[scales.tobytes()] + float(self._inertia[changed].sum())

        best = min(logged, linear, logs, key=cost)
        # Among many variables, one alone would win or lose by chance.
        for axis in np.roll(self._open, -self._turn)[: t.scale_flips * (not sparse)]:
            flipped = best ^ (np.arange(space.d) == axis)
            best = flipped if cost(flipped) < cost(best) - t.scale_evidence else best
        self._turn += t.scale_flips
        if cost(best) >= cost(logged) - evidence:
            return None
        self._changes += 1
        return best

    def _takes_slopes(self, samples: Samples) -> bool:
        t, space = self._tuning, samples.space
        fits = t.sloped_scale_samples * space.d <= t.most_slopes and not space.label_counts
        return fits and t.takes_gradients and samples.is_sloped

    def _rows(self, samples: Samples, merits: Array, both: list[Array]) -> Indices:
        """Return the best samples, less those that are near a better one on both scales."""
        t, d = self._tuning, samples.U.shape[1]
        ranked = np.argsort(merits, kind="stable")[: samples.usable.sum()]
        gaps = np.full(len(ranked), np.inf)
        rows: list[int] = []
        while len(rows) < t.most_scale_samples(d) and (apart := gaps > t.spacing).any():
            rows.append(ranked[np.argmax(apart)])
            to_last = [cdist(U[ranked], U[rows[-1:]])[:, 0] for U in both]
            gaps = np.minimum(gaps, np.maximum(*to_last))
        return np.array(rows)


def _deciding(samples: Samples, rows: Indices, t: Tuning) -> list[int]:
    """Return the columns of the limits that are nearest to active at the first row."""
    C = samples.values[rows, 1:]
    spans = np.median(np.abs(C - C[0]), axis=0)
    room = np.where(samples.equal, 0.0, -C[0]) / np.where(spans > 0, spans, np.inf)
    nearest = np.argsort(np.where(spans > 0, room, np.inf), kind="stable")
    return [1 + int(j) for j in nearest[: t.scale_limits]]


def _stretches(space: Space, X: Array, scales: Mask) -> Array:
    """Return the factors that take gradients in today's cube to one on these scales."""
    (other := copy(space)).use_logs(scales)
    return np.array([other.stretch(x) / space.stretch(x) for x in X])


def _cost(
    U: Array, Y: Array, G: Array | None, factors: Array | None, objectives: int, t: Tuning
) -> float:
    """Return minus the log likelihood of these outputs, each under the best of its warps.

    It includes that of any gradients G, (n, outputs, d), which the `factors` take to U's scales.
    """
    d, Z = U.shape[1], U - U[0]
    Z /= (spread := float(np.sqrt((Z * Z).sum(axis=1).mean())) or 1.0)
    likelihood, usual = gp.Likelihood(_KERNEL, Z), _KERNEL.params(d, 0.0, 2.0, t.scale_log_nugget)
    start, prior = likelihood.covariance(usual), gp.Prior.of_lengths(usual, d, own_sd=t.axis_sd)
    total = 0.0
    for j, y in enumerate(Y.T):
        warps = gp.objective_warps(y) if j < objectives else gp.constraint_warps(y)
        if t.diagonal:  # as the local models have
            warps = gp.power_law_warps(y, is_limit=j >= objectives) + warps * (j < objectives)
        if G is not None and factors is not None and np.nan_to_num(G[:, j]).any():
            slopes = gp.Slopes.along_axes(G[:, j] * factors * spread)
            start = (likelihood := gp.SlopeLikelihood(_KERNEL, Z, slopes)).covariance(usual)
            total -= np.log(factors * spread)[np.isfinite(G[:, j])].sum()  # the Jacobian
        elif G is not None:
            continue
        total += gp.OutputModel(likelihood, y, warps, start, prior, t.scale_fit_steps).cost
    return total
