"""The time and the size of `saokrig report` on journals of 3,000 evaluations.

The journals are told their points, which close in on an optimum as those of a search do. One in
twenty fails. The time is that of the whole command, with its imports, plots and tables.
"""

import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import results
from saokrig import Response, calibrate, explore, minimize_pareto, minimize_sao

EVALUATIONS = 3000
CASES = (  # the kind of run, its variables and its limits
    ("one objective", 10, 10),
    ("one objective", 30, 30),
    ("one objective", 100, 100),
    ("noisy", 10, 10),
    ("two objectives", 10, 10),
    ("calibration", 10, 0),
    ("exploration", 10, 10),
)
_TIMES = np.linspace(0, 1, 200)


def write_journal(kind: str, d: int, m: int, path: Path) -> None:
    """Give a run all its evaluations as data, but for one."""
    rng = np.random.default_rng(0)
    waves = np.cos(3 * np.outer(np.arange(d), _TIMES))

    def fun(x):
        if kind == "calibration":
            return np.exp(x @ waves / 6)
        noise = (kind == "noisy") * rng.normal(0, 0.01, 1 + m)
        f = 1 + np.sum(np.exp(x)) + noise[0]
        g = np.where(np.arange(m) % 2, 0.1, 0.25) - x[:m] ** 2 + noise[1:]
        return Response([f, np.sum((x - 1) ** 2)] if kind == "two objectives" else f, g)

    best = np.where(np.arange(d) % 2, 0.1, 0.25) ** 0.5
    spreads = np.geomspace(0.5, 0.05 if kind == "noisy" else 1e-6, EVALUATIONS - 1)[:, None]
    X = np.clip(best + spreads * rng.normal(0.5, 0.5, (EVALUATIONS - 1, d)), 0, 1)
    X = rng.random(X.shape) if kind == "exploration" else X
    data = X, [np.nan if rng.random() < 0.05 else fun(x) for x in X]
    options = {"journal": path, "max_evals": 1, "rng": 0, "data": data}
    if kind == "calibration":
        observed = np.exp(best @ waves / 6) + rng.normal(0, 0.01, len(_TIMES))
        calibrate(fun, observed, [(0, 1)] * d, x0=best, **options)
    elif kind == "exploration":
        explore(fun, [(0, 1)] * d, points=[best], **options)
    elif kind == "two objectives":
        minimize_pareto(fun, [(0, 1)] * d, x0=best, **options)
    else:
        minimize_sao(fun, [(0, 1)] * d, x0=best, noisy=kind == "noisy", **options)


def run(kind: str, d: int, m: int) -> dict:
    with TemporaryDirectory() as folder:
        write_journal(kind, d, m, journal := Path(folder, "run.jsonl"))
        command = [sys.executable, "-m", "saokrig", "report", journal, "--out", folder]
        before, began = _children_seconds(), time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        cpu, wall = _children_seconds() - before, time.perf_counter() - began
        size = Path(folder, "report.html").stat().st_size
    row = {"solver": "saokrig", "version": version("saokrig"), "suite": d, "problem": kind}
    figures = {"cpu_s": round(cpu, 1), "wall_s": round(wall, 1), "mb": round(size / 1e6, 2)}
    return row | {"seed": 0, "limits": m} | figures


def _children_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def measure(_jobs: int) -> Iterator[dict]:
    return (run(*case) for case in CASES)


def tables() -> dict[str, str]:
    rows = {(r["problem"], int(r["suite"])): r for r in results.read(results.extra("pages"))}
    keys = "problem", "suite", "limits", "cpu_s", "mb"
    body = [[rows[kind, d][key] for key in keys] for kind, d, _ in CASES if (kind, d) in rows]
    return {"pages": results.markdown(["Run", "Variables", "Limits", "CPU seconds", "MB"], body)}
