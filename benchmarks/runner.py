"""Runs one solver on one case, and measures it."""

import contextlib
import importlib
import io
import resource
import time
import warnings
from importlib.metadata import version

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.recorder import Recorder
from benchmarks.solvers import SOLVERS
from benchmarks.suites import Case

MAX_STARTS = 1000  # against a solver that crashes before it evaluates anything


def run_case(name: str, case: Case) -> dict:
    """Spend the case's budget, restarting from a random point whenever the solver stops."""
    solver, problem = SOLVERS[name], case.problem()
    importlib.import_module(solver.package)  # not on the clock
    recorder = Recorder(problem, case.budget(problem))
    rng = np.random.default_rng(case.seed)
    x0, crashes = np.array(problem.x0, dtype=float), 0
    started = time.process_time()
    with threadpool_limits(1), warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        for _ in range(MAX_STARTS):
            try:
                solver.run(recorder, x0, int(rng.integers(1, 2**31)))
            except KeyboardInterrupt:
                raise
            except BaseException:  # a panic in a Rust peer is no Exception
                crashes += recorder.left > 0  # or else it is the recorder's own stop
            if not recorder.left:
                break
            x0 = rng.uniform(recorder.lower, recorder.upper)
    seconds = time.process_time() - started - recorder.seconds_in_fun
    return {
        "solver": name,
        "version": version(solver.package),
        "suite": case.suite,
        "problem": case.name,
        "seed": case.seed,
        **{key: round(float(score), 4) for key, score in recorder.scores().items()},
        "cpu_ms": round(1e3 * seconds / recorder.budget, 3),
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,  # Linux: KiB
        "crashes": crashes,
    }
