"""Runs a suite through `compare`, and reduces each run to its scores."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from benchmarks.solvers import SOLVERS
from benchmarks.suites import Case, budget
from saokrig.studies import Problem, Run, Study, compare

UNFINISHED = Path(__file__).with_name("unfinished")
SOLVED = 1e-4  # the error within which a run has found the optimum
PRECISE = 1e-7  # of the start's gap, for a fit
PROFILE_POINTS = 30  # on a budget of 30 d, one for each evaluation per variable


def run_study(
    names: Sequence[str],
    problems: Mapping[str, Problem],
    seeds: Iterable[int],
    max_evals: Callable[[int], int],
    jobs: int,
    label: str,
    known: Mapping[str, Callable] = SOLVERS,
) -> Study:
    """Return these solvers' runs, with restarts.

    A peer's runs can take hours, so they go on after an interruption, known by their label.
    Ours start afresh, since the code may have changed.
    """
    out = None if "saokrig" in names else UNFINISHED / f"{'-'.join(names)}-{label}"
    solvers = {name: known[name] for name in names}
    study = compare(
        problems, solvers, seeds=seeds, max_evals=max_evals, restart=True, workers=jobs, out=out
    )
    if out:
        shutil.rmtree(out)
    return study


def in_parallel(run: Callable[..., dict], cases: Sequence[tuple], jobs: int) -> Iterator[dict]:
    """Yield a row for each case, for runs that a study cannot hold: with noise, or a clock."""
    with ProcessPoolExecutor(jobs) as pool:
        yield from pool.map(run, *zip(*cases, strict=True))


def run_cases(names: Sequence[str], cases: Sequence[Case], jobs: int) -> list[dict]:
    """Return a row for each solver and case. The cases are of one `Case.study`."""
    suite, seeds = cases[0].suite, sorted({case.seed for case in cases})
    problems = {case.name: case.problem() for case in cases}
    study = run_study(names, problems, seeds, partial(budget, suite), jobs, cases[0].study)
    return [
        {
            "solver": run.solver,
            "version": version(SOLVERS[run.solver].package),
            "suite": suite,
            "problem": run.problem,
            "seed": run.seed,
            **scores(study, run, suite),
            "cpu_ms": round(1e3 * run.cpu_time / max(len(run.history), 1), 3),
            "peak_mb": round(run.peak_memory / 2**20),
            "crashes": run.crashes,
            "profile": profile(study, run, suite),
            **({"to_precise": _to_precise(study, run)} if suite == "fits" else {}),
        }
        for run in study.runs
    ]


def scores(study: Study, run: Run, suite: str = "") -> dict[str, float]:
    """Return the shares of the targets that a run met."""
    met, solved = _targets_met(study, run, suite), _errors(study, run, suite)[-1] <= SOLVED
    shares = {"final": met[-1], "area": met.mean(), "solved": solved}
    return {key: round(float(share), 4) for key, share in shares.items()}


def profile(study: Study, run: Run, suite: str = "") -> str:
    """Return the percentages of the targets met after each equal part of the budget."""
    met = np.r_[0, _targets_met(study, run, suite)]  # by the number of evaluations
    spent = (len(met) - 1) * np.arange(1, PROFILE_POINTS + 1) // PROFILE_POINTS
    return " ".join(f"{100 * share:.0f}" for share in met[spent])


def _to_precise(study: Study, run: Run) -> int | str:
    reached = np.flatnonzero(_errors(study, run, "fits") <= PRECISE)
    return int(reached[0]) + 1 if len(reached) else ""


def _targets_met(study: Study, run: Run, suite: str) -> np.ndarray:
    constrained = run.history.g_names or run.history.h_names
    targets = np.logspace(-1, -6, 26) if constrained else np.logspace(2, -8, 51)
    targets = np.logspace(-1, -10, 46) if suite == "fits" else targets
    return (_errors(study, run, suite)[:, None] <= targets).mean(axis=1)


def _errors(study: Study, run: Run, suite: str) -> np.ndarray:
    """A fit's are shares of the start's gap, though a solver may move its first point off that."""
    errors = study.errors(run.problem, run.solver)[study.seeds.index(run.seed)]
    setup = study._index.setups[run.problem]
    return errors / (setup.probes[0].outcome.f - setup.f_opt) if suite == "fits" else errors
