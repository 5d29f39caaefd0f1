"""Scores two suites again, with evaluations that fail at random."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from zlib import crc32

from benchmarks.runner import run_study, scores
from benchmarks.suites import budget, cases

SUITES, SEEDS, RATE = ("design", "bbob-2"), (1, 2, 3), 0.05


def measure(jobs: int) -> Iterator[dict]:
    for suite in SUITES:
        chosen = [case for case in cases(suite) if case.seed in SEEDS]
        for label, group in groupby(chosen, key=lambda case: case.study):
            runs = list(group)
            problems = {case.name: case.problem() for case in runs}
            flaky = {n: replace(p, fun=partial(_flaky, p.fun, label)) for n, p in problems.items()}
            seeds = sorted({case.seed for case in runs})
            study = run_study(["saokrig"], flaky, seeds, partial(budget, suite), jobs, label)
            for run in study.runs:
                row = {"solver": "saokrig", "suite": suite, "problem": run.problem}
                failed = round(run.history.failed.mean(), 4)
                yield row | {"seed": run.seed, **scores(study, run), "failed": failed}


def _flaky(fun, salt: str, x):
    """Fail by a hash of x: no pattern that a model could learn, yet the same in any process."""
    if crc32(salt.encode() + x.tobytes()) < RATE * 2**32:
        raise RuntimeError("A random failure")
    return fun(x)
