"""The strategies under scatter: the search for a design, and the analysis of a given one."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from saokrig._arrays import Array
from saokrig.doe import Family, spread
from saokrig.problem import BuiltDomain
from saokrig.trust._design import without_model
from saokrig.trust._robust.assessment import CAUTION, assess
from saokrig.trust._robust.models import P, ScatterModels
from saokrig.trust._robust.subproblem import Design, Statistic, Subproblem
from saokrig.trust._strategy import Finding, Proposal, Samples
from saokrig.trust._tuning import Context

_SAFE, _BOLD = (
    P.get("safe", 2.5),
    P.get("bold", -1.0),
)  # cautions. A new result moves the models, so a design keeps room.
_SPARE_RISK = 0.03  # the share of the risk that a design leaves for the sampling error
_LEAST_RADIUS, _NEAR_RADIUS = P.get("rmin", 0.03), 0.15
_LAST_SHARE = 0.2  # of the budget, which is spent close to the safe design
_TOL, _YIELD_TOL = P.get("tol", 2e-3), 0.1
_WIDEST_YIELD_ERROR = 0.01


class YieldAnalysis:
    """Evaluates where the models leave it open whether a given design fails.

    Attributes:
        design: The nominal point.
        is_done: Whether the verdict is that of a run that has reached its aim.
    """

    def __init__(self, context: Context, start: Array | None) -> None:
        """`start` is the nominal x0 in the user's units."""
        assert isinstance(context.domain, BuiltDomain)
        self._context, self._domain, nominal = context, context.domain, context.domain.nominal
        self.first_chances, self.model_steps = 2 * self._domain.d + 1, 0
        self.verdict: str | None = None
        if start is None:
            middle = nominal.project(nominal.middle)
            start = nominal.space.to_user(nominal.pool[0] if middle is None else middle)
        self.design = start
        inputs = len(self._domain.uncertain.places) + self._moves * nominal.d
        size = max(
            [
                self._moves * (self._domain.d - len(self._domain.uncertain.places))
                + len(self._domain.uncertain.places)
                + P.get("first", 2),
                *nominal.space.label_counts * self._moves,
            ]
        )
        self._queue = list(spread(Family.plain(size, inputs), context.rng))
        self._has_begun = False

    _moves = False

    def propose(self, samples: Samples) -> Proposal | None:
        if not self._has_begun:
            self._has_begun = True
            self._begin(samples)
        while self._queue:
            if proposal := self._first_new([self._first_point(self._queue.pop(0))], samples):
                return proposal
        if samples.usable.sum() < 3:
            return self._without_models(samples)
        self.model_steps += 1
        with np.errstate(all="ignore"):
            return self._step(samples)

    def observe(self, samples: Samples, proposal: Proposal | None) -> None:
        self.verdict = None

    def withdraw(self, proposal: Proposal) -> None:
        pass

    def finding_at(self, U: Array, row: int) -> Finding:
        return Finding()

    def answer(self, samples: Samples) -> Array:
        """Return the design to report if the run ends now. This changes no state."""
        return self.design

    def _begin(self, samples: Samples) -> None:
        """Do without a first design if earlier results span the scatter."""
        scatter, X = self._domain.uncertain, samples.X[samples.usable]
        if len(X) > len(self._queue):
            Z = scatter.scores(self.design, X)
            spans = np.linalg.matrix_rank(Z - Z.mean(axis=0)) == Z.shape[1]
            if spans and min(Z.max(axis=0).min(), -Z.min(axis=0).max()) > 1.5:
                self._queue = []

    def _first_point(self, v: Array) -> Array:
        """Return a point of the first design, which takes each input to both of its tails."""
        scatter = self._domain.uncertain
        z = (2 * v[: len(scatter.places)] - 1) * max(scatter.index, 2.0) * P.get("fz", 1)
        return scatter.built(self._first_design(v[len(z) :]), scatter.at(z))

    def _first_design(self, v: Array) -> Array:
        return self.design

    def _without_models(self, samples: Samples) -> Proposal | None:
        count = len(self._domain.uncertain.places) + self._moves * self._domain.nominal.d
        V = self._context.rng.random((20, count))
        V[:, : len(self._domain.uncertain.places)] = (
            0.25 + V[:, : len(self._domain.uncertain.places)] / 2
        )
        return self._first_new(map(self._first_point, V), samples)

    def _models(self, samples: Samples) -> ScatterModels:
        models = ScatterModels(samples, self._domain, self.design)
        models.believe(self._domain.space.to_user(samples.pending))
        return models

    def _step(self, samples: Samples) -> Proposal | None:
        models, x = self._models(samples), self.design
        found, allowed = assess(models, samples, x, rough=True), self._domain.uncertain.risk
        joint, tol = found.joint, self._context.tol or _YIELD_TOL
        enough = max(
            min(tol * min(joint.value, 1 - joint.value), _WIDEST_YIELD_ERROR), tol * allowed / 2
        )
        if joint.most - joint.least <= 2 * enough and models.has_evidence:
            if not len(samples.pending):
                self.verdict = "The yield is known well enough."
            return None
        j, risk = 0, "mean"
        if found.risks:
            j = 1 + int(np.argmax([each.most - each.least for each in found.risks]))
            risk = float(
                np.clip(
                    found.risks[j - 1].value / 2 + found.risks[j - 1].most / 2,
                    allowed / 10,
                    1 - 1e-3,
                )
            )
        return self._first_new(
            Statistic(models, j, risk, x, CAUTION).most_telling(x, CAUTION), samples
        )

    def _first_new(self, X: Iterable[Array], samples: Samples) -> Proposal | None:
        to_unit = self._domain.space.to_unit
        return next((Proposal(to_unit(x), x=x) for x in X if samples.is_new(to_unit(x))), None)


class RobustSearch(YieldAnalysis):
    """Moves the design too. The bold one keeps within a radius that follows the safe one's moves."""

    _moves = True

    def __init__(self, context: Context, start: Array | None, budget: int) -> None:
        super().__init__(context, start)
        self._budget, self._radius = budget, 1.0
        self._risk = (1 - _SPARE_RISK) * self._domain.uncertain.risk
        self._settled_at = (
            -1
        )  # the number of samples once the design's own evaluation is among them

    def answer(self, samples: Samples) -> Array:
        if self._settled_at >= len(samples.U) or samples.usable.sum() < 3:
            return self.design
        with np.errstate(all="ignore"):
            models = ScatterModels(samples, self._domain, self.design)
            safe = self._solve(models, samples, _SAFE, 2 * self._radius)
        return self._domain.nominal.space.to_user(safe.u)

    def _begin(self, samples: Samples) -> None:
        """Start from the best of any earlier results, which are likely to hold an optimum."""
        nominal = self._domain.nominal
        if samples.usable.sum() > 2 * nominal.d + 1:
            rows = np.flatnonzero(samples.usable)
            missed = np.maximum(samples.values[rows, 1:], 0).sum(axis=1) * ~samples.feasible[rows]
            best = rows[np.lexsort((samples.values[rows, 0], missed))[0]]
            if (u := nominal.project(nominal.space.to_unit(samples.X[best]))) is not None:
                self.design, self._radius = nominal.space.to_user(u), _NEAR_RADIUS
        super()._begin(samples)

    def _first_design(self, v: Array) -> Array:
        nominal = self._domain.nominal
        centre = nominal.space.to_unit(self.design)
        low, high = np.clip([centre - self._radius, centre + self._radius], 0, 1)
        strata = nominal.space.to_unit(nominal.space.from_strata((low + (high - low) * v)[None])[0])
        u = nominal.project(strata)
        return self.design if u is None else nominal.space.to_user(u)

    def _step(self, samples: Samples) -> Proposal | None:
        space, scatter = self._domain.nominal.space, self._domain.uncertain
        if self._settled_at > len(samples.U) and len(samples.pending):
            return None
        models = self._models(samples)
        if self._settled_at == len(samples.U) and self._confirm(models, samples):
            return None
        left = self._budget - samples.paid - len(samples.pending)
        radius = self._radius if left > _LAST_SHARE * self._budget else _LEAST_RADIUS
        bold = self._solve(models, samples, _BOLD, radius)
        safe = self._solve(models, samples, _SAFE, 2 * self._radius, bold.u)
        self._follow(safe)
        if is_close := models.has_evidence and self._is_close(safe, bold, models):
            bold = self._solve(
                models, samples, P.get("far", 0.0), 1.0
            )  # the models may see further than that
            if not (is_close := self._is_close(safe, bold, models)):
                self._radius = max(self._radius, float(np.abs(bold.u - safe.u).max()) / 2)
        if P.get("log"):
            print(
                len(samples.U),
                np.round(self.design, 3),
                f"r={self._radius:.3f}",
                np.round(safe.values, 4),
                np.round(bold.values, 4),
                np.round(space.to_user(bold.u), 3),
                is_close,
                [round(p._widening, 1) for q in models._pieces for p in q],
            )
        x = space.to_user(bold.u)
        if is_close or left <= 1:
            if len(samples.pending):
                return None
            self._is_optimal, self._is_feasible = is_close, not safe.violation
            own = self._first_new([self.design], samples)
            self._settled_at = len(samples.U) + (own is not None)
            if own is not None or self._confirm(models, samples):
                return own
        high = np.array([each(x, _SAFE) for each in bold.statistics])
        doubts = (high - bold.values) / bold.sizes
        doubts[1:] = np.minimum(
            doubts[1:], np.maximum(high[1:] / bold.sizes[1:], 1e-3 * doubts[1:])
        )
        order = np.argsort(-doubts, kind="stable")
        if not models.has_evidence and scatter.objective == "nominal" and len(order) > 1:
            order = order[order > 0]
        points = (point for j in order for point in bold.statistics[j].most_telling(x, _SAFE))
        return self._first_new(points, samples) or self._without_models(samples)

    def _solve(
        self, models: ScatterModels, samples: Samples, caution: float, reach: float, *starts: Array
    ) -> Design:
        nominal = self._domain.nominal
        centre, sampled = (
            nominal.space.to_unit(self.design),
            nominal.space.to_unit(samples.X[models.rows[-32:]]),
        )
        problem = Subproblem(models, nominal, self._risk, caution, centre, min(reach, 1.0))
        return problem.solve(np.vstack([*starts, sampled]))

    def _follow(self, safe: Design) -> None:
        space = self._domain.nominal.space
        move = float(np.abs(safe.u - space.to_unit(self.design))[~space.unordered].max(initial=0))
        shrunk = self._radius * 0.5 ** (P.get("shrink", 2) / (self._domain.d + 1))
        self.design, self._radius = (
            space.to_user(safe.u),
            float(np.clip(max(shrunk, 2 * move), _LEAST_RADIUS, 1)),
        )

    def _is_close(self, safe: Design, bold: Design, models: ScatterModels) -> bool:
        """Return whether the models' doubts leave nothing worth having beyond the safe design."""
        if safe.violation:
            missed = [
                np.maximum(each.values[1:] / models.spreads[1:], 0).sum() for each in (safe, bold)
            ]
            return bool(missed[1] >= 0.9 * missed[0])
        size = np.clip(abs(safe.values[0]), 0.01 * models.spreads[0], 10 * models.spreads[0])
        return bool(safe.values[0] - bold.values[0] <= (self._context.tol or _TOL) * size)

    def _confirm(self, models: ScatterModels, samples: Samples) -> bool:
        """Give the verdict, unless the design's own evaluation has put it in doubt again."""
        found, allowed = assess(models, samples, self.design), self._domain.uncertain.risk
        if P.get("log"):
            print("confirm", found.risks)
        if self._is_optimal and (found.shows(allowed) or not self._is_feasible):
            self.verdict = "The search has converged."
        elif self._is_optimal:
            self._risk *= 1 - _SPARE_RISK
        return self.verdict is not None
