"""The facts of one run in the user's names, signs and units, for the page and the terminal."""

import re
import time
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig._arrays import Array, Indices
from saokrig.problem import History, Space, best_row
from saokrig.program import FOLDER_NAME, ROUNDED
from saokrig.report._page import Picture
from saokrig.run import Limit, Quantity, Sensitivity, Stated, StoredRun

# What differs between failures of one cause: the folder, and numbers other than an exit code.
_PARTICULARS = re.compile(
    rf"{FOLDER_NAME.pattern}|(?<!code )(?<!signal )(?<![\w.])[-+]?\.?\d[\d.]*(?:[eEdD][-+]?\d+)?"
)
_LAST_WORDS = re.compile(r'(?<= ends with ").*(?=.{40})')  # where a log was cut differs too
_CORRELATED, _MOST_PAIRS = 0.5, 8


class Standing(NamedTuple):
    """A limit at the answer.

    Attributes:
        state: "missed", "binds" or "met".
    """

    limit: Limit
    value: float
    state: str

    @property
    def margin(self) -> float:
        return float(self.limit.margin(self.value))


class Gain(NamedTuple):
    """A limit or a bound that binds, and its multiplier, which may be NaN."""

    label: str
    quantity: Quantity
    bound: float
    rate: float


class Failures(NamedTuple):
    """The rows that failed for one cause, and the words of the latest."""

    cause: str
    rows: list[int]


class Account:
    """A result of any kind.

    Attributes:
        name: That of its journal, if it was read from one.
        pending: Since when each point without a result has waited, and its variables.
        outputs: All that the simulation gave, but for the objectives.
        free_outputs: Those without a limit.
        rows: The evaluations at the answer: several if it was repeated, and none if there is none.
        earlier: How many of the first evaluations the run did not pay for.
    """

    def __init__(self, result: OptimizeResult, name: str = "") -> None:
        self.result, self.name = result, name
        self.history: History = result.history
        self.sensitivity: Sensitivity | None = result.get("sensitivity")
        self.pending: list[tuple[str, str]] = []
        self.explores, self.several = "explored" in result, "F" in result
        self.scatters = "reliable" in result
        self.stated = stated = Stated(self.history)
        own = self.sensitivity
        self.space = Space(self.history._variables) if own is None else own._space
        self.limits = stated.limits({}) if own is None else own._limits
        self.variables = stated.variables()
        self.objectives = [] if self.explores else stated.objectives()
        self.rows, self.earlier = answer_rows(result), len(self.history) - result.nfev
        # A plain function's outputs are its objectives and limits, under the history's names.
        taken = {*(aim.name for aim in self.objectives), *(c.column for c in self.limits)}
        taken |= {*self.history.f_names} if self.several else set()
        outputs = [*stated.outputs(), *(limit.output for limit in self.limits)]
        fitted = tuple(
            f"{s.name or 'y'}[" for s in getattr(result.get("measurements"), "series", ())
        )
        outputs = [each for each in outputs if not each.name.startswith(fitted)]  # those are drawn
        limited = {limit.output.name for limit in self.limits}
        self.outputs = [*{q.name: q for q in outputs if q.name not in taken - limited}.values()]
        self.free_outputs = [each for each in self.outputs if each.name not in limited]

    @classmethod
    def of_journal(cls, stored: StoredRun, name: str) -> Self:
        result = stored.result()
        result.update(stored.model() if "explored" in result else {})
        account = cls(result, name)
        for ask in stored.pending.values():
            values = (f"{n} = {as_figure(v, 7)}" for n, v in stored.space.params(ask.x).items())
            since = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(ask.time))
            account.pending.append((since, ", ".join(values)))
        return account

    @property
    def is_feasible(self) -> bool:
        """Whether there is an answer, and it meets the limits."""
        if self.sensitivity is not None and (answer := self.sensitivity._answer) is not None:
            return answer.feasible
        return bool(self.history.feasible[self.rows].any())

    @property
    def aims(self) -> str:
        """What the run is for, such as "minimize mass, maximize range"."""
        return ", ".join(f"{'max' if q.sign < 0 else 'min'}imize {q.name}" for q in self.objectives)

    @property
    def baselines(self) -> dict[str, int]:
        """The rows to compare the answer with, by their titles, the most telling first."""
        start = None if self.sensitivity is None else self.sensitivity._start
        best = best_row(self.history, np.arange(len(self.history)) < self.earlier)
        # After earlier data, the run's first point may well be the search's own choice.
        is_start = best is None or (start is not None and start < self.earlier)
        rows = {"Start": start if is_start else None, "Best earlier": best}
        rows["First new"] = None if is_start else start
        return {title: row for title, row in rows.items() if row is not None}

    def value(self, quantity: Quantity) -> float:
        """Return a quantity at the answer. Under noise, an objective is a model's estimate."""
        if quantity in self.objectives:
            place = self.objectives.index(quantity)
            return float(quantity.sign * np.atleast_1d(self.result.fun)[place])
        values = quantity.values[self.rows]
        return float(values[known].mean()) if (known := np.isfinite(values)).any() else np.nan

    def point(self, row: int, digits: int) -> list[str]:
        """Return an evaluation's variables, with labels, and as a program was given them."""
        info, values = self.history.info[row], self.history._labelled(self.history.X[row])
        given = info.get(ROUNDED, {}) if self.stated.is_study and isinstance(info, Mapping) else {}
        pairs = zip(self.history.x_names, values, strict=True)
        return [given.get(name) or as_figure(value, digits) for name, value in pairs]

    @cached_property
    def standings(self) -> list[Standing]:
        if self.sensitivity is None or self.sensitivity._answer is None:
            return []
        flags = zip(self.limits, self.sensitivity._missed, self.sensitivity._binding, strict=True)
        return [
            Standing(c, self.value(c.output), "missed" if missed else "binds" if binds else "met")
            for c, missed, binds in flags
        ]

    @property
    def gains(self) -> list[Gain]:
        """The limits and then the bounds that bind at a feasible answer. This fits models."""
        if (found := self.sensitivity) is None or not self.is_feasible:
            return []
        limits = [each.limit for each in self.standings if each.state == "binds"]
        gains = [Gain(str(c), c.output, c.bound, found.multipliers[c.column]) for c in limits]
        for name, side in found.active_bounds.items():
            variable, is_upper = self.variables[i := self.space.names.index(name)], side == "upper"
            bound = float((self.space.upper if is_upper else self.space.lower)[i])
            label = f"{name} {'<=' if is_upper else '>='} {variable.text(bound)} (bound)"
            gains.append(Gain(label, variable, bound, found.bound_multipliers[name]))
        return gains

    def rate(self, gain: Gain) -> str:
        """Return a multiplier with its units."""
        if np.isnan(gain.rate):
            return "not known"
        return f"{self.objectives[0].text(gain.rate, 3)} per {gain.quantity.unit or 'unit'}"

    @property
    def counts(self) -> str:
        history, nfev = self.history, self.result.nfev
        feasible, failed = history.feasible.sum(), history.failed.sum()
        earlier = f", and {self.earlier} from earlier data" * (self.earlier > 0)
        kinds = f"{feasible} feasible, {len(history) - feasible - failed} infeasible"
        return f"Evaluations: {nfev}{earlier} ({kinds}, {failed} failed)"

    @property
    def cheaper_counts(self) -> str:
        if "cheaper" not in self.result:
            return ""
        calls = " and ".join(str(len(each)) for each in self.result.cheaper)
        return f"Of cheaper levels: {calls}, for a total cost of {self.result.cost:.4g} evaluations"

    @property
    def correlations(self) -> list[tuple[str, str]]:
        """A fit's most strongly correlated parameters."""
        C: Array = self.result.get("correlation", np.empty((0, 0)))
        pairs = [(i, j) for i, j in np.argwhere(np.abs(C) > _CORRELATED) if i < j]
        pairs.sort(key=lambda pair: -abs(C[pair]))
        names = self.history.x_names
        return [(f"{names[i]}, {names[j]}", f"{C[i, j]:+.3f}") for i, j in pairs[:_MOST_PAIRS]]

    @property
    def front_notes(self) -> list[str]:
        """What is special about each point of a front."""
        notes: list[list[str]] = [[] for _ in self.result.F]
        notes[self.result.compromise].append("compromise")
        for aim, place in zip(self.objectives, self.result.best, strict=True):
            notes[place].append(f"best {aim.name}")
        return [", ".join(note) for note in notes]

    @cached_property
    def failures(self) -> list[Failures]:
        """The failures by cause, the commonest first."""
        groups: dict[str, list[int]] = {}
        for row, cause in enumerate(self.history.cause):
            if cause:
                groups.setdefault(_LAST_WORDS.sub("", _PARTICULARS.sub("#", cause)), []).append(row)
        ranked = sorted(groups.values(), key=len, reverse=True)
        return [Failures(str(self.history.cause[rows[-1]]), rows) for rows in ranked]

    @cached_property
    def pictures(self) -> dict[str, Picture]:
        """The figures, by the names of their files."""
        from saokrig.plots import as_png, run_figures  # matplotlib is slow to load

        active = {each.limit.column for each in self.standings if each.state != "met"}
        limits = sorted(self.limits, key=lambda limit: limit.column not in active)
        figures = run_figures(self.result, self.space, limits).items()
        return {name: Picture(as_png(each), each.get_figwidth()) for name, each in figures}


def as_figure(value: object, digits: int) -> str:
    """Return a number to so many digits, or a label as it is."""
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def cell(value: float, digits: int = 7) -> str:
    """Return a number for a table, in which one that is not known is blank."""
    return f"{value + 0.0:.{digits}g}" if np.isfinite(value) else ""


def percent(share: float) -> str:
    """Return a share with two digits or more."""
    return f"{share:.0%}" if abs(share) >= 0.1 else f"{100 * share:.2g}%"


def answer_rows(result: OptimizeResult) -> Indices:
    """Return the history's rows at the result's x: several, if it was repeated."""
    if "x" not in result or "reliable" in result:  # a nominal point need not be evaluated
        return np.empty(0, dtype=np.intp)
    # A point that was told rounded may lie a little beyond the bound that x is on.
    gaps = np.abs(result.history.X - result.x).max(axis=1)
    gaps[result.history.failed] = np.nan
    return np.flatnonzero(gaps == np.fmin.reduce(gaps, initial=np.inf))
