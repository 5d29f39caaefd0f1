"""The yield of a given design."""

import numpy as np

from saokrig._arrays import Array
from saokrig.trust._robust.assessment import assess
from saokrig.trust._robust.models import CAUTION, ScatterModels
from saokrig.trust._robust.strategy import ScatterStrategy
from saokrig.trust._robust.subproblem import Statistic
from saokrig.trust._strategy import Proposal, Samples
from saokrig.trust._tuning import Context

_TOL = 0.1  # of the chance of failing
_WIDEST_ERROR = 0.01


class YieldAnalysis(ScatterStrategy):
    """Evaluates where the models leave it open whether the design fails."""

    def __init__(self, context: Context, design: Array | None) -> None:
        super().__init__(context, design, radius=0.0)

    def _step(self, models: ScatterModels, samples: Samples) -> Proposal | None:
        found, allowed = assess(models, samples, self.design, rough=True), models.scatter.risk
        joint, tol = found.joint, self._context.tol or _TOL
        # A risk far below the one allowed need not be known well.
        size = max(min(joint.value, 1 - joint.value), allowed / 2)
        doubt = (joint.most - joint.least) / 2
        is_known = models.has_evidence and doubt <= min(tol * size, _WIDEST_ERROR)
        if is_known and (test := self._test(samples)):
            return test
        if is_known or (models.has_evidence and self._stalls(self._doubts, doubt)):
            if not len(samples.pending):
                self._end("The yield is known well enough." if is_known else None)
            return None
        if not found.risks:
            statistic = Statistic(models, 0, "mean", self.design, CAUTION)
        else:
            j = int(np.argmax([each.most - each.least for each in found.risks]))
            risk = np.clip((found.risks[j].value + found.risks[j].most) / 2, allowed / 10, 0.999)
            statistic = Statistic(models, 1 + j, float(risk), self.design, CAUTION)
        points = statistic.most_telling(self.design, self.model_steps)
        return self._first_new(points, samples) or self._at_random(samples)
