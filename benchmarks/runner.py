"""Runs a suite through `compare`, and reduces each run to its scores."""

import shutil
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from benchmarks.solvers import SOLVERS
from benchmarks.suites import Case, budget
from saokrig.studies import Run, Study, compare

UNFINISHED = Path(__file__).with_name("unfinished")


def run_cases(names: Sequence[str], cases: Sequence[Case], jobs: int) -> list[dict]:
    """Return a row for each solver and case. The cases are of one `Case.study`.

    A peer's runs can take hours, so they go on after an interruption. Ours start afresh,
    since the code may have changed.
    """
    suite, seeds = cases[0].suite, sorted({case.seed for case in cases})
    out = None if "saokrig" in names else UNFINISHED / f"{'-'.join(names)}-{cases[0].study}"
    study = compare(
        {case.name: case.problem() for case in cases},
        {name: SOLVERS[name] for name in names},
        seeds=seeds,
        max_evals=lambda d: budget(suite, d),
        restart=True,
        workers=jobs,
        out=out,
    )
    if out:
        shutil.rmtree(out)
    return [
        {
            "solver": run.solver,
            "version": version(SOLVERS[run.solver].package),
            "suite": suite,
            "problem": run.problem,
            "seed": run.seed,
            **scores(study, run),
            "cpu_ms": round(1e3 * run.cpu_time / max(len(run.history), 1), 3),
            "peak_mb": round(run.peak_memory / 2**20),
            "crashes": run.crashes,
        }
        for run in study.runs
    ]


def scores(study: Study, run: Run) -> dict[str, float]:
    """Return the shares of the targets that a run met."""
    errors = study.errors(run.problem, run.solver)[study.seeds.index(run.seed)]
    constrained = run.history.g_names or run.history.h_names
    targets = np.logspace(-1, -6, 26) if constrained else np.logspace(2, -8, 51)
    met = (errors[:, None] <= targets).mean(axis=1)
    shares = {"final": met[-1], "area": met.mean(), "solved": errors[-1] <= 1e-4}
    return {key: round(float(share), 4) for key, share in shares.items()}
