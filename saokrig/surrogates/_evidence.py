"""A model's predictions of samples that it has not seen, and the grade that they earn."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from saokrig._arrays import Array, Indices, Mask
from saokrig.surrogates._logs import signs
from saokrig.surrogates._samples import group_rows
from saokrig.surrogates._view import ROUNDING_ERROR, Z_95, View, root_mean_square

Grade = Literal["good", "rough", "poor", "unproven"]

_FOLDS = 10
_ENOUGH_ROWS = 200  # held out from refits, each of which costs as much as the fit
_SAME_POINT = 1e-3  # of each variable's range
GOOD_Q2, _ROUGH_Q2 = 0.9, 0.5
_FEWEST_POINTS = 12
FAR_OFF = 0.25  # of a sample's own value
_MOST_FAR_OFF = 0.1  # of the samples, in a good model. A few may just lie near zero.
_LEAST_SIZE = 0.1  # of the least sample: what a prediction of the wrong sign counts as
_WORST_ROWS = 3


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
        return self.relative_errors > FAR_OFF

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
    of_all = view.spread, bool(signs(view.y)), view.log_spread
    return HeldOut(rows, view.y[rows], mean[rows], surprises[rows], *of_all)


@dataclass(frozen=True)
class Evidence:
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
    def tests(self) -> list[HeldOut]:
        return [test for test in (self.left_out, self.refitted) if test]

    @property
    def sterner(self) -> HeldOut:
        return max(self.tests, key=lambda test: -test.q2 if test.is_logged else test.rmse)

    @property
    def relatively_sterner(self) -> HeldOut:
        return max(self.tests, key=lambda test: (test.far_off.mean(), test.relative_errors.max()))

    @property
    def is_often_far_off(self) -> bool:
        """Whether many errors are large beside their own values, which Q² cannot see."""
        test = self.relatively_sterner
        return not test.is_exact and test.far_off.mean() > _MOST_FAR_OFF

    @property
    def worst_relative_error(self) -> float:
        return float(max(test.relative_errors.max() for test in self.tests))

    @property
    def worst_rows(self) -> tuple[int, ...]:
        return tuple(np.argsort(-self.left_out.misses, kind="stable")[:_WORST_ROWS].tolist())

    @property
    def points_needed(self) -> int:
        return max(_FEWEST_POINTS, self.variables + 2)

    @property
    def grade(self) -> Grade:
        if (q2 := self.sterner.q2) < _ROUGH_Q2:
            return "poor"
        if np.isnan(q2) or self.points < self.points_needed:
            return "unproven"
        return "good" if q2 >= GOOD_Q2 and not self.is_often_far_off else "rough"
