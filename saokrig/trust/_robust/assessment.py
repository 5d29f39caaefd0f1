"""How reliable a design is on the models, and how well that is known."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.trust._robust.models import CAUTION, ScatterModels
from saokrig.trust._robust.subproblem import Statistic
from saokrig.trust._robust.tails import Draws, Tail, beyond
from saokrig.trust._strategy import Samples

_DRAWS, _REPLICATES = 4096, 8
_LEAST_RISK = 1e-9  # that is sought: the tables of the scatter end not far beyond
_NEGLIGIBLE = 1e-4  # of the joint risk
_HIGH_OBJECTIVE = 0.1  # the share of the objective's values whose causes are named
_NO_SPREAD = 1e-3  # of the objective: so little may be only the error of its model
_FAR_ENOUGH = 0.7  # of the way from a limit's usual value to its quantile
_SAME_DESIGN = 0.01  # of the range of a variable that does not scatter


class Risk(NamedTuple):
    """A chance of failing, its standard error from sampling, and its range by the models'."""

    value: float
    sampling_error: float
    least: float
    most: float

    @classmethod
    def of(cls, estimates: Array) -> "Risk":
        """Return it from the value, the least and the most in each independent set of draws."""
        value, least, most = np.clip(estimates.mean(axis=0), 0, 1).tolist()
        count = len(estimates)
        error = float(estimates[:, 0].std() / (count - 1) ** 0.5) if count > 1 else 0.0
        return cls(value, error, least, most)

    @property
    def at_worst(self) -> float:
        """With both errors against it."""
        return self.most + CAUTION * self.sampling_error


@dataclass(frozen=True)
class Assessment:
    """A nominal point under scatter.

    Attributes:
        risks, joint: Of each limit, and of any.
        importance: For the objective and each limit, each input's share in its high values.
        has_evidence: Whether the models have it, and no limit is `untested`.
        failures: The simulations that have failed at likely points of this scatter.
    """

    risks: list[Risk]
    joint: Risk
    importance: Array
    has_evidence: bool
    failures: Indices

    def shows(self, risk: float) -> bool:
        """Return whether every limit surely fails no more often than this."""
        holds = all(each.at_worst <= risk for each in self.risks)
        return holds and self.has_evidence and not len(self.failures)


def assess(models: ScatterModels, samples: Samples, x: Array, *, rough: bool = False) -> Assessment:
    """Return the assessment of a nominal point. A `rough` one has no sampling error."""
    scatter, limits = models.scatter, range(1, len(models))
    tails = [_tail_of_failures(models, j, x) for j in limits]
    counts = np.zeros((1 if rough else _REPLICATES, len(models), 3))  # column 0 is the joint risk
    importance = np.zeros((len(models), len(scatter.places)))
    cautions = [0.0, -CAUTION, CAUTION]
    for replicate, own in enumerate(counts, 1):
        failing = []
        for j, tail in zip(limits, tails, strict=True):
            Z, weights = tail.draw(_DRAWS, replicate)
            Y = models.bounds(j, X := scatter.built(x, scatter.at(Z)), cautions)
            own[j] = (fails := Y > 0) @ weights
            failing.append((X[fails[2]], (fails * weights)[:, fails[2]]))
            importance[j] += _excess(
                Z, beyond(Y[0], weights, float(np.clip(own[j, 0], scatter.risk / 100, 0.1)))
            )
        # A draw that breaks several limits counts once in all (Owen, Maximov and Chertkov 2019).
        notable = [j for j in limits if own[j, 2] > _NEGLIGIBLE * own[:, 2].max()]
        for j, (X, weights) in zip(limits, failing, strict=True):
            others = (models.bounds(i, X, cautions) > 0 for i in notable if i != j and len(X))
            own[0] += (weights / (1 + sum(others))).sum(axis=1)
    Z, weights = Draws.plain(len(scatter.places), _DRAWS)
    if np.ptp(f := models.at(0, x, Z, 0.0)) > _NO_SPREAD * np.abs(f).max():
        importance[0] = _excess(Z, beyond(f, weights, _HIGH_OBJECTIVE))
    importance = np.maximum(importance, 0)
    importance /= importance.sum(axis=1, keepdims=True) + 1e-300
    joint, *risks = map(Risk.of, counts.transpose(1, 0, 2))
    has_evidence = models.has_evidence and (rough or not untested(models, samples, x))
    return Assessment(risks, joint, importance, has_evidence, _likely_failures(models, samples, x))


def untested(models: ScatterModels, samples: Samples, x: Array) -> list[Statistic]:
    """Return the quantiles of the limits that need an evaluation near their failures, and lack one.

    Models that have seen only distant designs can be sure of themselves and wrong. So a limit
    needs such a test unless it would hold with twice the scatter's predicted effect.
    """
    scatter, X = models.scatter, samples.X[np.r_[models.rows, models.failures]]
    low, high = models.neighbourhood
    near, found = X[((low <= X) & (high >= X)).all(axis=1)], []
    for j in range(1, len(models)):
        statistic = Statistic(models, j, scatter.risk, x, 0.0)
        quantile = float(statistic(x))
        middle = float(models.at(j, x, np.zeros((1, len(scatter.places))), 0.0)[0])
        if quantile + abs(quantile - middle) > 0:
            level = middle + _FAR_ENOUGH * (min(quantile, 0) - middle) if middle < 0 else -np.inf
            if not (len(near) and models.bounds(j, near, [0.0]).max() >= level):
                found.append(statistic)
    return found


def objective_at(models: ScatterModels, x: Array) -> tuple[float, float]:
    """Return the objective's statistic and its standard error."""
    level = models.scatter.objective
    statistic = Statistic(models, 0, level if isinstance(level, str) else 1 - level, x, 0.0)
    return float(statistic(x)), float(statistic(x, 1.0) - statistic(x, -1.0)) / 2


def spread_at(models: ScatterModels, x: Array) -> Array:
    """Return a sample of each column's values, (columns, N)."""
    Z = Draws.plain(len(models.scatter.places), _DRAWS).Z
    return np.array([models.at(j, x, Z, 0.0) for j in range(len(models))])


def _tail_of_failures(models: ScatterModels, j: int, x: Array) -> Tail:
    """Return the mixture for the risk that a limit has, which may be far from the one allowed."""
    values, risk = partial(models.at, j, x, caution=1.0), models.scatter.risk
    for _ in range(3):
        Z, weights = (tail := Tail.of(values, len(models.scatter.places), risk)).draw(_DRAWS // 4)
        found = float(np.clip((values(Z) > 0) @ weights, _LEAST_RISK, 0.5))
        if 0.2 < found / risk < 5:
            break
        risk = found
    return tail


def _excess(Z: Array, weights: Array) -> Array:
    """Return by how much each z^2 exceeds 1. For a linear limit, that goes as FORM's alpha^2."""
    return np.asarray(weights @ (Z * Z) / weights.sum() - 1)


def _likely_failures(models: ScatterModels, samples: Samples, x: Array) -> Indices:
    """Return the failures well inside the scatter, which a classifier may have smoothed over."""
    scatter, space, X = models.scatter, samples.space, samples.X[models.failures]
    gaps = np.delete(np.abs(X - x) - _SAME_DESIGN * (space.upper - space.lower), scatter.places, 1)
    inside = np.linalg.norm(scatter.scores(x, X), axis=1) < 0.8 * scatter.index
    return np.asarray(models.failures[inside & (gaps <= 0).all(axis=1)])
