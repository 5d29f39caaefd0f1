"""Collects evaluations, holds them to one layout of outputs, and applies the goal to them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from saokrig._arrays import Array
from saokrig._checks import check_limit
from saokrig.problem._constraints import violations
from saokrig.problem._domain import Domain
from saokrig.problem._front import MAX_OBJECTIVES, Worst, worst_values
from saokrig.problem._goal import Goal
from saokrig.problem._gradients import GradientRecord
from saokrig.problem._history import Evaluation, History, TrustRegion
from saokrig.problem._reductions import terms_of
from saokrig.problem._response import MAX_ENTRIES, Columns, Outcome, as_floats
from saokrig.problem._scatter import BuiltDomain
from saokrig.problem._tolerances import USUAL_TOLERANCE, suitable_tolerances

_FUZZ = 5e-6  # of a bound or a discrete value: what writing it with six digits does to it


class Names(NamedTuple):
    """The names of the columns that follow f."""

    g: tuple[str, ...] = ()
    h: tuple[str, ...] = ()


class Ledger:
    """The evaluations so far. The first that succeeds settles the outputs' columns.

    Attributes:
        X: The points in the user's units.
        values: f, then the g, then the h, (n, 1 + m).
        cells: The same as lists, in which a value keeps the arrays that it was made from.
        outcomes: All that each evaluation yielded.
        gradients: Any that they brought.
        cheaper: The ledgers of any cheaper models.
        explores: Whether the run needs no objective, and takes any number of them.
        asked: Which evaluations were asked for, unlike free data, (n,).
        succeeded: Which evaluations did not fail, (n,).
        discrete: Which axes of the cube are discrete, (d,).
        equal: Which limits are equalities, (m,).
        allowed: Which points the search may build on, (n,).
        strays: By how much each point misses the domain, (n,).
        off_limits: Which points miss it by too much to be the answer, (n,).
        chooses_tolerances: Whether the user has left `feasibility_tol` open.
        several: Whether the run has several objectives.
        f_names, objectives, F: Their names, their cells, and their values, (n, k).
    """

    def __init__(
        self,
        domain: Domain,
        goal: Goal | None,
        feasibility_tol: ArrayLike | None,
        worst: Worst | None = None,
    ) -> None:
        """`worst` is that option of a run with several objectives, and None for one."""
        self.several, self._worst = worst is not None, worst or {}
        self.f_names: tuple[str, ...] = ("f",)
        self.objectives: list[list[float]] = []
        self.F = np.empty((0, 1))
        self.domain, self.goal, self.discrete = domain, goal, domain.space.discrete
        self.chooses_tolerances = feasibility_tol is None
        given = USUAL_TOLERANCE if feasibility_tol is None else feasibility_tol
        self._tol = as_floats(given, "feasibility_tol")
        if not (self._tol.size and np.all((self._tol >= 0) & np.isfinite(self._tol))):
            raise ValueError(f"feasibility_tol must be finite and >= 0, not {feasibility_tol!r}.")
        self._names: Names | None = None
        self._sizes: dict[str, object] = {}  # of the arrays of the points that were asked for
        self._named_by_data = False
        self._evaluations: list[Evaluation] = []
        self._causes: list[str | None] = []
        self._memo: dict[str, tuple[object, Array]] = {}
        self.X, self.strays = np.empty((0, len(domain.space.lower))), np.empty(0)
        self.values = np.empty((0, 1))
        self.cells: list[list[float]] = []
        self.outcomes: list[Outcome] = []
        self.cheaper: list[Ledger] = []
        space, continuous = domain.space, domain.space.free.copy()
        continuous[list(space.levels)] = False
        self.gradients = GradientRecord(space.upper - space.lower, continuous)
        self.equal = self.succeeded = self.allowed = self.off_limits = np.zeros(0, dtype=bool)
        self.asked, self.explores = np.zeros(0, dtype=bool), False

    def __len__(self) -> int:
        return len(self._evaluations)

    @property
    def U(self) -> Array:
        """The points in the unit cube, on its present scales, (n, d)."""
        return self._remembered("U", len(self.X), lambda: self.domain.space.to_unit(self.X))

    @property
    def stated_tolerances(self) -> list[float]:
        """The user's `feasibility_tol`, or else the usual one."""
        stated: list[float] = self._tol.tolist()
        return stated

    @property
    def names(self) -> Names:
        """The limits' names, as far as they are known."""
        return self._names or Names()

    @property
    def worst(self) -> Array:
        """The worst value of interest for each objective."""
        return worst_values(self._worst if self.any_succeeded else {}, self.f_names)

    @property
    def any_succeeded(self) -> bool:
        """Whether some evaluation has not failed."""
        return self._names is not None

    def blank(self) -> "Ledger":
        """Return an empty ledger of the same problem, for a cheaper model."""
        return Ledger(self.domain, self.goal, None if self.chooses_tolerances else self._tol)

    def in_own_columns(self, evaluation: Evaluation) -> Evaluation:
        """Return a cheaper model's evaluation with the limits in our order. Refuse any others."""
        if (outcome := self._respelled(evaluation.outcome)).cause is not None:
            return evaluation
        outcome.check_columns(*self.names)
        g, h = (
            {n: c[n] for n in names}
            for c, names in zip((outcome.g, outcome.h), self.names, strict=True)
        )
        return replace(evaluation, outcome=replace(outcome, g=g, h=h))

    def tolerances(self, n: int) -> Array:
        """Return the feasibility tolerance of each limit, as of the first n evaluations."""
        if self.chooses_tolerances and len(self.equal):
            return self._remembered("tolerances", n, lambda: self.suitable_tolerances(n))
        return np.resize(self._tol, len(self.equal))

    def suitable_tolerances(self, n: int) -> Array:
        """Return the tolerances that suit the limits' sizes in the first n evaluations."""
        rows = np.flatnonzero(self.succeeded[:n])
        return suitable_tolerances(self.U[rows], self.values[rows, 1:], self.equal)

    def with_goal(self, evaluation: Evaluation, *, lenient: bool = True) -> Evaluation:
        """Return an evaluation with the columns that any goal gives it, and gradients in order."""
        outcome = evaluation.outcome
        if self.goal is not None:
            outcome = self.goal.apply(evaluation.x, outcome, lenient=lenient)
        elif self.explores and outcome.outputs:
            outcome = Outcome.unjudged(outcome.outputs, outcome.info)
        elif outcome.awaits_goal:
            raise ValueError(
                f"The earlier evaluations have the outputs {list(outcome.outputs)}, and no "
                "objective. Give a goal that computes the objective from them."
            )
        return replace(evaluation, outcome=outcome.with_gradients_by(self.domain.space.names))

    def accept(self, evaluation: Evaluation) -> Evaluation:
        """Return a new evaluation as it can be added, or raise an error that says why not."""
        outcome = evaluation.outcome
        arrays = [term.entries for value in outcome.reductions.values() for term in terms_of(value)]
        count = sum(each.size for each in [*arrays, *outcome.outputs.values()])
        check_limit(count, MAX_ENTRIES, "entries in the arrays of one evaluation")
        if self.goal is not None and self.goal.on_predictions:
            self._check_sizes(outcome)  # first, since a goal would only stumble over it
        evaluation = self.with_goal(evaluation, lenient=self.any_succeeded)
        self._check_sizes(evaluation.outcome)
        self._check_columns(evaluation.outcome)
        return evaluation

    def resizes(self, outcome: Outcome) -> str | None:
        """Say how an outcome's arrays differ from those before it, if they do."""
        for name, size in ({} if outcome.error else self._array_sizes(outcome)).items():
            if (before := self._sizes.get(name, size)) != size:
                return f"The {name} changed from {before} to {size}."
        return None

    def _check_sizes(self, outcome: Outcome) -> None:
        if outcome.cause is None and (change := self.resizes(outcome)):
            raise ValueError(
                f"{change} Every evaluation must give the same entries: bring a curve onto fixed "
                "times with numpy.interp. If the change is meant, start a new journal, with the "
                "old one as data."
            )

    def _array_sizes(self, outcome: Outcome) -> dict[str, object]:
        """Return the size of all that the search models, by its name in a message."""
        if self.goal is not None and self.goal.on_predictions:
            shapes = {f"shape of the output {n!r}": v.shape for n, v in outcome.outputs.items()}
            return {"list of outputs": sorted(outcome.outputs), **shapes} if shapes else {}
        return {
            f"length of the array in {key.split('.', 1)[-1]}": " + ".join(
                str(len(term.entries)) for term in terms_of(value)
            )
            for key, value in outcome.reductions.items()
        }

    def _check_columns(self, outcome: Outcome) -> None:
        if outcome.cause is not None:
            return
        self._check_objectives(outcome)
        if outcome.h and isinstance(self.domain, BuiltDomain):
            raise ValueError(
                f"The equality {next(iter(outcome.h))} cannot hold under scatter. Replace it with "
                "a lower and an upper limit that are far enough apart for the scatter."
            )
        m = len(outcome.g) + len(outcome.h)
        if self._names is None and len(self._tol) not in (1, m):
            raise ValueError(
                f"Expected {len(self._tol)} constraint values, one for each feasibility_tol, "
                f"but got {m}."
            )
        if self._names is not None:
            self._respelled(outcome).check_columns(*self._names, from_data=self._named_by_data)

    def _check_objectives(self, outcome: Outcome) -> None:
        names = list(self._respelled(outcome).objectives)
        if names and not (self.several or self.explores):
            raise ValueError(
                f"An evaluation has the objectives {names}, and this run takes one. Use "
                "minimize_pareto, or give data as a pair of X and the one objective's results."
            )
        if self.several and not 2 <= len(names) <= MAX_OBJECTIVES:
            raise ValueError(
                f"Expected 2 to {MAX_OBJECTIVES} objectives, but got {max(len(names), 1)}."
                + " For one, use minimize_sao." * (len(names) < 2)
            )
        if self.any_succeeded and (names := names or ["f"]) != list(self.f_names):
            raise ValueError(f"Expected the objectives {list(self.f_names)}, but got {names}.")
        worst_values(self._worst, names)

    def add(self, *evaluations: Evaluation) -> None:
        """Record evaluations, or raise and record none if their columns do not fit."""
        for evaluation in evaluations:
            self._check_columns(evaluation.outcome)
            if evaluation.outcome.cause is None:
                self._name_columns(evaluation)
                if evaluation.asked is not None:
                    self._sizes |= self._array_sizes(evaluation.outcome)
        evaluations = tuple(map(self._unrounded, evaluations))
        X = self._points(evaluations)
        strays, off_limits, allowed = np.reshape([*map(self._judge, evaluations)], (-1, 3)).T
        self.X = np.vstack([self.X, X])
        cells, values = self._rows(evaluations)
        self.values, self.cells = np.vstack([self.values, values]), self.cells + cells
        self._add_objectives(evaluations)
        self.outcomes += [evaluation.outcome for evaluation in evaluations]
        whole = np.isfinite(np.c_[values, self.F[len(self.succeeded) :]]).all(axis=1)
        self.succeeded = np.r_[self.succeeded, whole]
        self.asked = np.r_[self.asked, [each.asked is not None for each in evaluations]] > 0
        self.strays = np.r_[self.strays, strays]
        self.off_limits = np.r_[self.off_limits, off_limits > 0]
        self.allowed = np.r_[self.allowed, allowed > 0]
        for evaluation in evaluations:
            self.gradients.add(evaluation.outcome.jacobian(*self.names), self.X, self.values)
        self._causes += [evaluation.outcome.cause for evaluation in evaluations]
        self._evaluations += evaluations

    def history(self, regions: Mapping[int, TrustRegion] | None = None) -> History:
        """Return a copy of the record, with the trust regions of these rows."""
        n = len(self)  # an interrupt within `add` may have left the other lists a row ahead
        g_names, h_names = self.names
        Y, strays, causes = self.values[:n].copy(), self.strays[:n], self._causes[:n]
        failed = np.array([cause is not None for cause in causes], dtype=bool)
        missed = violations(Y[:, 1:], self.equal)
        within = (missed <= self.tolerances(n)).all(axis=1) & ~self.off_limits[:n]
        return History(
            X=self.X[:n].copy(),
            f=np.where([each.awaits_goal for each in self.outcomes[:n]], np.nan, Y[:, 0]),
            g=Y[:, 1 : 1 + len(g_names)],
            h=Y[:, 1 + len(g_names) :],
            maxcv=np.where(failed, np.nan, np.c_[missed, strays].max(axis=1)),
            feasible=within & ~failed,
            failed=failed,
            cause=tuple(causes),
            info=tuple(evaluation.outcome.info for evaluation in self._evaluations),
            duration=np.array([evaluation.duration for evaluation in self._evaluations]),
            region=tuple(map((regions or {}).get, range(n))),
            x_names=self.domain.space.names,
            f_names=self.f_names,
            _others=self.F[:n, 1:].copy(),
            g_names=g_names,
            h_names=h_names,
            _outcomes=tuple(self.outcomes[:n]),
            _variables=self.domain.space.variables,
        )

    def _remembered(self, name: str, n: int, compute: Callable[[], Array]) -> Array:
        """Return what follows from n rows and the cube's scales, anew only if those differ."""
        key = (n, len(self.equal), self.domain.space.logged.tobytes())
        if name not in self._memo or self._memo[name][0] != key:
            self._memo[name] = key, compute()
        return self._memo[name][1]

    def _name_columns(self, evaluation: Evaluation) -> None:
        """Take the columns from the first success, and their spelling from the first asked for."""
        g, h = tuple(evaluation.outcome.g), tuple(evaluation.outcome.h)
        if self._names is None:
            self._names, self._named_by_data = Names(g, h), evaluation.asked is None
            self.equal = np.arange(len(g + h)) >= len(g)
            self.cells, self.values = self._rows(self._evaluations)
            self.f_names = tuple(evaluation.outcome.objectives) or self.f_names
            self.objectives, self.F = [], np.empty((0, len(self.f_names)))
            self._add_objectives(self._evaluations)
        elif self._named_by_data and evaluation.asked is not None:
            old_g, old_h = self._names
            self._names, self._named_by_data = Names(_spelled(old_g, g), _spelled(old_h, h)), False

    def _respelled(self, outcome: Outcome) -> Outcome:
        def respell(columns: Columns, names: Sequence[str]) -> Columns:
            return dict(zip(_spelled(tuple(columns), names), columns.values(), strict=True))

        g_names, h_names = self.names
        if outcome.objectives and self.any_succeeded:
            outcome = outcome.with_objectives(_in_order(outcome.objectives, self.f_names))
        return replace(outcome, g=respell(outcome.g, g_names), h=respell(outcome.h, h_names))

    def _add_objectives(self, evaluations: Sequence[Evaluation]) -> None:
        found = (
            o.objectives or {"f": o.f} for o in (self._respelled(e.outcome) for e in evaluations)
        )
        cells = [[each.get(name, np.nan) for name in self.f_names] for each in found]
        self.objectives = self.objectives + cells
        self.F = np.vstack([self.F, np.reshape(cells, (-1, len(self.f_names)))])

    def _points(self, evaluations: Sequence[Evaluation]) -> Array:
        return np.reshape([each.x for each in evaluations], (-1, self.X.shape[1]))

    def _rows(self, evaluations: Sequence[Evaluation]) -> tuple[list[list[float]], Array]:
        """Return the cells and the values. Until the limits are known, f is all of them."""
        g, h = self.names
        cells = [self._respelled(each.outcome).row(g, h) for each in evaluations]
        return cells, np.reshape(cells, (-1, 1 + len(g + h)))

    def _unrounded(self, evaluation: Evaluation) -> Evaluation:
        """Undo the rounding of bounds and allowed values, which would make them look forbidden."""
        space, x = self.domain.space, evaluation.x
        allowed, span = (
            space.on_levels(np.clip(x, space.lower, space.upper)),
            space.upper - space.lower,
        )
        fuzz = np.minimum(_FUZZ * np.abs(allowed), np.where(space.free, 1e-3 * span, np.inf))
        rounded = np.abs(x - allowed) <= fuzz + 1e-12 * span
        if evaluation.asked is not None:
            rounded[list(space.levels)] = True
        return replace(evaluation, x=np.where(rounded, allowed, x))

    def _judge(self, evaluation: Evaluation) -> tuple[float, bool, bool]:
        """Return a point's stray, whether that rules it out, and whether to build on it."""
        space, x, asked = self.domain.space, evaluation.x, evaluation.asked
        inside = np.clip(x, space.lower, space.upper)
        # The user's rounding of a point that we asked for may cross a bound, and is forgiven.
        outside = 0.0 if asked is not None else float(np.abs(x - inside).max())
        gaps = np.abs(inside - space.on_levels(inside))
        stray = (
            max(outside, self.violation(inside)) if evaluation.stray is None else evaluation.stray
        )
        off_levels = bool(gaps.any())  # no tolerance applies: a size in metres is small anyway
        allowed = not off_levels and (stray if asked is None else self.violation(asked)) == 0
        ruled_out = off_levels or outside > 0 or stray > float(self._tol.min())
        return max(stray, gaps.max()), ruled_out, allowed

    def repeats(self, x: Array) -> bool:
        """Return whether x has been evaluated before."""
        return bool((self._unrounded(Evaluation(x, Outcome())).x == self.X).all(axis=1).any())

    def violation(self, x: Array) -> float:
        """Return by how much a point of the box misses the known constraints."""
        known = self.domain.known
        if known is None or known.hold(x):
            return 0.0
        return float(violations(known.at_user(x), known.equal).max())


def _spelled(names: tuple[str, ...], like: Sequence[str]) -> tuple[str, ...]:
    """Return the names as another list spells them, if the two differ in case alone."""
    by_case = {name.casefold(): name for name in like}
    if sorted(name.casefold() for name in names) != sorted(by_case):
        return names
    return tuple(by_case[name.casefold()] for name in names)


def _in_order(objectives: Columns, names: Sequence[str]) -> Columns:
    """Return objectives under these names and in their order. Numbered ones go by their place."""
    own, numbered = tuple(objectives), tuple(f"f{i}" for i in range(len(names)))
    if len(own) == len(names) and numbered in (own, tuple(names)):
        return dict(zip(names, objectives.values(), strict=True))
    spelled = dict(zip(_spelled(own, names), objectives.values(), strict=True))
    return {name: spelled[name] for name in names} if spelled.keys() == set(names) else objectives
