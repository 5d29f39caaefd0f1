"""The `categories` suite: a `Category` beside an `Integer` index, and beside egobox's enums."""

from collections.abc import Iterator
from importlib.metadata import version

from benchmarks import results
from benchmarks.problems.categories import POSED, budget, problem
from benchmarks.results import lead, mean
from benchmarks.runner import in_parallel, run_study
from benchmarks.solvers import SOLVERS as ALL

SOLVERS = {"saokrig": "saokrig", "saokrig, by index": "saokrig", "egobox": "egobox"}
SEEDS = {"egobox": 2}  # and 5 for ours
WITHIN = 1e-3


def measure(solver: str, jobs: int) -> Iterator[dict]:
    seeds = range(1, 1 + SEEDS.get(solver, 5))
    return in_parallel(_row, [(solver, name, seed) for seed in seeds for name in POSED], jobs)


def _row(solver: str, name: str, seed: int) -> dict:
    posed, runs = problem(name, seed, as_index="index" in solver), SOLVERS[solver]
    study = run_study([runs], {name: posed}, [seed], lambda _: budget(name), 1, f"{name}-{seed}")
    (errors,) = study.errors(name, runs)
    return {
        "solver": solver,
        "version": version(ALL[runs].package),
        "suite": "categories",
        "problem": name,
        "seed": seed,
        "error": f"{errors[-1]:.3g}",
        "solved": int(errors[-1] <= WITHIN),
        "area": round(float((errors <= WITHIN).mean()), 4),
        "crashes": study.runs[0].crashes,
    }


def tables() -> dict[str, str]:
    runs = results.by_solver("categories", SOLVERS)
    body = [
        [
            name,
            str(len(own) // len(POSED)),
            f"{mean(own, 'solved'):.0%}",
            f"{mean(own, 'area'):.3f}",
            "" if name == "saokrig" else lead(runs["saokrig"], own, "area"),
            *(f"{mean([r for r in own if r['problem'] == p], 'solved'):.1f}" for p in POSED),
        ]
        for name, own in runs.items()
    ]
    labels = ["Solver", "Seeds", "Runs within 0.1%", "Area", "Our lead in area", *POSED]
    header, *rows = map(list, zip(labels, *body, strict=True))
    return {"categories": results.markdown(header, rows)}
