"""The runs: each of the paper's problems, with each direction and both line searches."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from itertools import product
from typing import NamedTuple

from saokrig._checks import check_choice
from saokrig._progress import progress_bar
from saokrig.evaluation import Caller, Lost, run_jobs
from saokrig.gradient import DIRECTIONS, minimize_alm
from saokrig.studies._line_search.published import CASES, Counts, published
from saokrig.studies.problems import get_problem

LINE_SEARCHES = ("approximate", "spa")
FEASIBILITY_TOL = 1e-4  # the paper's
TOL = 1e-3  # the paper has no first-order test: this gives f to its four digits, or more
_MAXITER = 200


class Row(NamedTuple):
    """How a trial ended, beside the paper's entry."""

    trial: "Trial"
    ours: Counts
    published: Counts | None
    maxcv: float
    status: str


@dataclass(frozen=True)
class Trial:
    """One run, from the problem's first or second start."""

    problem: str
    start: int
    line_search: str
    direction: str

    def __call__(self, _: Caller) -> Row:
        problem = get_problem(self.problem)
        result = minimize_alm(
            problem.fun,
            [problem.x0, *problem.other_starts][self.start - 1] or (),
            bounds=problem.bounds,
            direction=self.direction,
            line_search=self.line_search,
            tol=TOL,
            feasibility_tol=FEASIBILITY_TOL,
            maxiter=_MAXITER,
        )
        # The paper has exact gradients, so differences count as gradients and not as values.
        ours = Counts(result.fun, result.nfev - result.nfev_diff, result.njev)
        return Row(self, ours, published(**asdict(self)), result.maxcv, result.status.name.lower())


def plan(problems: Sequence[str]) -> list[Trial]:
    """Return the trials of these problems; or for none, of all."""
    for name in problems:
        check_choice("A problem of Kim and Choi", name, tuple(dict(CASES)))
    cases = [case for case in CASES if case[0] in problems or not problems]
    return [
        Trial(*case, line_search, direction)
        for case, direction, line_search in product(cases, DIRECTIONS, LINE_SEARCHES)
    ]


def carry_out(trials: Sequence[Trial], workers: int) -> list[Row]:
    """Return the trials' rows, in their order."""
    rows: dict[Trial, Row] = {}
    with (
        progress_bar(None, len(trials), "runs") as show,
        closing(run_jobs(trials, workers)) as ended,
    ):
        for trial, row in ended:
            if isinstance(row, Lost):
                raise ChildProcessError(f"{row}, while it solved {trial.problem}.")
            rows[trial] = row
            if show is not None:
                show(len(rows), "")
    return [rows[trial] for trial in trials]
