"""Chooses the logarithms for one output: a quick search with one kernel, then a full comparison."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from saokrig import gp
from saokrig._arrays import Mask
from saokrig.surrogates._core import KrigingCore
from saokrig.surrogates._logs import LogCore, Logs, signs
from saokrig.surrogates._samples import ScaledData
from saokrig.surrogates._selection import Summit, climbed

_MOST_SEARCHED = 200  # samples
_EVIDENCE = 3.0
_PER_INPUT = 1.0
_by_cost = attrgetter("cost")


class _Trial(NamedTuple):
    inputs: Mask
    output: bool
    summit: Summit
    cost: float


def with_best_logs(
    samples: ScaledData,
    kernel: gp.Kernel,
    degree: int,
    fit: Callable[[ScaledData], KrigingCore],
    rng: np.random.Generator,
) -> LogCore:
    """Return the model with the likeliest logarithms if it is clearly better, or else with none."""

    def model(inputs: Mask, output: bool) -> LogCore:
        logs = Logs.of(samples, inputs, output)
        return LogCore(logs, fit(logs.samples(samples)), samples)

    plain = model(np.zeros(samples.Z.shape[1], dtype=bool), False)
    if not np.ptp(samples.y):
        return plain
    some = samples.take(rng.permutation(len(samples.y))[:_MOST_SEARCHED])
    best = _Search(samples, some, kernel, degree).best()
    if not (best.output or best.inputs.any()):
        return plain
    logged = model(best.inputs, best.output)
    errors = [np.mean((m.leave_one_out()[0] - samples.y) ** 2) for m in (logged, plain)]
    return logged if errors[0] < errors[1] else plain


@dataclass(frozen=True)
class _Search:
    everything: ScaledData
    samples: ScaledData
    kernel: gp.Kernel
    degree: int

    def best(self) -> _Trial:
        Z, y = self.everything.Z, self.everything.y
        able = (signs(Z) != 0) & [len(np.unique(z)) > 2 for z in Z.T]
        corners = [able & False, *[able] * bool(able.any())]
        outputs = [False, *[True] * bool(signs(y))]
        best = min((self._try(i, o) for i in corners for o in outputs), key=_by_cost)
        for j in np.flatnonzero(able):
            trial = self._try(best.inputs ^ (np.arange(len(able)) == j), best.output, best)
            best = trial if trial.cost < best.cost - _PER_INPUT else best
        return best

    def _try(self, inputs: Mask, output: bool, rival: _Trial | None = None) -> _Trial:
        logs = Logs.of(self.everything, inputs, output)
        jacobian = logs.log_jacobian(self.samples)
        start, cost = (rival.summit, rival.cost + jacobian) if rival else (None, np.inf)
        summit = climbed(self.kernel, self.degree, logs.samples(self.samples), start, cost)
        return _Trial(inputs, output, summit, summit.cost - jacobian)
