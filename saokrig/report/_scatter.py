"""What the page and the terminal say of a design under scatter."""

from collections.abc import Iterator

import numpy as np

from saokrig.report._account import Account, as_figure
from saokrig.report._page import Styled, table, tag
from saokrig.report._verdict import Judgement, verdict_box
from saokrig.run import JOINT, as_percent

_NOTABLE = 0.2  # of the shares in an output's worst values
_MOST_OUTPUTS = 8


def aim_at_design(run: Account) -> str:
    """Return the objective's name and value, such as "the mean of mass = 3.1 kg"."""
    result, (aim,) = run.result, run.objectives
    if isinstance(result.objective, str):
        name = f"the {result.objective} {aim.name}"
    else:
        level = as_percent(result.objective if aim.sign > 0 else 1 - result.objective)
        name = f"the {level} quantile of {aim.name}"
    error = f" +/- {result.fun_std:.2g}" * bool(result.fun_std > 0)
    return f"{name} = {aim.text(run.value(aim))}{error}"


def nominal_values(run: Account) -> list[tuple[str, str, str]]:
    """Return each variable's label, its nominal value, and any standard deviation."""
    stds, values = run.result.input_std, run.history._labelled(run.result.x)
    return [
        (each.label, as_figure(value, 7), f"{stds[each.name]:.3g}" if each.name in stds else "")
        for each, value in zip(run.variables, values, strict=True)
    ]


def chances(run: Account) -> list[tuple[str, str, str, str, str]]:
    """Return each limit, its reliability, the sampling error, the models' range, and its state."""
    result, rows = run.result, []
    joint = {JOINT: result.joint_yield} if len(result.reliability) > 1 else {}
    for column, chance in (result.reliability | joint).items():
        error, (least, most) = result.sampling_error[column], result.model_range[column]
        state = "MISSED" if chance < result.required else "met"
        is_shown = result.reliable or (result.has_evidence and least - 2 * error >= result.required)
        state = "" if column == JOINT else state if is_shown or state != "met" else "not shown"
        error_text = f"{100 * error:.2g}%" if error >= 1e-10 else "0"
        span = f"{as_percent(least)} to {as_percent(most)}"
        rows.append((_title(run, column), as_percent(chance), error_text, span, state))
    return rows


def causes(run: Account) -> dict[str, dict[str, float]]:
    """Return the inputs' shares for the objective, if it scatters, and the likeliest failures."""
    result = run.result
    if not result.has_evidence:
        return {}
    risky = sorted(result.reliability, key=result.reliability.get)[:_MOST_OUTPUTS]
    columns = [column for column in [*risky, "f"] if any(result.importance[column].values())]
    return {_title(run, column): result.importance[column] for column in columns}


def _title(run: Account, column: str) -> str:
    titles = {"f": run.objectives[0].name, JOINT: "all limits (the yield)"}
    return (titles | {limit.column: str(limit) for limit in run.limits}).get(column, column)


def verdict(run: Account) -> Iterator[str]:
    yield verdict_box(run, _judge(run))


def _judge(run: Account) -> Judgement:
    result = run.result
    if not result.get("spread"):
        return Judgement("fair", "There are too few results to judge a design.", "")
    required = as_percent(result.required)
    basis = "The chances come from models of the simulation, and hold if the scatter is as stated."
    amount = f"About {as_percent(result.joint_yield)} of the parts meet all the limits."
    if not result.reliable:
        is_missed = min(result.reliability.values(), default=1) < result.required
        doubt = "does not have" if is_missed else "has not been shown to have"
        headline = f"The design {doubt} the required reliability of {required}."
        return Judgement("bad", headline, f"{amount} {basis}")
    headline = f"The design has {aim_at_design(run)}."
    reasons = [f"Each limit holds with a chance of at least {required}. {amount} {basis}"]
    reasons *= bool(result.reliability)
    if result.optimized and not result.converged:
        reasons.append("The search has not converged, so there may be a better design.")
    return Judgement("good" if result.converged else "fair", headline, " ".join(reasons))


def design(run: Account) -> Iterator[str]:
    if np.isfinite(run.result.x).all():
        yield tag("h2", "The nominal design")
        if np.isfinite(run.result.fun):
            yield tag("p", f"It has {aim_at_design(run)}.", "lead")
        yield table(["", "Nominal value", "Standard deviation"], nominal_values(run))


def reliability(run: Account) -> Iterator[str]:
    if rows := chances(run):
        yield tag("h2", f"Reliability, of which {as_percent(run.result.required)} is required")
        styled = [
            [*row, Styled(state, "caution strong" * (state != "met"))] for *row, state in rows
        ]
        headings = ["Limit", "Holds in", "Sampling error", "Range by the models", "State"]
        yield table(headings, styled, words=(0, 4))
        note = (
            "The probabilities come from random samples of the models, and the sampling error is "
            "the standard error of that count. The range shows how much a probability changes if "
            "the models are wrong by two standard errors. A limit counts as met only if it is "
            "reliable enough after allowing for both errors. A failed simulation counts as "
            "breaking every limit."
        )
        yield tag("p", note, "note")
    if "spread" in run.pictures:
        yield tag("h2", "The spread of each output")
        caption = "How often each value occurs among the parts. The shaded side breaks the limit."
        yield run.pictures["spread"].captioned("spread", caption)


def importance(run: Account) -> Iterator[str]:
    if not (shares := causes(run)) or len(run.result.input_std) < 2:
        return
    yield tag("h2", "Which scatter matters")
    first, labels = next(iter(shares.values())), {each.name: each.label for each in run.variables}
    rows = [
        [
            labels[n],
            *(Styled(f"{s[n]:.0%}", "strong" * (s[n] >= _NOTABLE)) for s in shares.values()),
        ]
        for n in first
    ]
    yield table(["Input", *shares], rows)
    note = (
        "How much each input contributes to an output's worst values. Reduce the scatter of an "
        "input with a large share first. An input with a small share may be given a wider "
        "tolerance."
    )
    yield tag("p", note, "note")
