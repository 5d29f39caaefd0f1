"""A validation in words: what the grade means, the scores, and what to do about them."""

import textwrap
from collections.abc import Iterator

import numpy as np
from scipy.stats import binom

from saokrig._arrays import Indices
from saokrig.surrogates._evidence import FAR_OFF, GOOD_Q2, Evidence, HeldOut
from saokrig.surrogates._view import Z_95, root_mean_square

_CHANCE = 0.025  # on each side, below which a coverage is not put down to sampling
_OUTLIER = 8  # times the upper quartile of the errors
_WIDTH = 88


def in_words(found: Evidence, row_numbers: Indices, counting: str) -> str:
    """Return the verdict. The samples go by these numbers, which `counting` explains."""
    head = f"{found.output}: {found.grade.upper()}. {_meaning(found)}"
    if np.isnan(found.left_out.q2):
        return textwrap.fill(head, _WIDTH)
    lines = [textwrap.fill(head, _WIDTH), *_scores(found)]
    if not found.sterner.is_exact:
        test = found.left_out
        worst = (
            f"{row_numbers[i]} ({test.mean[i]:.5g}, not {test.actual[i]:.5g})"
            for i in found.worst_rows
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


def _meaning(found: Evidence) -> str:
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
        return "The model predicts its samples exactly, apart from rounding."
    use = {
        "good": "The model can be used among its samples.",
        "rough": "Use the model for trends, not for values.",
        "poor": "Do not rely on this model.",
    }
    if test.is_logged:
        typical = root_mean_square(test.relative_errors)
        return f"{use[found.grade]} Expect errors of about {_percent(typical)} of the value."
    if test.q2 >= GOOD_Q2 and found.is_often_far_off:
        return (
            f"Do not trust the model where the response is near zero. Its errors of about "
            f"{test.rmse:.2g} are small beside the largest values, but not beside the smallest."
        )
    return (
        f"{use[found.grade]} Expect errors of about {test.rmse:.2g}, where the samples have a "
        f"standard deviation of {test.spread:.2g}."
    )


def _scores(found: Evidence) -> Iterator[str]:
    measure = "log Q2" if found.left_out.is_logged else "Q2"
    yield f"  {'':16}{measure:>8}{'RMSE':>11}   within 95% intervals"
    for title, test in (("leave-one-out", found.left_out), ("refitted on 90%", found.refitted)):
        if test:
            within = f"{test.covered} of {len(test.rows)} ({test.coverage:.0%})"
            q2 = f"{test.q2:.4f}" if test.q2 > -10 else f"{test.q2:.2g}"
            yield f"  {title:16}{q2:>8}{test.rmse:11.3g}   {within}"


def _relative(found: Evidence) -> Iterator[str]:
    """Yield the errors as shares of the values, where the RMSE would hide them."""
    test = found.relatively_sterner
    if not (test.is_logged or test.far_off.any()):
        return
    text = f"The worst error is {_percent(found.worst_relative_error)} of that sample's value"
    if count := test.far_off.sum():
        text += f", and the model misses {count} of {len(test.rows)} by over {FAR_OFF:.0%}"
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


def _intervals(found: Evidence) -> str:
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


def _causes(found: Evidence) -> Iterator[str]:
    """Yield what limits the model or the test, each with its remedy."""
    test, d = found.sterner, found.variables
    if repeats := len(found.left_out.rows) - found.points:
        yield f"Rows that repeat a point, or nearly: {repeats}. The refits leave them out together."
    if found.left_out.q2 - test.q2 > 0.1:
        yield "Leave-one-out is too optimistic for this model: rely on the score of the refits."
    if found.elsewhere > max(3 * test.rmse, 0.1 * test.spread):
        yield (
            "The samples leave much of their range empty. There the model estimates its own error "
            f"as about {found.elsewhere:.2g}, which these scores do not test."
        )
    if found.noise > test.rmse / 2:
        share = _percent(found.noise / root_mean_square(found.left_out.actual))
        yield (
            f"The model treats a scatter of {share if test.is_logged else f'{found.noise:.2g}'} "
            "as noise. If the runs are repeatable, an input may be missing."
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
