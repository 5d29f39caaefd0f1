"""Chooses the logarithms for one output: a quick search with one kernel, then a full comparison.

A cost is minus the log likelihood of the data in the user's units, so that all costs compare.
The constants were measured on smooth, kinked and noisy functions, at 5 to 20 samples a variable.
"""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from saokrig import gp
from saokrig._arrays import Array, Mask
from saokrig.surrogates._core import KrigingCore, merge_repeats
from saokrig.surrogates._logs import LogCore, Logs, signs
from saokrig.surrogates._samples import ScaledData
from saokrig.surrogates._selection import Summit, climbed, likelihood_of

_MOST_SEARCHED = 200  # observations, unless there are many variables
_EVIDENCE = 5.0  # the cost by which logarithms must win
_PER_INPUT = 1.0  # by which one input must gain, to differ from the rest
_PER_SLOPE = 5.0  # by which a linear trend must win, for each of its coefficients
_MOST_ERROR = 5.0  # that a model with logarithms may expect, as a multiple of the plain one's
_PROBES = 300


class _Choice(NamedTuple):
    """The inputs whose logarithms are taken, whether the output's is, and the trend's degree."""

    inputs: Mask
    output: bool
    degree: int


class _Trial(NamedTuple):
    choice: _Choice
    summit: Summit
    cost: float


def with_best_logs(
    samples: ScaledData,
    kernel: gp.Kernel,
    degree: int,
    fit: Callable[[ScaledData, int], KrigingCore],
    rng: np.random.Generator,
) -> LogCore:
    """Return the model with the likeliest logarithms if it is clearly better, or else with none.

    The search uses the kernel, and `fit` makes the full model of some samples, with some trend.
    """

    def model(choice: _Choice) -> LogCore:
        logs = Logs.of(samples, choice.inputs, choice.output)
        return LogCore(logs, fit(logs.samples(samples), choice.degree), samples)

    plain = model(_Choice(np.zeros(samples.Z.shape[1], dtype=bool), False, degree))
    if not np.ptp(samples.y):
        return plain
    search = _Search(samples, _subset(samples, plain.inner, rng), kernel, degree)
    if (choice := search.best()) is None:
        return plain
    logged, probes = model(choice), _probes(samples, rng)
    is_likelier = search.cost_of(logged) < search.cost_of(plain) - _EVIDENCE
    # The likelihood rewards precision at small values, even at the price of errors at large ones.
    # Only a gross excess counts, since a plain model underrates its own error at the large values.
    errors = [np.sqrt(core.variance(probes).mean()) for core in (logged, plain)]
    return logged if is_likelier and errors[0] < _MOST_ERROR * errors[1] else plain


def _subset(samples: ScaledData, plain: KrigingCore, rng: np.random.Generator) -> ScaledData:
    """Return the distinct samples on which choices are compared."""
    (n, d), observed = samples.Z.shape, len(samples.observations)
    rows = np.sort(rng.permutation(n)[: max(_MOST_SEARCHED, 6 * d) * n // observed])
    # Repeats are told by the plain model's units, which are centred and standardized.
    standard = Logs.of(samples, np.zeros(d, dtype=bool), False).samples(samples.take(rows))
    _, place = merge_repeats(standard, interpolate=plain.settings.kernel.nugget == 0)
    return samples.take(rows[np.unique(place, return_index=True)[1]])


def _probes(samples: ScaledData, rng: np.random.Generator) -> Array:
    """Return points among the samples, made of their coordinates in new combinations."""
    rows = np.resize(rng.permutation(len(samples.y)), _PROBES)
    probes, numeric = samples.Z[rows], samples.Z.shape[1] - sum(samples.label_counts)
    probes[:, :numeric] = rng.permuted(probes[:, :numeric], axis=0)
    return probes


@dataclass(frozen=True)
class _Search:
    """Compares choices on a subset of the samples. `degree` is that of the user's trend."""

    samples: ScaledData
    subset: ScaledData
    kernel: gp.Kernel
    degree: int

    def best(self) -> _Choice | None:
        """Try all inputs and none, then a linear trend, and then each input the other way."""
        Z, n = self.samples.Z, len(self.subset.observations)
        # With two values, a logarithm is only another unit.
        able = (signs(Z) != 0) & [len(np.unique(z)) > 2 for z in Z.T]
        corners = [
            _Choice(inputs, output, self.degree)
            for inputs in (able & False, able)[: 1 + able.any()]
            for output in (False, True)[: 1 + bool(signs(self.samples.y))]
        ]
        if len(corners) == 1:
            return None
        plain, *others = map(self._try, corners)
        best = min(plain, *others, key=attrgetter("cost"))
        if corners[-1].output and self.degree == 0 and n >= 2 * Z.shape[1] + 3:
            power_law = self._try(corners[-1]._replace(degree=1))
            best = min(best, power_law, key=attrgetter("cost"))
        for flip in np.eye(len(able), dtype=bool)[able]:
            trial = self._try(best.choice._replace(inputs=best.choice.inputs ^ flip), best)
            best = trial if trial.cost < best.cost - _PER_INPUT else best
        takes_any = best.choice.output or best.choice.inputs.any()
        return best.choice if takes_any and best.cost < plain.cost else None

    def cost_of(self, model: LogCore) -> float:
        """Return that of a full model."""
        settings, inner = model.inner.settings, model.logs.samples(self.subset)
        likelihood = likelihood_of(settings.kernel, settings.degree, inner)
        cost = likelihood.cost(settings.params, inner.observations)
        return cost + self._surcharge(model.logs, settings.degree)

    def _try(self, choice: _Choice, rival: _Trial | None = None) -> _Trial:
        logs = Logs.of(self.samples, choice.inputs, choice.output)
        extra = self._surcharge(logs, choice.degree)
        start, to_beat = (rival.summit, rival.cost - extra) if rival else (None, np.inf)
        summit = climbed(self.kernel, choice.degree, logs.samples(self.subset), start, to_beat)
        return _Trial(choice, summit, summit.cost + extra)

    def _surcharge(self, logs: Logs, degree: int) -> float:
        slopes = int((np.ptp(self.subset.Z, axis=0) > 0).sum()) * (degree > self.degree)
        return _PER_SLOPE * slopes - logs.log_jacobian(self.subset)
