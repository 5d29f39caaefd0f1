"""The search for the best design that is reliable."""

from collections.abc import Iterator

import numpy as np

from saokrig._arrays import Array
from saokrig.trust._robust.assessment import assess
from saokrig.trust._robust.models import CAUTION, LEAST_ROWS, ScatterModels, own_scales
from saokrig.trust._robust.strategy import ScatterStrategy
from saokrig.trust._robust.subproblem import Design, Statistic, Subproblem
from saokrig.trust._strategy import Proposal, Samples
from saokrig.trust._tuning import Context

_SAFE = CAUTION + 0.5  # since the design's own evaluation will move the models once more
_BOLD = -1.0
_SPARE_RISK = 0.03  # the share of the risk that a design leaves for the sampling error
_LEAST_RADIUS, _RADIUS_AFTER_DATA = 0.03, 0.15
_LAST_SHARE = 0.2  # of the budget, which is spent close to the safe design
_TOL = 4e-3
_CLEAR_MISS = 1.5  # times the risk allowed
_STARTS = 32  # the newest samples, from whose designs a subproblem may start


class RobustSearch(ScatterStrategy):
    """Keeps the safe design. The bold one lies within a radius that follows that one's moves."""

    def __init__(self, context: Context, start: Array | None, budget: int) -> None:
        super().__init__(context, start, radius=1.0)
        self._budget, self._risk = budget, (1 - _SPARE_RISK) * self._domain.uncertain.risk
        self._misses: list[float] = []  # of the limits, in the steps without a reliable design
        self._final_at = -1  # the number of samples, once the final design's own is among them
        self._ending, self._record = (
            "budget",
            np.inf,
        )  # why it is final, and the best safe objective

    def answer(self, samples: Samples) -> Array:
        if self.has_converged or samples.usable.sum() < LEAST_ROWS:
            return self.design
        x, space, is_final = (
            self.design,
            self._domain.nominal.space,
            self._final_at >= len(samples.U),
        )
        with np.errstate(all="ignore"):
            # Models are fitted around a design, so each new one must be judged on its own.
            for caution in _SAFE * np.array([1, 1.2, 1.6, 2.4]):
                models = self._models(samples, x)
                if is_final and not models.has_evidence:
                    break
                if is_final and assess(models, samples, x).shows(models.scatter.risk):
                    break
                reach = 2 * self._radius if caution == _SAFE else 1.0
                safe = self._solve(models, samples, float(caution), reach)
                if safe.violation and caution > _SAFE:
                    break
                x, is_final = space.to_user(safe.u), True
        return x

    def _step(self, models: ScatterModels, samples: Samples) -> Proposal | None:
        if self._final_at > len(samples.U) and len(samples.pending):
            return None
        was_final = self._final_at == len(samples.U)
        if was_final and self._confirm(models, samples):
            return None
        left = self._budget - samples.paid - len(samples.pending)
        reach = self._radius if left > _LAST_SHARE * self._budget else self._least_radius
        bold = self._solve(models, samples, _BOLD, reach)
        safe = self._solve(models, samples, _SAFE, 2 * self._radius, bold.u)
        # Far from any reliable design, caution would only hold the search at its samples.
        self._move_to(bold if safe.violation and bold.violation else safe)
        rival: Design | None = bold
        if models.has_evidence and not was_final and self._is_close(safe, bold, samples):
            rival = self._last_look(safe, models, samples, reach)
        if rival is None and left > 1 and (test := self._test(samples)):
            return test
        stalls = models.has_evidence and self._makes_no_progress(safe, bold)
        if rival is None or stalls or left <= 1:
            if len(samples.pending):
                return None
            self._ending = "stalled" if stalls else "budget"
            if rival is None:
                self._ending = "infeasible" if safe.violation else "optimal"
            own = self._first_new([self.design], samples)
            self._final_at = len(samples.U) + (own is not None)
            if own is not None or self._confirm(models, samples):
                return own
        points = self._most_telling(rival or bold, models)
        return self._first_new(points, samples) or self._at_random(samples)

    @property
    def _least_radius(self) -> float:
        return _LEAST_RADIUS * float(
            own_scales(self._domain.nominal.space, self.design).max(initial=0) or 1
        )

    def _makes_no_progress(self, safe: Design, bold: Design) -> bool:
        if safe.violation:
            return self._stalls(self._misses, float(np.maximum(safe.values[1:], 0).sum()))
        gap = float(safe.values[0] - bold.values[0])
        if safe.values[0] < self._record - abs(gap):
            self._record, self._doubts = float(safe.values[0]), []
        return self._stalls(self._doubts, abs(gap))

    def _solve(
        self, models: ScatterModels, samples: Samples, caution: float, reach: float, *starts: Array
    ) -> Design:
        nominal = self._domain.nominal
        centre = nominal.space.to_unit(self.design)
        sampled = nominal.space.to_unit(samples.X[models.rows[-_STARTS:]])
        problem = Subproblem(models, nominal, self._risk, caution, centre, min(reach, 1.0))
        return problem.solve(np.vstack([*starts, sampled]))

    def _move_to(self, best: Design) -> None:
        space = self._domain.nominal.space
        move = np.abs(best.u - space.to_unit(self.design))[~space.unordered].max(initial=0)
        shrunk = self._radius * 0.25 ** (1 / (self._domain.d + 1))
        self._radius = float(np.clip(max(shrunk, 2 * move), self._least_radius, 1))
        self.design = space.to_user(best.u)

    def _is_close(self, safe: Design, bold: Design, samples: Samples) -> bool:
        """Return whether the models' doubts leave nothing worth having beyond the safe design."""
        if safe.violation:
            missed = np.maximum([safe.values[1:], bold.values[1:]], 0) @ (1 / safe.sizes[1:])
            return bool(missed[1] >= 0.9 * missed[0])
        # An objective may be about 0, or have a large constant part.
        spread = np.ptp(np.quantile(f := samples.values[samples.usable, 0], [0, 0.9]))
        size = np.clip(abs(safe.values[0]), 0.01 * spread, 5 * spread) or abs(f[0]) or 1.0
        return bool(safe.values[0] - bold.values[0] <= (self._context.tol or _TOL) * size)

    def _last_look(
        self, safe: Design, models: ScatterModels, samples: Samples, reach: float
    ) -> Design | None:
        """Return a design that may yet be better: around the safe one, or else anywhere."""
        for caution, within in (_BOLD, reach), (_BOLD if safe.violation else 0.0, 1.0):
            if not self._is_close(
                safe, rival := self._solve(models, samples, caution, within), samples
            ):
                self._radius = max(self._radius, float(np.abs(rival.u - safe.u).max()) / 2)
                return rival
        return None

    def _most_telling(self, bold: Design, models: ScatterModels) -> Iterator[Array]:
        """Yield points for the values whose doubt keeps the bold design from being safe."""
        x = self._domain.nominal.space.to_user(bold.u)
        high = np.array([each(x, _SAFE) for each in bold.statistics]) / bold.sizes
        doubts = high - bold.values / bold.sizes
        doubts[1:] = np.clip(high[1:], 1e-3 * doubts[1:], doubts[1:])
        order = np.argsort(-doubts, kind="stable")
        if not models.has_evidence and models.scatter.objective == "nominal" and len(order) > 1:
            order = order[order > 0]  # nominal points would show nothing of the scatter
        for j in order:
            yield from bold.statistics[j].most_telling(x, self.model_steps)

    def _confirm(self, models: ScatterModels, samples: Samples) -> bool:
        """Give the verdict, unless fresh draws or the design's own evaluation put it in doubt."""
        if self._ending == "budget":
            return False
        found, allowed = assess(models, samples, self.design), models.scatter.risk
        # To miss narrowly may be the subproblem's fault, and is no proof that nothing will do.
        is_hopeless = any(risk.least > _CLEAR_MISS * allowed for risk in found.risks)
        if (
            found.shows(allowed)
            or self._ending == "stalled"
            or (self._ending == "infeasible" and is_hopeless)
        ):
            is_reached = self._ending == ("optimal" if found.shows(allowed) else "infeasible")
            self._end("The search has converged." if is_reached else None)
            return True
        for j, risk in enumerate(found.risks, 1):
            if (
                risk.at_worst > allowed
                and Statistic(models, j, self._risk, self.design, CAUTION)(self.design) <= 0
            ):
                # The subproblem's own draws are too kind.
                self._risk *= max((1 - _SPARE_RISK) * allowed / risk.at_worst, 0.7)
        return False

    def _take_up_data(self, samples: Samples) -> None:
        """Start from the best of the earlier results, which are likely to hold an optimum."""
        nominal, rows = self._domain.nominal, np.flatnonzero(samples.usable)
        if len(rows) > 2 * nominal.d + 1:
            missed = np.maximum(samples.values[rows, 1:], 0).sum(axis=1) * ~samples.feasible[rows]
            best = rows[np.lexsort((samples.values[rows, 0], missed))[0]]
            if (u := nominal.project(nominal.space.to_unit(samples.X[best]))) is not None:
                self.design, self._radius = nominal.space.to_user(u), _RADIUS_AFTER_DATA
        super()._take_up_data(samples)
