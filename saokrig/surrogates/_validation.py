"""`validate`: can a model be trusted?"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from saokrig._arrays import Indices, Seed
from saokrig._checks import as_generator
from saokrig.surrogates._evidence import Evidence, Grade, distinct_points, left_out, refitted
from saokrig.surrogates._kriging import Kriging
from saokrig.surrogates._verdict import in_words
from saokrig.surrogates._view import View, root_mean_square

_PROBES = 500


@dataclass(frozen=True, eq=False, kw_only=True)
class Validation:
    """How well a model predicts samples that it has not seen. `str` gives the verdict in words.

    Attributes:
        grade: "good", "rough", "poor" or "unproven", from the lower of `q2` and `refitted_q2`. If
            the responses all have the same sign, the grade is at best "rough" when more than a
            tenth of the predictions are wrong by more than 25%.
        q2: The share of the response's variance that leave-one-out predictions explain. It is
            1 if they are exact, at most 0 if the mean does as well, and NaN for a constant.
            For a model of the response's logarithm, both Q² are those of the logarithm.
        rmse: Their root-mean-square error, in the units of y.
        coverage: The share of the samples within their 95% intervals.
        refitted_q2: The Q² of models fitted afresh without a tenth of the points. It is None for a
            constant, and for a polynomial without repeats, where refitting would add nothing to
            `q2`.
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
    _evidence: Evidence = field(repr=False)

    def __str__(self) -> str:
        return self._as_text(np.arange(len(self._evidence.left_out.rows)), " (counting from 0)")

    def _as_text(self, row_numbers: Indices, counting: str = "") -> str:
        """Return the verdict, in which the samples go by these numbers."""
        return in_words(self._evidence, row_numbers, counting)


def validate(model: Any, *, output: int | str | None = None, rng: Seed = 0) -> Validation:
    """Test a fitted model on its own samples, and return the scores and a verdict.

    Leave-one-out cross-validation can be too optimistic: it keeps a kernel that was fitted to all
    the samples, and it can predict a sample from a repeat of that sample. So the model is also
    fitted again up to ten times, each time without a tenth of the points. The grade comes from the
    worse of the two tests.

    Args:
        model: A fitted `Kriging` or `PolynomialRegression`.
        output: The position or name of an output, if the model has several.
        rng: A seed or a generator, which divides the points into ten groups.
    """
    view, rng = View(model, output), as_generator(rng)
    points, is_kriging = distinct_points(view.X), isinstance(model, Kriging)
    if (count := int(points.max()) + 1) < 2:
        raise ValueError("A model cannot be validated on fewer than two distinct points.")
    test, space = left_out(view), view.space()
    may_flatter = test.spread > 0 and (is_kriging or count < len(points))
    again = refitted(view, points, rng) if may_flatter else None
    _, stds = view.model.predict(space.to_user(rng.random((_PROBES, space.d))), return_std=True)
    evidence = Evidence(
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
        worst_rows=evidence.worst_rows,
        worst_relative_error=evidence.worst_relative_error,
        _evidence=evidence,
    )
