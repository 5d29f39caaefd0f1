"""The top of the page: what the run was for, what came of it, and whether to trust that."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from saokrig._status import Status
from saokrig.report._account import Account, percent
from saokrig.report._page import box, tag

GOOD_MODEL, FAIR_MODEL = 0.1, 0.3  # errors, as shares of an output's spread
_MOST_NAMED = 5


class Judgement(NamedTuple):
    """A headline and its reasons. The grade is "good", "fair" or "bad"."""

    grade: str
    headline: str
    reasons: str


def title(run: Account) -> str:
    if run.explores:
        return "Exploration"
    if run.scatters:
        return (
            f"{run.aims[0].upper()}{run.aims[1:]} under scatter"
            if run.result.optimized
            else "Yield of a design"
        )
    return "Calibration" if "measurements" in run.result else run.aims[0].upper() + run.aims[1:]


def heading(run: Account) -> Iterator[str]:
    yield tag("h1", title(run))
    facts = run.name and f"Journal: {run.name}", run.counts, run.cheaper_counts
    yield tag("p", " ".join(f"{fact}." for fact in facts if fact), "note")


def verdict(run: Account) -> Iterator[str]:
    yield verdict_box(run, _judge(run))


def verdict_box(run: Account, judgement: Judgement) -> str:
    grade, headline, reasons = judgement
    parts = [tag("p", headline, "strong"), tag("p", reasons)]
    if run.result.status == Status.RUNNING:
        grade = "fair" if grade == "good" else grade
        going = "This run is still going, or was interrupted. This report shows its results so far."
        parts.insert(0, tag("p", going, "caution"))
    terms = " (x is the answer)" * (" x" in run.result.message)
    parts.append(tag("p", f"The run's own message{terms}: {run.result.message}", "note"))
    return box(f"verdict {grade}", parts)


def _judge(run: Account) -> Judgement:
    if not len(run.history):
        return Judgement("fair", "There are no results yet.", "No evaluation has ended.")
    if run.history.failed.all():
        return Judgement("bad", "Every evaluation has failed.", "The causes are listed below.")
    if run.explores:
        return _of_an_exploration(run)
    if not len(run.rows):
        reason = "Every evaluation that worked lies outside the bounds or the known constraints."
        return Judgement("bad", "There is no answer.", reason)
    if not run.is_feasible:
        return _of_an_infeasible_run(run)
    if run.sensitivity is not None and run.sensitivity._answer is None:
        reason = (
            "Even the best value looks like a placeholder that the simulation returns when it "
            "fails."
        )
        return Judgement("bad", "Do not trust the answer.", reason)
    return _of_a_front(run) if run.several else _of_a_minimum(run)


def _of_an_infeasible_run(run: Account) -> Judgement:
    missed = [str(each.limit) for each in run.standings if each.state == "missed"]
    others = f" and {len(missed) - _MOST_NAMED} more" * (len(missed) > _MOST_NAMED)
    named = f"misses {', '.join(missed[:_MOST_NAMED])}{others}"
    advice = (
        "The search could not reduce the violation any further. The limits may conflict, or the "
        "ranges of the variables may be too narrow."
        if run.result.status == Status.INFEASIBLE
        else "More evaluations may yet find one."
    )
    return Judgement(
        "bad",
        "No design that meets all the limits has been found.",
        f"The nearest {named if missed else 'is not surely within them'}. {advice}",
    )


def _of_a_minimum(run: Account) -> Judgement:
    result, (aim,) = run.result, run.objectives
    kind = "fit" if "measurements" in result else "design"
    headline = f"The best {kind} has {aim.name} = {aim.text(run.value(aim))}{_gain(run)}."
    reasons = ["It has been simulated" + ", and meets every limit" * bool(run.limits) + "."]
    if result.fun_std > 0:
        reasons.append(
            f"The results are noisy, so its {aim.name} is an estimate from many evaluations, "
            f"with a standard error of {aim.text(result.fun_std, 2)}."
        )
    if result.converged:
        reasons.append(
            "The search has converged: no small change of the variables should improve on it. "
            f"That does not rule out a better {kind} that is quite different."
        )
    else:
        reasons.append(f"The search has not converged, so there may be a better one. {_late(run)}")
    is_loose = np.isinf(result.get("std_errors", 0.0)).any()
    reasons += ["The measurements do not determine every parameter."] * bool(is_loose)
    grade = "good" if result.converged and result.success and not is_loose else "fair"
    return Judgement(grade, headline, " ".join(reasons).rstrip())


def _gain(run: Account) -> str:
    """Return a clause that compares the answer with the start."""
    (aim,), history = run.objectives, run.history
    for name, row in [*run.baselines.items()][:1]:
        where = "at the start" if name == "Start" else "in the earlier data"
        if row in run.rows:
            return f", as {where}"
        if not history.failed[row]:
            then = float(aim.values[row])
            gain = aim.sign * (then - run.value(aim)) / abs(then) if then else np.inf
            size = f": {percent(gain)} better" if 1e-4 < gain < 0.99 else ""
            remark = size if history.feasible[row] else ", which was not feasible"
            return f", against {aim.text(then)} {where}{remark}"
    return ""


def _late(run: Account) -> str:
    """Return a sentence on the progress over the last quarter of the run."""
    (aim,), history = run.objectives, run.history
    best = np.fmin.accumulate(np.where(history.feasible, history.f, np.nan))
    if (count := len(best) // 4) < 2 or run.result.fun_std or np.isnan(best[-1 - count]):
        return ""
    gain = best[-1 - count] - best[-1]
    change = f"improved {aim.name} by {aim.text(gain, 2)}" if gain else "found nothing better"
    return f"The last {count} evaluations {change}."


def _of_a_front(run: Account) -> Judgement:
    result, size = run.result, len(run.result.F)
    if not size:
        reason = "The design below meets the limits, and comes nearest to those values."
        return Judgement("bad", "No design is within the worst values of interest.", reason)
    reasons = ["Each has been simulated" + ", and meets every limit" * bool(run.limits) + "."]
    reasons.append("No other evaluation is as good in all the objectives.")
    if np.any(result.fun_std > 0):
        reasons.append("The results are noisy, so the objectives are estimates.")
    if (count := len(run.history) // 4) > 1 and np.any(volumes := result.get("hypervolume", 0)):
        share = percent(1 - volumes[-1 - count] / volumes[-1])
        reasons.append(f"The last {count} evaluations added {share} of the volume that it covers.")
    reasons += ["More evaluations may improve the front, and fill its gaps."] * (
        not result.converged
    )
    headline = f"The front of best trade-offs has {size} design{'s' * (size > 1)}."
    return Judgement("good" if result.converged else "fair", headline, " ".join(reasons))


def _of_an_exploration(run: Account) -> Judgement:
    purpose = "This run samples the ranges of the variables, and does not look for a best design."
    if not (errors := run.result.get("errors")):
        return Judgement("fair", "There is no model of the outputs.", purpose)
    worst = max(errors, key=errors.get)
    error = errors[worst]
    grade = "good" if error <= GOOD_MODEL else "fair" if error <= FAIR_MODEL else "bad"
    headline = {
        "good": "The model predicts the evaluations well.",
        "fair": "The model shows the trends, but its values are rough.",
        "bad": f"The model of {worst} is too poor to rely on.",
    }[grade]
    which = ", the worst output," * (len(errors) > 1)
    reason = f"The model's error in {worst}{which} is {as_error(error)} of its spread."
    if len(run.history) - run.history.failed.sum() < 2 * run.space.d + 2:
        return Judgement("fair", "There are too few evaluations to judge the model.", purpose)
    return Judgement(grade, headline, f"{purpose} {reason}")


def as_error(share: float) -> str:
    return percent(share) if share >= 1e-4 else "under 0.01%"
