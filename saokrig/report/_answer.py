"""The sections on the answer: its values, its limits, and what moving any of them would do."""

from collections.abc import Iterator

import numpy as np

from saokrig.problem import Space
from saokrig.report._account import Account, Standing, as_figure, cell, percent
from saokrig.report._page import Styled, table, tag
from saokrig.run import WORSE, Quantity, Room, rooms_of_a_fit

_RELAXED = 0.01  # of a limit or a bound
_MOST_CHOICES = 16
_CLEARLY = 1.2  # the ratio of two rooms
_STYLES = {"missed": "caution strong", "binds": "strong", "met": ""}


def answer(run: Account) -> Iterator[str]:
    if not len(run.rows):
        return
    space, result, baselines = run.space, run.result, run.baselines
    yield tag("h2", f"The {_column(run).lower()}")
    rows = [*baselines.values(), int(run.rows[0])]
    sides = {} if run.sensitivity is None else run.sensitivity.active_bounds

    def line(quantity: Quantity, remark: str = "") -> list[str]:
        before = (cell(np.nan if run.history.failed[r] else quantity.values[r]) for r in rows[:-1])
        return [quantity.label, *before, Styled(cell(run.value(quantity)), "strong"), remark]

    aims = [
        line(
            aim, f"{'max' if aim.sign < 0 else 'min'}imized" + f", ± {error:.2g}" * bool(error > 0)
        )
        for aim, error in zip(run.objectives, np.atleast_1d(result.fun_std), strict=True)
    ]
    variables = []
    for i, values in enumerate(zip(*(run.point(row, 7) for row in rows), strict=True)):
        if i in space.labels or not space.free[i]:
            remark = f"one of {len(space.labels[i])}" if space.free[i] else "fixed"
        else:
            remark = f"{cell(space.lower[i])} to {cell(space.upper[i])}"
            remark += f", on its {side} bound" if (side := sides.get(space.names[i])) else ""
        label = run.variables[i].label
        variables.append([label, *values[:-1], Styled(values[-1], "strong"), remark])
    outputs = [line(each) for each in run.free_outputs]
    numbers = [
        ["evaluation", *(f"{r + 1}{', failed' * bool(run.history.failed[r])}" for r in rows)]
    ]
    headings = ["", *baselines, _column(run), ""]
    groups = aims, variables, outputs, [[*numbers[0], ""]]
    yield table(headings, *groups, words=(0, len(headings) - 1))
    if len(run.rows) > 1:
        yield tag("p", f"Outputs are the means of {len(run.rows)} runs of this design.", "note")


def _column(run: Account) -> str:
    """Return what the result's x is called."""
    if not run.is_feasible or (run.several and not len(run.result.F)):
        return "Nearest design"
    return "Compromise" if run.several else "Answer"


def limits(run: Account) -> Iterator[str]:
    if not run.standings:
        return
    baselines = run.baselines

    def line(each: Standing) -> list[str]:
        limit, style, cells = each.limit, _STYLES[each.state], []
        for row in baselines.values():
            value = np.nan if run.history.failed[row] else limit.output.values[row]
            is_missed = limit.margin(value) < 0 and not run.history.feasible[row]
            cells.append(Styled(cell(value), "caution" * bool(is_missed)))
        margin = limit.output.text(each.margin, 3)
        if limit.bound and abs(share := each.margin / abs(limit.bound)) >= 1e-4:
            margin += f" ({percent(share)})"
        value = Styled(cell(each.value), "strong")
        return [str(limit), *cells, value, margin, Styled(each.state, style)]

    yield tag("h2", "Limits")
    headings = ["Limit", *baselines, _column(run), "Margin", "State"]
    yield table(headings, map(line, run.standings), words=(0, len(headings) - 1))
    noise = ", or as near as the noise allows" * bool(np.any(run.result.fun_std > 0))
    note = (
        f"A limit binds (is active) if the design lies on it{noise}. A negative margin means that "
        "the design violates the limit"
    )
    if any(each.margin < 0 and each.state != "missed" for each in run.standings):
        note += "; the feasibility tolerance allows a very small violation"
    yield tag("p", f"{note}.", "note")


def gains(run: Account) -> Iterator[str]:
    found, space = run.sensitivity, run.space
    if found is None or run.several or not (run.is_feasible and (run.limits or run.gains)):
        return
    yield tag("h2", "What relaxing a limit would gain")
    if not run.gains:
        yield tag("p", "No limit or bound binds at the answer.")
    elif known := [each for each in run.gains if np.isfinite(each.rate)]:
        aim, size, rows = run.objectives[0], abs(run.value(run.objectives[0])), []
        for each in sorted(known, key=lambda each: -abs(each.bound * each.rate)):
            gain = each.rate * (step := _RELAXED * abs(each.bound))
            share = f" ({percent(gain / size)})" if abs(gain) < size else ""
            example = [each.quantity.text(step, 3), aim.text(gain, 3) + share] if step else ["", ""]
            rows.append([each.label, run.rate(each), *example])
        headings = ["What binds", f"{aim.name} improves by", f"{_RELAXED:.0%} of it", "would gain"]
        columns = 4 if any(row[-1] for row in rows) else 2
        yield table(headings[:columns], [row[:columns] for row in rows])
        note = (
            "These are Lagrange multipliers, from models of the evaluations near the answer. Each "
            "holds for a small change of that limit alone, if the design is then optimized again."
        )
        note += " For an equality, the change is an increase of its target value." * bool(
            run.history.h_names
        )
        note += " Discrete variables keep their values." * bool(space.discrete.any())
        yield tag("p", note, "note")
    yield from (tag("p", note, "caution") for note in found.notes)


def room(run: Account) -> Iterator[str]:
    found = run.sensitivity
    if found is None or run.several or not run.is_feasible or run.space.discrete.all():
        return
    yield tag("h2", "Which variables matter")
    if isinstance(rooms := rooms_of_a_fit(run.result, run.space) or found._rooms, str):
        yield tag("p", f"The report cannot say how far each variable can move: {rooms}.", "caution")
        return
    (aim,), variables = run.objectives, {each.name: each for each in run.variables}
    shares = _shares(run, rooms)
    ranked = sorted(rooms, key=lambda name: shares.get(name, np.inf))
    lead = f"How far each variable alone can move before {aim.name} is {WORSE:.0%} worse."
    if len(shares) == len(rooms) > 1 and shares[ranked[1]] > _CLEARLY * shares[ranked[0]]:
        lead += f" {ranked[0]} has the least room, so it matters most."
    elif len(shares) > 1:
        lead += " The less a variable can move, the more it matters."
    yield tag("p", lead, "lead")
    rows = []
    for name in ranked:
        value = run.value(variables[name])
        down, up = (_end(rooms[name], side, value) for side in (0, 1))
        share = percent(shares[name]) if name in shares else ""
        rows.append([variables[name].label, down, Styled(cell(value), "strong"), up, share])
    yield table(["Variable", "Down to", "Answer", "Up to", "Room, as a share of its range"], rows)
    texts = {text for row in rows for text in row[1:]}
    notes = ["This comes from models of the evaluations near the answer."]
    notes += ["It ignores the limits, which such a move may break."] * bool(run.limits)
    notes += [
        f'"{word}": {meaning}.'
        for word, meaning in (
            (
                "improves",
                f"{aim.name} gets better in that direction, so only a limit can stop the variable",
            ),
            ("its bound", "the variable reaches its bound first"),
            ("unknown", "the evaluations do not show it well enough"),
        )
        if word in texts
    ]
    yield tag("p", " ".join(notes), "note")


def _shares(run: Account, rooms: dict[str, Room]) -> dict[str, float]:
    """Return the distance to each variable's nearer end, if any, as a share of its range."""
    space, x, shares = Space(run.space.variables), run.result.x, {}  # on the user's own scales
    for name, room in rooms.items():
        if len(ends := np.array(room.ends)[np.isfinite(room.ends)]):
            moved = np.where(np.array(space.names) == name, ends[:, None], x)
            shares[name] = float(np.abs(space.to_unit(moved) - space.to_unit(x)).max(axis=1).min())
    return shares


def _end(room: Room, side: int, value: float) -> str:
    """Return where a variable's room ends, with the digits that tell it from the answer."""
    if room.improves[side]:
        return "improves"
    if not np.isfinite(end := room.ends[side]):
        return "unknown" if np.isnan(end) else "its bound"
    closeness = abs(end) / abs(end - value) if end != value else 1e12
    return cell(end, max(int(np.log10(max(closeness, 1))) + 2, len(f"{abs(end):.0f}"), 3))


def choices(run: Account) -> Iterator[str]:
    """The best that was seen with each value of a discrete variable."""
    history, space = run.history, run.space
    if len(run.objectives) != 1 or not run.is_feasible:
        return
    (aim,), groups = run.objectives, []
    for i, levels in space.levels.items():
        if i not in space.labels and levels.count > _MOST_CHOICES:
            continue
        groups.append(rows := list[list[str]]())
        for k, value in enumerate(levels.values(np.arange(levels.count)).tolist()):
            tried = np.isclose(history.X[:, i], value, rtol=1e-9, atol=0)
            best = history.f[tried & history.feasible].min(initial=np.inf)
            label = as_figure(space.labels[i][k] if i in space.labels else value, 7)
            style = "strong" * bool(tried[run.rows[0]])
            found = cell(aim.sign * best) or "none feasible" * bool(tried.any())
            cells = (Styled(text, style) for text in (label, str(tried.sum()), found))
            rows.append([run.variables[i].label * (not k), *cells])
    if groups:
        yield tag("h2", "The choices")
        headings = ["Variable", "Value", "Evaluations", f"Best feasible {aim.label}"]
        yield table(headings, *groups, words=(0, 1))
        note = "The search spends little on a value that looks poor, so it may do better than this."
        yield tag("p", note, "note")
