"""The runs in a table, as `saokrig fit` reads them, and which columns are their inputs."""

import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from saokrig import tables
from saokrig._arrays import Array, Indices, Mask
from saokrig._checks import MAX_POINTS, MAX_VARIABLES
from saokrig.cli._files import table_options
from saokrig.cli._summary import listing, name_rows, printable
from saokrig.problem import BOOKKEEPING, CLOCK, DATE, SIGNATURE, Label, history_notes
from saokrig.surrogates import is_switch

FEWEST_RUNS = 3
_MOST_CAPPED = 200_000  # rows, for a model that holds only some
_COUNTER = re.compile(
    r"(iter(ation)?|eval(uation)?|design|exp(eriment)?|test|sim(ulation)?|(run|std) ?order)"
    r"[ _]?(id|no\.?|nr\.?|number|#)?|unnamed: \d+|seed|pttype|centerpt|blocks"
)
_NEVER_INPUT = re.compile(r"date|timestamp|notes?|comments?|remarks?|status|failed")
_FEWEST_COUNTED = 5  # rows, for 1, 2, 3, ... to pass for run numbers
_FOLLOWS_Q2 = 0.85
_MOST_TESTED = 20  # columns at the right, where results usually are
_MOST_TERMS = 100
_RUNS_A_LABEL, _MOST_LABELS = 2.5, 30  # at least and at most, for words to pass for a category
_GLANCE = 5  # rows
_EARLY_ROWS = 10  # of a history, for each column
_MOST_LEVELS = 1000


@dataclass(frozen=True)
class Runs:
    """The rows that have all their numbers.

    Attributes:
        X, Y, noise: A column for each input; for each output; and for each output, if known.
        rows, skipped: The numbers of the rows that are used and that are not, as in a spreadsheet.
        left_out, doubts: A reason by the name of a column.
        categories: The labels of the inputs that have them, by their place. X holds the indices.
        omissions: What there is to say of rows that are no runs.
    """

    label: str
    inputs: list[str]
    outputs: list[str]
    X: Array
    Y: Array
    noise: Array | None
    rows: Indices
    skipped: Indices
    left_out: list[tuple[str, str]]
    doubts: list[tuple[str, str]]
    omissions: str | None
    categories: dict[int, list[Label]]

    def __str__(self) -> str:
        head = printable(f"{self.label}: {len(self.rows)} runs")
        if len(self.skipped):
            rows = name_rows(self.skipped.tolist())
            head += f", and {len(self.skipped)} skipped that failed or lack a number ({rows})"
        ranges = [(name, _range(x)) for name, x in zip(self.inputs, self.X.T, strict=True)]
        for i, labels in self.categories.items():
            ranges[i] = self.inputs[i], f"one of {tables.listed([*map(str, labels)])}"
        parts = [head, *map(printable, filter(None, [self.omissions])), listing("Inputs", ranges)]
        if self.left_out:
            parts.append(listing("Left out (--inputs overrules this)", self.left_out))
        return "\n".join(parts)


def _range(values: Array) -> str:
    low, high = values.min(), values.max()
    if is_switch(values):
        return f"{low:g} or {high:g}, taken as a switch"
    return f"{low:.6g} to {high:.6g}" if low < high else f"constant at {low:.6g}: not used"


@dataclass
class Guess:
    """The columns taken for inputs, why each other one was not, and what is in doubt."""

    inputs: list[int] = field(default_factory=list)
    left_out: dict[int, str] = field(default_factory=dict)
    doubts: dict[int, str] = field(default_factory=dict)

    def leave_out(self, reasons: dict[int, str | None]) -> None:
        self.left_out |= {j: reason for j, reason in reasons.items() if reason}
        self.inputs = [j for j in self.inputs if j not in self.left_out]


def read_runs(options: Namespace) -> Runs:
    """Return the runs that the command's flags describe."""
    if not options.output:
        raise ValueError("For a table, --output is required: the column to model.")
    named = [*options.output, *options.inputs, *dict.fromkeys(options.noise)]
    reading = table_options(options)
    table = tables.read_table(
        options.table,
        named,
        reading,
        max_rows=_MOST_CAPPED if options.max_points else MAX_POINTS,
        optional=options.ignore,
    )
    if not table.rows:
        raise ValueError(f"{table.label} has no rows below its headings.")
    outputs = table.columns(options.output)
    noise = [table.columns([name])[0] for name in options.noise]
    ignored, chosen = _ignored(table, options.ignore), table.columns(options.inputs)
    notes = history_notes(table)
    before = range(notes["maxcv"] if notes else max(outputs))
    likely = [j for j in before if j not in (*outputs, *noise, *ignored)]
    sure = bool(chosen or notes)
    found = [j for j in chosen or likely if _is_category(table, j, outputs, sure=sure)]
    columns = [*table.columns(options.categories), *found * (options.model == "kriging")]
    table = table.with_labels({j: _labels(table, j, outputs) for j in columns})
    if options.inputs:
        guess = Guess(table.columns([*options.output, *options.inputs])[len(outputs) :])
    else:
        guess = guess_inputs(table, outputs, [*noise, *ignored])
    return _runs(table, guess, outputs, noise)


def _labels(table: tables.Table, column: int, outputs: Sequence[int]) -> list[str]:
    """Return a column's texts in the rows that have a result, once each whatever their case."""
    texts = _texts_of_runs(table, column, outputs)
    return sorted({tables.fold(text): text for text in reversed(texts)}.values())


def _texts_of_runs(table: tables.Table, column: int, outputs: Sequence[int]) -> list[str]:
    runs = [row for row in table.rows if any(tables.readings(row.at(j)) for j in outputs)]
    runs = [row for row in runs if not tables.is_summary(row.label)]
    return [text.strip() for text in replace(table, rows=runs).texts(column) if text.strip()]


def _is_category(table: tables.Table, column: int, outputs: Sequence[int], *, sure: bool) -> bool:
    """Whether a column is of words. Unless it is `sure` to be an input, they must also recur."""
    if _why_no_variable(table, column) != "text":
        return False
    name, texts = tables.fold(table.names[column]), _texts_of_runs(table, column, outputs)
    count, runs = (
        len({*map(tables.fold, texts)}),
        sum(bool(tables.readings(c)) for c in table.cells(outputs[0])),
    )
    is_note = not name or _NEVER_INPUT.fullmatch(name) or BOOKKEEPING.fullmatch(name)
    return sure or (
        not is_note
        and 2 <= count <= min(len(texts) / _RUNS_A_LABEL, _MOST_LABELS)
        and len(texts) > 0.9 * runs
    )


def _ignored(table: tables.Table, names: list[str]) -> list[int]:
    return [j for name in names for j in table.header.matches(name) or table.columns([name])]


def _runs(table: tables.Table, guess: Guess, outputs: list[int], noise: list[int]) -> Runs:
    names = _plain_names(table)
    _check_width(table, len(guess.inputs))
    left_out = [(names[j] or "(no heading)", why) for j, why in sorted(guess.left_out.items())]
    if not guess.inputs:
        reasons = "".join(f" {name!r}: {why}." for name, why in left_out)
        raise ValueError(
            f"{table.label} has no column of inputs.{reasons} Name them with --inputs."
        )
    # Copies of a column are one input, and columns of one name that differ are refused.
    inputs = list(dict.fromkeys(table.columns([table.names[j]])[0] for j in guess.inputs))
    table = tables.records(table, inputs, outputs)
    values = table.outputs(used := [*inputs, *outputs, *noise])
    whole = np.isfinite(values).all(axis=1) & ~marked_failed(table, used)
    if whole.sum() < FEWEST_RUNS:
        gappy = [names[j] for j, c in zip(used, values.T, strict=True) if not np.isfinite(c).all()]
        raise ValueError(
            f"A model needs at least {FEWEST_RUNS} complete runs, but {table.label} has "
            f"{whole.sum()}." + f" Numbers are missing in {tables.listed(gappy)}." * bool(gappy)
        )
    X, Y, stds = np.hsplit(values[whole], [len(inputs), len(inputs) + len(outputs)])
    numbers = np.array([row.number for row in table.rows])
    if not np.ptp(X, axis=0).any():
        raise ValueError(
            f"No input varies in {table.label}: {tables.listed([names[j] for j in inputs])}."
        )
    for i, k in np.argwhere(stds < 0)[:1]:
        place = table.place(table.rows[np.flatnonzero(whole)[i]], noise[k])
        raise ValueError(f"{place}: a standard deviation cannot be negative.")
    return Runs(
        label=table.label,
        inputs=[names[j] for j in inputs],
        outputs=[names[j] for j in outputs],
        X=X,
        Y=Y,
        noise=stds if noise else None,
        rows=numbers[whole],
        skipped=numbers[~whole],
        left_out=left_out,
        doubts=[(names[j], why) for j, why in guess.doubts.items()],
        omissions=table.omissions(),
        categories={
            i: [*map(str, table.labels[j])] for i, j in enumerate(inputs) if j in table.labels
        },
    )


def _plain_names(table: tables.Table) -> list[str]:
    """Return the headings, less the sign with which COMSOL and Dakota begin their line."""
    return [re.sub(r"^% ?(?=\w)", "", table.names[0]), *table.names[1:]]


def _check_width(table: tables.Table, count: int) -> None:
    if count > MAX_VARIABLES:
        raise ValueError(
            f"{table.label} has {count:,} columns of inputs, and the limit is {MAX_VARIABLES}. "
            "Choose among them with --inputs."
        )


def numeric_columns(table: tables.Table, among: Sequence[int]) -> Guess:
    """Return the columns that hold numbers, other than the runs' own."""
    guess = Guess([j for j in among if table.names[j] or any(table.texts(j))])
    guess.leave_out({j: _why_no_variable(table, j) for j in guess.inputs})
    if len(guess.inputs) > 1 and _counts_up(table, guess.inputs[0]):
        guess.leave_out({guess.inputs[0]: "counts the rows"})
    return guess


def guess_inputs(table: tables.Table, outputs: Sequence[int], taken: Sequence[int]) -> Guess:
    """Return the likely inputs of these outputs, among the columns that are not taken."""
    among = [j for j in range(len(table.names)) if j not in (*outputs, *taken)]
    if notes := history_notes(table):
        return _in_a_history(table, notes, outputs, among)
    if len(among) > MAX_VARIABLES:  # those after an output may yet prove to be results
        seen = numeric_columns(replace(table, rows=table.rows[:_GLANCE]), among).inputs
        _check_width(table, sum(not seen[0] < min(outputs) < j for j in seen))
    guess = numeric_columns(table, among)
    table = tables.records(table, guess.inputs, outputs)
    values = _read(table, guess.inputs)
    worked = np.isfinite(table.outputs(outputs)).all(axis=1)
    filled = np.isfinite(values)
    sparse = 2 * filled[worked].sum(axis=0) < worked.sum()
    guess.leave_out({j: "mostly empty" for j in guess.inputs if sparse[j]})
    complete = values[worked & filled[:, guess.inputs].all(axis=1)]
    # A run that failed still has its inputs, unless its whole row is empty.
    in_failed = filled[~worked & filled.any(axis=1)]
    for j in guess.inputs.copy():
        fails_too = len(in_failed) and filled[worked, j].all() and not in_failed[:, j].any()
        signs = {
            "stands after an output": guess.inputs[0] < min(outputs) < j,
            "is missing where runs failed": fails_too,
            "is named like a run time": CLOCK.match(tables.fold(table.names[j]).replace("_", " ")),
            "follows from the inputs before it": _follows(complete, j, guess.inputs),
        }
        # One sign of being a result may be chance, and more may stem from a column in doubt.
        shown = [sign for sign, is_shown in signs.items() if is_shown]
        if len(shown) > 1 and not guess.doubts:
            guess.leave_out({j: f"another result: it {' and '.join(shown[:2])}"})
        elif shown:
            guess.doubts[j] = shown[-1]
    return guess


def _in_a_history(
    table: tables.Table, notes: dict[str, int], outputs: Sequence[int], among: Sequence[int]
) -> Guess:
    """Return its variables. They come first, but only a column "f" marks their end for sure."""
    if objective := [j for j, name in enumerate(table.names) if name == "f"]:
        return Guess([j for j in among if j < objective[-1]])
    infos = table.texts(notes["info"]) if "info" in notes else []
    read = next((info for info in infos if repr(SIGNATURE) in info), "")  # by a program

    def is_result(j: int) -> bool:
        name = table.names[j]
        is_read = f"{name.removeprefix('-')!r}: " in read
        has_gaps = j not in table.labels and any(map(tables.has_no_value, table.cells(j)))
        return j in outputs or name in ("f0", "y0", "g0", "h0") or is_read or has_gaps

    end = next((j for j in range(1, notes["maxcv"]) if is_result(j)), notes["maxcv"])
    guess = Guess([j for j in among if j < end])
    guess.leave_out({j: "text" for j in guess.inputs if _why_no_variable(table, j) == "text"})
    if not read and end in outputs:
        _leave_out_earlier_results(table, guess)
    return guess


def _leave_out_earlier_results(table: tables.Table, guess: Guess) -> None:
    """Look for other results between a history's variables and the first output."""
    values = _read(table, guess.inputs)
    values = values[np.isfinite(values[:, guess.inputs]).all(axis=1)]
    # Later points gather on a front, where one variable follows from the others too.
    early = values[: _EARLY_ROWS * len(guess.inputs)]
    # A discrete variable has its own levels, which say nothing of a design.
    designed = {j: _is_designed(values[:, j]) for j in guess.inputs if _is_continuous(values[:, j])}
    while guess.inputs:
        if _follows(early, last := guess.inputs[-1], guess.inputs):
            guess.leave_out({last: "another result: it follows from the inputs before it"})
        elif any(designed.values()) and not designed.get(last, True):
            guess.leave_out(
                {last: "another result: its values are not those of an initial sampling plan"}
            )
        else:
            break


def _is_designed(values: Array) -> bool:
    """Whether three of a column's first values lie on evenly spaced levels, or their logs do."""
    first = np.sort([*dict.fromkeys(values)][:5])  # a design may be short, or follow a start
    scales = [first, np.log(first)] if first[0] > 0 else [first]
    shares = [(b - a) / (c - a) for scale in scales for a, b, c in combinations(scale, 3)]
    steps = np.outer(shares, np.arange(1, _MOST_LEVELS))
    return bool(np.abs(steps - steps.round()).min() < 1e-9)


def _is_continuous(values: Array) -> bool:
    return len(np.unique(values)) > max(len(values) / 2, 3) and bool((values % 1).any())


def marked_failed(table: tables.Table, used: Sequence[int]) -> Mask:
    """Return the rows that a column "failed" marks, as a history's does."""
    found = [j for j in table.header.matches("failed") if j not in used]
    flags = table.texts(found[-1]) if found else [""] * len(table.rows)
    return np.array([tables.fold(flag) in ("true", "1", "yes") for flag in flags], dtype=bool)


def _read(table: tables.Table, columns: Sequence[int]) -> Array:
    """Return an array as wide as the table, with NaN in all but these columns."""
    values = np.full((len(table.rows), len(table.names)), np.nan)
    try:
        values[:, columns] = table.outputs(columns)
    except ValueError as error:
        raise ValueError(f"{error} If that column is not an input, use --ignore.") from None
    return values


def _why_no_variable(table: tables.Table, column: int) -> str | None:
    if column in table.labels:
        return None
    name = tables.fold(table.names[column]).lstrip("% ")
    cells = [cell for cell in table.cells(column) if not tables.has_no_value(cell)]
    if not cells:
        return "empty"
    if 2 * sum(bool(DATE.match(tables.as_text(cell))) for cell in cells) > len(cells):
        return "dates or times"
    if 2 * sum(map(tables.is_figure, cells)) <= len(cells):
        return "text"
    if _NEVER_INPUT.fullmatch(name):
        return "notes"
    is_whole = all(value.is_integer() for value in _numbers(table, column))
    if is_whole and (BOOKKEEPING.fullmatch(name) or _COUNTER.fullmatch(name)):
        return "labels the runs"
    return None if name else "no heading"


def _numbers(table: tables.Table, column: int) -> list[float]:
    return [min(found.values()) for cell in table.cells(column) if (found := tables.readings(cell))]


def _counts_up(table: tables.Table, column: int) -> bool:
    values = _numbers(table, column)
    return len(values) >= _FEWEST_COUNTED and bool(np.all(np.diff(values) == 1))


def _follows(values: Array, column: int, inputs: Sequence[int]) -> bool:
    """Whether a polynomial predicts a column's ranks from those before it, as in no design."""
    from scipy.stats import rankdata  # both are slow to load

    from saokrig.surrogates import PolynomialRegression

    X, y = values[:, [j for j in inputs if j < column]], values[:, column]
    n, d = X.shape
    if not d or n < 2 * d + 6 or column not in inputs[-_MOST_TESTED:]:
        return False
    degree = 2 if (d + 1) * (d + 2) / 2 <= min(n / 2, _MOST_TERMS) else 1
    ranks = rankdata(y)
    mean, _ = PolynomialRegression(degree).fit(rankdata(X, axis=0), ranks).leave_one_out()
    return bool(np.mean((mean - ranks) ** 2) < (1 - _FOLLOWS_Q2) * ranks.var())
