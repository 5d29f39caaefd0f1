"""Measures the optimizer's own time and memory on long arrays, each case in a fresh process."""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import results
from saokrig import MaxAbs, Response, SumOfSquares, calibrate, minimize_sao
from saokrig.evaluation import peak_memory

VARIABLES, EVALUATIONS = 10, 110
SIZES = (1_000, 10_000, 100_000)
KINDS = ("calibrate", "peak", "limit on a peak", "goal with SumOfSquares", "goal with a plain sum")


def measure(_jobs: int) -> Iterator[dict]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        cases = [(kind, size) for kind in KINDS for size in SIZES]
        yield from pool.map(run, *zip(*cases, strict=True))


def run(kind: str, size: int) -> dict:
    t, simulating = np.linspace(0, 1, size), 0.0
    waves = np.cos(3 * np.outer(np.arange(VARIABLES), t))

    def model(x):
        nonlocal simulating
        began = time.process_time()
        curve = np.exp((x[:, None] * waves).sum(axis=0) / 6) + 0.2 * np.sin(3 * x[0] * t + x[1])
        simulating += time.process_time() - began
        return curve

    y = model(np.linspace(0.3, 0.7, VARIABLES)) + np.random.default_rng(0).normal(0, 0.01, size)
    fun, goal = {
        "peak": (lambda x: MaxAbs(model(x) - y), None),
        "limit on a peak": (lambda x: Response(x.sum(), [MaxAbs(model(x) - y) - 0.1]), None),
        "goal with SumOfSquares": (model, lambda x, curve: SumOfSquares(curve - y)),
        "goal with a plain sum": (model, lambda x, curve: np.sum((curve - y) ** 2)),
    }.get(kind, (model, None))
    with TemporaryDirectory() as folder:
        options = {"max_evals": EVALUATIONS, "journal": Path(folder, "run.jsonl"), "rng": 1}
        options |= {"bounds": [(0, 1)] * VARIABLES, "progress": False}
        began = time.process_time() - simulating
        calibrate(fun, y, **options) if kind == "calibrate" else minimize_sao(
            fun, goal=goal, **options
        )
        seconds = time.process_time() - simulating - began
    row = {"solver": "saokrig", "suite": size, "problem": kind, "seed": 1}
    return row | {"ms": round(1e3 * seconds / EVALUATIONS), "peak_mb": round(peak_memory() / 2**20)}


def table() -> str:
    rows = results.read(results.extra("array_costs"))
    cells = {(r["problem"], int(r["suite"])): f"{r['ms']} ms, {r['peak_mb']} MB" for r in rows}
    body = [[kind, *(cells.get((kind, size), "-") for size in SIZES)] for kind in KINDS]
    return results.markdown(["Job", *(f"{size:,} entries" for size in SIZES)], body)
