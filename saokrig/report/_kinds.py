"""The sections that only a calibration, a front or an exploration has."""

from collections.abc import Iterator

import numpy as np

from saokrig import surrogates
from saokrig._algebra import own_algebra
from saokrig.report._account import Account, cell, percent
from saokrig.report._page import Styled, table, tag
from saokrig.report._record import evaluation_table
from saokrig.report._verdict import FAIR_MODEL, as_error

_MOST_INFLUENCED = 8  # outputs
_PREDICTIONS = 12_000  # for the shares of one output, at about most
_NOTABLE = 0.2  # of an output's variance


def fit(run: Account) -> Iterator[str]:
    if "measurements" not in (result := run.result):
        return
    yield tag("h2", "The fit")
    caption = (
        "The fitted simulation with the measurements, and the residuals (their differences). A "
        "pattern in the residuals shows an effect that the simulation lacks."
    )
    yield run.pictures["fit"].captioned("fitted curves", caption)
    rows = []
    for variable, error, is_free in zip(
        run.variables, result.std_errors, run.space.free, strict=True
    ):
        value = run.value(variable)
        text = cell(error, 2) or ("not determined" if np.isinf(error) else "none")
        share = percent(error / abs(value)) if value and np.isfinite(error) else ""
        rows += [[variable.label, cell(value), text, share]] * bool(is_free)
    yield table(["Parameter", "Value", "Standard error", "Relative"], rows)
    if not np.isfinite(result.std_errors).all():
        yield tag("p", "The run's message, above, says why a standard error is missing.", "note")
    if run.correlations:
        yield table(["Strongest correlations", ""], run.correlations)
        yield tag(
            "p",
            "A correlation near +1 or -1 means that the measurements can hardly separate the "
            "effects of the two parameters.",
            "note",
        )


def front(run: Account) -> Iterator[str]:
    if not (run.several and run.pictures):
        return
    yield tag("h2", "The trade-off")
    if "front" in run.pictures:
        caption = "Along the front, one objective can improve only at the cost of another."
        yield run.pictures["front"].captioned("front", caption)
    caption = "Each evaluation is a line through its values."
    yield run.pictures["parallel"].captioned("parallel axes", caption)
    if len(run.result.F):
        yield tag("h3", "The designs on the front")
        yield from evaluation_table(run, run.result.rows, run.result.F, run.front_notes)


def ranges(run: Account) -> Iterator[str]:
    if not run.explores or run.history.failed.all():
        return
    worked, errors = ~run.history.failed, run.result.get("errors") or {}
    yield tag("h2", "The outputs")
    rows = []
    for output in run.outputs:
        if np.isfinite(values := np.where(worked, output.values, np.nan)).any():
            ends = int(np.nanargmin(values)), int(np.nanargmax(values))
            cells = [text for row in ends for text in (cell(values[row]), str(row + 1))]
            error = as_error(errors[output.name]) if output.name in errors else ""
            rows.append([output.label, *cells, error])
    yield table(
        ["Output", "Least", "in evaluation", "Most", "in evaluation", "Model's error"], rows
    )
    if errors:
        note = (
            "The error is the model's typical prediction error, as a share of the output's "
            "standard deviation. It is judged by predicting each evaluation from the others."
        )
        yield tag("p", note, "note")
    if run.limits:
        count = f"{run.history.feasible.sum()} of the {worked.sum()} evaluations that worked"
        yield tag("p", f"{count} meet all the limits.", "lead")
        met = [(c, (c.margin(c.output.values[worked]) >= 0).sum()) for c in run.limits]
        yield table(["Limit", "Evaluations within it"], [[str(c), str(n)] for c, n in met])


def model(run: Account) -> Iterator[str]:
    if run.explores and "predictions" in run.pictures:
        yield tag("h2", "The model")
        caption = (
            "Each evaluation, and its prediction from all the others. With a good model, the "
            "points lie near the diagonal."
        )
        if (used := len(run.result.model.X_train_)) < (~run.history.failed).sum():
            caption += f" This model has only {used} of the evaluations, so it is less accurate."
        yield run.pictures["predictions"].captioned("predictions", caption)


def influences(run: Account) -> Iterator[str]:
    """Total Sobol indices, for each output whose model can bear them."""
    if not (run.explores and (errors := run.result.get("errors")) and run.space.d > 1):
        return
    yield tag("h2", "Which variables matter")
    if (~run.history.failed).sum() < 2 * run.space.d + 2:
        yield tag("p", "This is left out: there are too few evaluations to tell.", "caution")
        return
    names = [name for name, error in errors.items() if error <= FAIR_MODEL]
    n = max(2 ** int(np.log2(_PREDICTIONS / (run.space.d + 2))), 128)
    with own_algebra():
        shares = {
            name: surrogates.sobol_indices(
                run.result.model, run.space.variables, output=name, n=n, rng=0
            ).total_order
            for name in names[:_MOST_INFLUENCED]
        }
    if shares:
        S = np.transpose([*shares.values()])
        rows = [
            [
                run.variables[i].label,
                *(Styled(f"{s:.0%}", "strong" * bool(s >= _NOTABLE)) for s in S[i]),
            ]
            for i in np.argsort(-S.sum(axis=1), kind="stable")
            if run.space.free[i]
        ]
        yield table(["Variable", *shares], rows)
        note = (
            "The share of each output's variance over the ranges that involves a variable, by "
            "the model. Where variables act together, a column adds up to more than 100%."
        )
        more = f" These are the first {len(shares)} outputs." * (len(shares) < len(names))
        yield tag("p", note + more, "note")
    if poor := [name for name in errors if name not in names]:
        reason = f"the model's error is over {FAIR_MODEL:.0%}"
        yield tag("p", f"This is left out for {', '.join(poor)}: {reason}.", "caution")
