"""Can a model be trusted? Its scores on samples that it has not seen, and what they mean."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.stats import binom

from saokrig._arrays import Array, Indices, Seed
from saokrig._checks import as_generator
from saokrig.surrogates._kriging import Kriging
from saokrig.surrogates._samples import group_rows
from saokrig.surrogates._view import ROUNDING_ERROR, Z_95, View, root_mean_square

_FOLDS = 10
_ENOUGH_ROWS = 200  # held out from refits, each of which costs as much as the fit
_SAME_POINT = 1e-3  # of each variable's range
Grade = Literal["good", "rough", "poor", "unproven"]

_GOOD_Q2, _ROUGH_Q2 = 0.9, 0.5
_FEWEST_POINTS = 12
_WORST_ROWS = 3
_CHANCE = 0.025  # on each side, below which a coverage is not put down to sampling
_OUTLIER = 8  # times the upper quartile of the errors
_PROBES = 500
_WIDTH = 88


@dataclass(frozen=True)
class HeldOut:
    """Predictions of some samples.

    Attributes:
        rows: The samples' places in the data.
        surprises: The errors in standard deviations, which include the noise.
        spread: The standard deviation of all the responses.
    """

    rows: Indices
    actual: Array
    mean: Array
    surprises: Array
    spread: float

    @property
    def errors(self) -> Array:
        return np.abs(self.mean - self.actual)

    @property
    def rmse(self) -> float:
        return root_mean_square(self.errors)

    @property
    def q2(self) -> float:
        return 1 - (self.rmse / self.spread) ** 2 if self.spread else np.nan

    @property
    def is_exact(self) -> bool:
        return self.rmse <= ROUNDING_ERROR * self.spread

    @property
    def covered(self) -> int:
        return int((self.surprises <= Z_95).sum())

    @property
    def coverage(self) -> float:
        return self.covered / len(self.rows)


def distinct_points(X: Array) -> Indices:
    """Return a number for each row, counted from 0, that repeats and near repeats share."""
    U = (X - X.min(axis=0)) / np.where(np.ptp(X, axis=0) > 0, np.ptp(X, axis=0), 1)
    return group_rows(U, _SAME_POINT)[1]


def left_out(view: View) -> HeldOut:
    """Predict each sample from all the others, in closed form."""
    return _scored(view, *view.model.leave_one_out())


def refitted(view: View, points: Indices, rng: np.random.Generator) -> HeldOut:
    """Predict a tenth of the distinct points at a time, by a model fitted afresh to the rest."""
    folds = rng.permutation(points.max() + 1)[points] % _FOLDS
    mean, std = np.full((2, len(folds)), np.nan)
    for fold in np.unique(folds):
        held = folds == fold
        model = view.model._refitted(~held)
        mean[held], smooth = model.predict(view.X[held], return_std=True)
        std[held] = np.hypot(
            smooth, model.noise_std_ if view.noise is None else view.noise[held, 0]
        )
        if len(np.unique(points[folds <= fold])) >= _ENOUGH_ROWS:
            break
    return _scored(view, mean, std)


def _scored(view: View, mean: Array, std: Array) -> HeldOut:
    rows = np.flatnonzero(~np.isnan(mean))
    surprises = view.surprises(mean - view.y, std)
    return HeldOut(rows, view.y[rows], mean[rows], surprises[rows], view.spread)


@dataclass(frozen=True)
class _Evidence:
    """What a verdict rests on.

    Attributes:
        points, variables: How many distinct points there are, and how many variables vary.
        noise: The standard deviation that a kriging model, unasked, puts down to noise.
        elsewhere: The model's typical standard deviation over the whole range of its data.
    """

    output: str
    is_kriging: bool
    points: int
    variables: int
    noise: float
    elsewhere: float
    left_out: HeldOut
    refitted: HeldOut | None

    @property
    def sterner(self) -> HeldOut:
        return max(self.left_out, self.refitted or self.left_out, key=lambda test: test.rmse)

    @property
    def points_needed(self) -> int:
        return max(_FEWEST_POINTS, self.variables + 2)

    @property
    def grade(self) -> Grade:
        if (q2 := self.sterner.q2) < _ROUGH_Q2:
            return "poor"
        if np.isnan(q2) or self.points < self.points_needed:
            return "unproven"
        return "good" if q2 >= _GOOD_Q2 else "rough"


@dataclass(frozen=True, eq=False, kw_only=True)
class Validation:
    """How well a model predicts samples that it has not seen. `str` gives the verdict in words.

    Attributes:
        grade: "good", "rough", "poor" or "unproven", from the lower of the two Q².
        q2: The share of the response's variance that leave-one-out predictions explain. It is
            1 if they are exact, at most 0 if the mean does as well, and NaN for a constant.
        rmse: Their root-mean-square error, in the units of y.
        coverage: The share of the samples within their 95% intervals.
        refitted_q2: The Q² of models fitted afresh without a tenth of the points. It is None for
            a constant, and for a polynomial without repeats, whose `q2` is already that honest.
        worst_rows: The three samples with the largest errors, worst first, counted from 0.
    """

    grade: Grade
    q2: float
    rmse: float
    coverage: float
    refitted_q2: float | None
    worst_rows: tuple[int, ...]
    _evidence: _Evidence = field(repr=False)

    def __str__(self) -> str:
        return self._as_text(np.arange(len(self._evidence.left_out.rows)), " (counting from 0)")

    def _as_text(self, row_numbers: Indices, counting: str = "") -> str:
        """Return the verdict, in which the samples go by these numbers."""
        found = self._evidence
        head = f"{found.output}: {self.grade.upper()}. {_meaning(found)}"
        if np.isnan(self.q2):
            return textwrap.fill(head, _WIDTH)
        lines = [textwrap.fill(head, _WIDTH), *_scores(found)]
        if not found.sterner.is_exact:
            test = found.left_out
            worst = (
                f"{row_numbers[i]} ({test.mean[i]:.5g}, not {test.actual[i]:.5g})"
                for i in self.worst_rows
            )
            lines.append(_remark(f"Worst predicted rows{counting}: {', '.join(worst)}."))
            remarks = [*_outlier(test, row_numbers), _intervals(found), *_causes(found)]
            lines += map(_remark, remarks)
        return "\n".join(lines)


def validate(model: Any, *, output: int | str | None = None, rng: Seed = 0) -> Validation:
    """Test a fitted model on its own samples, and return the scores and a verdict.

    Leave-one-out keeps a kernel that was fitted to all the samples, and can predict a sample from
    its repeat. Both flatter the model, so it is also fitted afresh up to ten times, each without
    a tenth of the points, and is graded on the worse result.

    Args:
        model: A fitted `Kriging` or `PolynomialRegression`.
        output: The position or name of an output, if the model has several.
        rng: A seed or a generator, which deals the points into tenths.
    """
    view, rng = View(model, output), as_generator(rng)
    points, is_kriging = distinct_points(view.X), isinstance(model, Kriging)
    if (count := int(points.max()) + 1) < 2:
        raise ValueError("A model cannot be validated on fewer than two distinct points.")
    test, space = left_out(view), view.space()
    may_flatter = test.spread > 0 and (is_kriging or count < len(points))
    again = refitted(view, points, rng) if may_flatter else None
    _, stds = view.model.predict(space.to_user(rng.random((_PROBES, space.d))), return_std=True)
    evidence = _Evidence(
        output=view.name,
        is_kriging=is_kriging,
        points=count,
        variables=space.d,
        noise=view.model.noise_std_ if is_kriging and view.noise is None else 0.0,
        elsewhere=root_mean_square(stds),
        left_out=test,
        refitted=again,
    )
    return Validation(
        grade=evidence.grade,
        q2=test.q2,
        rmse=test.rmse,
        coverage=test.coverage,
        refitted_q2=again.q2 if again else None,
        worst_rows=tuple(np.argsort(-test.errors, kind="stable")[:_WORST_ROWS].tolist()),
        _evidence=evidence,
    )


def _meaning(found: _Evidence) -> str:
    test = found.sterner
    if not test.spread:
        return (
            f"Every sample is {test.actual[0]:.10g}, so there is nothing to test the model on. "
            "Check that the variables reach the simulation."
        )
    if found.grade == "unproven":
        return f"{found.points} points can score well by luck, and are too few to judge by."
    if test.q2 <= 0:
        return "Do not use this model: it predicts no better than the samples' mean."
    if test.is_exact:
        return "The model predicts its samples exactly, but for rounding."
    use = {
        "good": "The model can be used among its samples.",
        "rough": "Use the model for trends, not for values.",
        "poor": "Do not rely on this model.",
    }
    return (
        f"{use[found.grade]} Expect errors of about {test.rmse:.2g}, where the samples have a "
        f"standard deviation of {test.spread:.2g}."
    )


def _scores(found: _Evidence) -> Iterator[str]:
    yield f"  {'':16}{'Q2':>8}{'RMSE':>11}   within 95% intervals"
    for title, test in (("leave-one-out", found.left_out), ("refitted on 90%", found.refitted)):
        if test:
            within = f"{test.covered} of {len(test.rows)} ({test.coverage:.0%})"
            q2 = f"{test.q2:.4f}" if test.q2 > -10 else f"{test.q2:.2g}"
            yield f"  {title:16}{q2:>8}{test.rmse:11.3g}   {within}"


def _outlier(test: HeldOut, row_numbers: Indices) -> Iterator[str]:
    worst = int(test.errors.argmax())
    share = (test.errors[worst] / test.rmse) ** 2 / len(test.rows)
    if test.errors[worst] > _OUTLIER * np.quantile(test.errors, 0.75) and share > 1 / 3:
        yield (
            f"Row {row_numbers[worst]} alone makes {share:.0%} of the squared error. Check that "
            "run; if it is right, add runs near it."
        )


def _intervals(found: _Evidence) -> str:
    """Judge the coverage, on the refits if any: the others' widths were fitted to these errors."""
    test = found.refitted or found.left_out
    n, share = len(test.rows), f"{test.coverage:.0%}"
    if binom.cdf(test.covered, n, 0.95) < _CHANCE:
        factor = np.quantile(test.surprises, 0.95, method="higher") / Z_95
        times = f"{factor:.1f}" if factor < 100 else "over 100"
        return (
            f"The 95% intervals are too narrow: they hold only {share}, and would have to be "
            f"{times} times as wide."
        )
    if binom.sf(test.covered - 1, n, 0.95) < _CHANCE:
        return f"The 95% intervals are wider than they need be: they hold {share}."
    return f"The 95% intervals hold {share}, which is within sampling error for {n} samples."


def _causes(found: _Evidence) -> Iterator[str]:
    """Yield what limits the model or the test, each with its remedy."""
    test, d = found.sterner, found.variables
    if repeats := len(found.left_out.rows) - found.points:
        yield f"Rows that repeat a point, or nearly: {repeats}. The refits leave them out together."
    if found.left_out.q2 - test.q2 > 0.1:
        yield "Leave-one-out flatters this model: go by the refits."
    if found.elsewhere > max(3 * test.rmse, 0.1 * test.spread):
        yield (
            "The samples leave much of their range empty. There the model puts its own error at "
            f"about {found.elsewhere:.2g}, which these scores do not test."
        )
    if found.noise > test.rmse / 2:
        yield (
            f"The model takes a scatter of {found.noise:.2g} for noise. If the runs are "
            "repeatable, an input may be missing."
        )
    if found.grade == "good":
        return
    if found.points < (usual := max(10 * d, found.points_needed)):
        yield (
            f"Add runs: there are {found.points} points for {d} variable{'s' * (d != 1)}, and "
            f"about {usual} are usual."
        )
    elif found.is_kriging:
        yield "Add runs, narrow the ranges, or model the logarithm if the response spans decades."
    if not found.is_kriging:
        yield "A polynomial of this degree may not suit the response: try kriging."


def _remark(text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent="  - ", subsequent_indent="    ")
