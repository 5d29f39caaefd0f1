"""Can a model be trusted? Its scores on samples that it has not seen, and what they mean."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.stats import binom

from saokrig._arrays import Array, Indices, Mask, Seed
from saokrig._checks import as_generator
from saokrig.surrogates._kriging import Kriging
from saokrig.surrogates._logs import signs
from saokrig.surrogates._samples import group_rows
from saokrig.surrogates._view import ROUNDING_ERROR, Z_95, View, root_mean_square

_FOLDS = 10
_ENOUGH_ROWS = 200  # held out from refits, each of which costs as much as the fit
_SAME_POINT = 1e-3  # of each variable's range
Grade = Literal["good", "rough", "poor", "unproven"]

_GOOD_Q2, _ROUGH_Q2 = 0.9, 0.5
_FEWEST_POINTS = 12
_FAR_OFF = 0.25  # of a sample's own value
_MOST_FAR_OFF = 0.1  # of the samples, in a good model. A few may just lie near zero.
_LEAST_SIZE = 0.1  # of the least sample: what a prediction of the wrong sign counts as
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
        has_one_sign: Whether they are all positive or all negative.
        log_spread: The standard deviation of their logarithms if the model is of those, or else 0.
    """

    rows: Indices
    actual: Array
    mean: Array
    surprises: Array
    spread: float
    has_one_sign: bool
    log_spread: float

    @property
    def is_logged(self) -> bool:
        return self.log_spread > 0

    @property
    def errors(self) -> Array:
        return np.abs(self.mean - self.actual)

    @property
    def relative_errors(self) -> Array:
        """The errors as shares of the values, or NaN if these change sign."""
        return self.errors / (np.abs(self.actual) if self.has_one_sign else np.nan)

    @property
    def misses(self) -> Array:
        """The errors in the measure in which the model expects them to be alike."""
        return self.relative_errors if self.is_logged else self.errors

    @property
    def far_off(self) -> Mask:
        return self.relative_errors > _FAR_OFF

    @property
    def rmse(self) -> float:
        return root_mean_square(self.errors)

    @property
    def q2(self) -> float:
        if not self.is_logged:
            return 1 - (self.rmse / self.spread) ** 2 if self.spread else np.nan
        # In the user's units, the few largest samples would decide it.
        sizes = np.abs(self.actual)
        predicted = np.maximum(self.mean * np.sign(self.actual), _LEAST_SIZE * sizes.min())
        return 1 - (root_mean_square(np.log(predicted / sizes)) / self.log_spread) ** 2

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
    mean, std = view.model.leave_one_out()
    return _scored(view, mean, view.surprises(mean, std, view.y))


def refitted(view: View, points: Indices, rng: np.random.Generator) -> HeldOut:
    """Predict a tenth of the distinct points at a time, by a model fitted afresh to the rest."""
    folds = rng.permutation(points.max() + 1)[points] % _FOLDS
    mean, surprises = np.full((2, len(folds)), np.nan)
    for fold in np.unique(folds):
        held = folds == fold
        refit = View(view.model._refitted(~held), None)
        mean[held], std = refit.model.predict(view.X[held], return_std=True)
        if view.noise is None:
            std = refit.with_noise(mean[held], std)
        else:
            std = np.hypot(std, view.noise[held, 0])
        surprises[held] = refit.surprises(mean[held], std, view.y[held])
        if len(np.unique(points[folds <= fold])) >= _ENOUGH_ROWS:
            break
    return _scored(view, mean, surprises)


def _scored(view: View, mean: Array, surprises: Array) -> HeldOut:
    rows = np.flatnonzero(~np.isnan(mean))
    actual, one_sign = view.y[rows], bool(signs(view.y))
    return HeldOut(rows, actual, mean[rows], surprises[rows], view.spread, one_sign, view.log_spread)


@dataclass(frozen=True)
class _Evidence:
    """What a verdict rests on.

    Attributes:
        points, variables: How many distinct points there are, and how many variables vary.
        noise: The standard deviation that a kriging model, unasked, puts down to noise.
        elsewhere: The model's typical standard deviation over the whole range of its data.
        may_take_logs: Whether the model was free to take logarithms.
    """

    output: str
    is_kriging: bool
    may_take_logs: bool
    points: int
    variables: int
    noise: float
    elsewhere: float
    left_out: HeldOut
    refitted: HeldOut | None

    @property
    def sterner(self) -> HeldOut:
        tests = self.left_out, self.refitted or self.left_out
        return max(tests, key=lambda test: -test.q2 if test.is_logged else test.rmse)

    @property
    def relatively_sterner(self) -> HeldOut:
        tests = self.left_out, self.refitted or self.left_out
        return max(tests, key=lambda test: (test.far_off.mean(), test.relative_errors.max()))

    @property
    def is_often_far_off(self) -> bool:
        """Whether many errors are large beside their own values, which Q² cannot see."""
        test = self.relatively_sterner
        return not test.is_exact and test.far_off.mean() > _MOST_FAR_OFF

    @property
    def worst_relative_error(self) -> float:
        tests = self.left_out, self.refitted or self.left_out
        return float(max(test.relative_errors.max() for test in tests))

    @property
    def points_needed(self) -> int:
        return max(_FEWEST_POINTS, self.variables + 2)

    @property
    def grade(self) -> Grade:
        if (q2 := self.sterner.q2) < _ROUGH_Q2:
            return "poor"
        if np.isnan(q2) or self.points < self.points_needed:
            return "unproven"
        return "good" if q2 >= _GOOD_Q2 and not self.is_often_far_off else "rough"


@dataclass(frozen=True, eq=False, kw_only=True)
class Validation:
    """How well a model predicts samples that it has not seen. `str` gives the verdict in words.

    Attributes:
        grade: "good", "rough", "poor" or "unproven", from the lower of the two Q². A model of a
            response with one sign is at best rough if it misses over a tenth of the samples by
            more than 25% of their values.
        q2: The share of the response's variance that leave-one-out predictions explain. It is
            1 if they are exact, at most 0 if the mean does as well, and NaN for a constant.
            For a model of the response's logarithm, both Q² are those of the logarithm.
        rmse: Their root-mean-square error, in the units of y.
        coverage: The share of the samples within their 95% intervals.
        refitted_q2: The Q² of models fitted afresh without a tenth of the points. It is None for
            a constant, and for a polynomial without repeats, whose `q2` is already that honest.
        worst_rows: The three samples with the largest errors, worst first, counted from 0.
            For a model of the response's logarithm, the errors are relative.
        worst_relative_error: The largest error in either test, as a share of that sample's value.
            It is NaN unless the responses are all positive or all negative.
    """

    grade: Grade
    q2: float
    rmse: float
    coverage: float
    refitted_q2: float | None
    worst_rows: tuple[int, ...]
    worst_relative_error: float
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
            remarks = [
                *_relative(found),
                *_outlier(test, row_numbers),
                _intervals(found),
                *_causes(found),
            ]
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
        may_take_logs=is_kriging and model.logs is not None,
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
        worst_rows=tuple(np.argsort(-test.misses, kind="stable")[:_WORST_ROWS].tolist()),
        worst_relative_error=evidence.worst_relative_error,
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
    if test.is_logged:
        typical = root_mean_square(test.relative_errors)
        return f"{use[found.grade]} Expect errors of about {_percent(typical)} of the value."
    if test.q2 >= _GOOD_Q2 and found.is_often_far_off:
        return (
            f"Do not trust the model where the response is near zero. Its errors of about "
            f"{test.rmse:.2g} are small beside the largest values, but not beside the smallest."
        )
    return (
        f"{use[found.grade]} Expect errors of about {test.rmse:.2g}, where the samples have a "
        f"standard deviation of {test.spread:.2g}."
    )


def _scores(found: _Evidence) -> Iterator[str]:
    measure = "log Q2" if found.left_out.is_logged else "Q2"
    yield f"  {'':16}{measure:>8}{'RMSE':>11}   within 95% intervals"
    for title, test in (("leave-one-out", found.left_out), ("refitted on 90%", found.refitted)):
        if test:
            within = f"{test.covered} of {len(test.rows)} ({test.coverage:.0%})"
            q2 = f"{test.q2:.4f}" if test.q2 > -10 else f"{test.q2:.2g}"
            yield f"  {title:16}{q2:>8}{test.rmse:11.3g}   {within}"


def _relative(found: _Evidence) -> Iterator[str]:
    """Yield the errors as shares of the values, where the RMSE would hide them."""
    test = found.relatively_sterner
    if not (test.is_logged or test.far_off.any()):
        return
    text = f"The worst error is {_percent(found.worst_relative_error)} of that sample's value"
    if count := test.far_off.sum():
        text += f", and the model misses {count} of {len(test.rows)} by over {_FAR_OFF:.0%}"
    yield f"{text}."
    if not found.is_often_far_off or test.is_logged:
        return
    sizes = np.abs(found.left_out.actual)
    span = f"The response's size runs from {sizes.min():.2g} to {sizes.max():.2g}."
    if found.may_take_logs:
        yield (
            f"{span} Its logarithm gave no better model overall. If the small values matter, "
            "narrow the ranges to where they are, or take the logarithm yourself."
        )
    else:
        yield (
            f'{span} Logarithms may do much better: use Kriging(logs="auto"), which is the '
            "default of saokrig fit."
        )


def _percent(share: float) -> str:
    return f"{share:,.0%}" if 0.095 <= share < 1e4 else f"{100 * share:.2g}%"


def _outlier(test: HeldOut, row_numbers: Indices) -> Iterator[str]:
    misses, worst = test.misses, int(test.misses.argmax())
    share = (misses[worst] / root_mean_square(misses)) ** 2 / len(test.rows)
    if misses[worst] > _OUTLIER * np.quantile(misses, 0.75) and share > 1 / 3:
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
        share = _percent(found.noise / root_mean_square(found.left_out.actual))
        yield (
            f"The model takes a scatter of {share if test.is_logged else f'{found.noise:.2g}'} for "
            "noise. If the runs are repeatable, an input may be missing."
        )
    if found.grade == "good":
        return
    if found.points < (usual := max(10 * d, found.points_needed)):
        yield (
            f"Add runs: there are {found.points} points for {d} variable{'s' * (d != 1)}, and "
            f"about {usual} are usual."
        )
    elif found.may_take_logs or (found.is_kriging and found.is_often_far_off):
        yield "Add runs, or narrow the ranges."
    elif found.is_kriging:
        yield "Add runs, narrow the ranges, or model the logarithm if the response spans decades."
    if not found.is_kriging:
        yield "A polynomial of this degree may not suit the response: try kriging."


def _remark(text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent="  - ", subsequent_indent="    ")
