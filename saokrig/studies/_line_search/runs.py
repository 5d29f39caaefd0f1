"""Kim and Choi's problems with each direction and line search: their Tables 1 to 8, and our runs.

NF counts the evaluations of values, and NG those of gradients. Some of the paper's column headings
are swapped. We take the larger count as NF, as it is in all the other rows.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from itertools import product
from typing import NamedTuple

from saokrig._checks import check_choice
from saokrig._progress import progress_bar
from saokrig.evaluation import Caller, Lost, run_jobs
from saokrig.gradient import DIRECTIONS, minimize_alm
from saokrig.studies.problems import get_problem

_ROWS = (
    *(("approximate", direction) for direction in ("bfgs", "dfp", "hoshino", "sr1")),
    *(("approximate", direction) for direction in ("fletcher-reeves", "polak-ribiere")),
    *(("approximate", direction) for direction in ("hestenes-stiefel", "beale-powell")),
    ("spa", "bfgs"),
)
# fmt: off
_DYNAMIC = {
    "impact_absorber_w1": (
        (0.5264, 14, 13), (0.5264, 14, 13), (0.5265, 14, 13), (0.5265, 14, 13), (0.5265, 21, 20),
        (0.5265, 12, 12), (0.5264, 14, 13), (0.5264, 15, 12), (0.5292, 37, 11),
    ),
    "impact_absorber_w2": (
        (0.5972, 16, 15), (0.5972, 15, 14), (0.5972, 15, 14), (0.5972, 15, 14), (0.5973, 16, 15),
        (0.5973, 13, 13), (0.5973, 16, 16), (0.5973, 15, 15), (0.5972, 47, 16),
    ),
    "impact_absorber_w3": (
        (0.6833, 16, 16), (0.6833, 16, 16), (0.6833, 16, 16), (0.6833, 16, 16), (0.6833, 17, 16),
        (0.6833, 18, 17), (0.6833, 20, 19), (0.6833, 19, 17), (0.6833, 46, 14),
    ),
    "impact_absorber_w4": (
        (0.7541, 16, 16), (0.7540, 16, 16), (0.7540, 16, 16), (0.7540, 16, 16), (0.7540, 20, 19),
        (0.7540, 18, 18), (0.7540, 21, 21), (0.7540, 21, 20), (0.7626, 40, 14),
    ),
    "vibration_isolator": (  # for the paper's own problem, not for our tuned stand-in
        (2.3594, 17, 12), (2.3557, 24, 15), (2.3611, 21, 16), (2.4137, 23, 14), (2.4369, 16, 12),
        (2.3555, 21, 13), (2.3653, 8, 8), (2.3654, 17, 10), (2.3559, 41, 13),
    ),
    "vehicle_suspension_1": (
        (254.84, 19, 15), (254.91, 25, 21), (254.91, 33, 27), (254.90, 24, 20), (254.87, 21, 18),
        (254.93, 22, 19), (254.97, 20, 17), (254.97, 20, 17), (254.90, 51, 17),
    ),
    "vehicle_suspension_2": (
        (99.27, 10, 10), (98.92, 13, 12), (99.33, 12, 9), (105.87, 5, 5), (98.92, 8, 7),
        (98.92, 14, 11), (105.09, 9, 8), (105.09, 9, 8), (99.25, 12, 7),
    ),
    "vehicle_suspension_3": (
        (73.63, 17, 13), (73.79, 9, 6), (73.76, 9, 6), (73.57, 24, 14), (73.62, 14, 6),
        (73.63, 19, 13), (76.29, 9, 7), (74.12, 14, 10), (73.73, 26, 9),
    ),
}
# fmt: on
# With BFGS, by problem and start. The paper adds 100 to Rosen and Suzuki's f.
_STATIC = {
    ("rosen_suzuki", 1): {"approximate": (-43.994, 13, 13), "spa": (-44.0, 47, 17)},
    ("rosen_suzuki", 2): {"approximate": (-44.01, 54, 50)},
    ("welded_beam", 1): {"approximate": (2.3812, 27, 27), "spa": (2.3823, 80, 25)},
    ("spring", 1): {"approximate": (0.01268, 20, 19), "spa": (0.01271, 77, 22)},
    ("spring", 2): {"approximate": (0.01268, 37, 35)},
    ("gear_reducer", 1): {"approximate": (2999.87, 22, 19), "spa": (2998.02, 93, 42)},
}
CASES = (*_STATIC, *((name, 1) for name in _DYNAMIC))
STAND_IN = "vibration_isolator"  # not the paper's own problem, so the counts are not comparable
LINE_SEARCHES = ("approximate", "spa")
FEASIBILITY_TOL = 1e-4  # the paper's
TOL = 1e-3  # the paper has no first-order test: this gives f to its four digits, or more
_MAXITER = 200


class Counts(NamedTuple):
    """A run's final f, and the points at which it needed values and gradients."""

    f: float
    nf: int
    ng: int


def published(problem: str, start: int, line_search: str, direction: str) -> Counts | None:
    """Return the paper's entry, if it has one."""
    if problem in _DYNAMIC:
        entry = dict(zip(_ROWS, _DYNAMIC[problem], strict=True)).get((line_search, direction))
    else:
        entry = _STATIC[problem, start].get(line_search) if direction == "bfgs" else None
    return None if entry is None else Counts(*entry)


class TrialRow(NamedTuple):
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

    def __call__(self, _: Caller) -> TrialRow:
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
        return TrialRow(
            self, ours, published(**asdict(self)), result.maxcv, result.status.name.lower()
        )


def plan(problems: Sequence[str]) -> list[Trial]:
    """Return the trials of these problems; or for none, of all."""
    for name in problems:
        check_choice("A problem of Kim and Choi", name, tuple(dict(CASES)))
    cases = [case for case in CASES if case[0] in problems or not problems]
    return [
        Trial(*case, line_search, direction)
        for case, direction, line_search in product(cases, DIRECTIONS, LINE_SEARCHES)
    ]


def carry_out(trials: Sequence[Trial], workers: int) -> list[TrialRow]:
    """Return the trials' rows, in their order."""
    rows: dict[Trial, TrialRow] = {}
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
