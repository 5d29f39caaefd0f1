"""The `fronts` suite: pymoo's problems of several objectives, scored by their true hypervolume."""

from importlib.metadata import version

import numpy as np
from pymoo.problems import get_problem

from benchmarks import results
from benchmarks.results import lead, mean, score
from benchmarks.runner import run_study
from benchmarks.solvers import Solver
from benchmarks.solvers.fronts import PEERS
from saokrig.problem import hypervolumes
from saokrig.studies._solvers import SOLVERS as BUILT_IN

SOLVERS = {
    "saokrig": Solver(BUILT_IN["auto"], "saokrig"),
    "NSGA-II": Solver(BUILT_IN["pymoo-nsga2"], "pymoo"),
    **{name: Solver(run, package) for name, (run, package) in PEERS.items()},
}
SEEDS = {"saokrig": 5, "NSGA-II": 5}  # 1 for the other peers, which are slow
SIZES = {
    "zdt1": {"n_var": 8},
    "zdt2": {"n_var": 8},
    "zdt3": {"n_var": 5},
    "dtlz2": {"n_var": 6, "n_obj": 3},
    "c2dtlz2": {"n_var": 4, "n_obj": 2},
}
# Each true front's ideal and nadir, and its hypervolume up to 1.1 on the scale between those.
TRUTH = {
    "zdt1": ([0.0, 0.0], [1.0, 1.0], 0.8764),
    "zdt2": ([0.0, 0.0], [1.0, 1.0], 0.54306),
    "zdt3": ([0.0, -0.773369], [0.8518329, 1.0], 0.72737),
    "dtlz2": ([0.0, 0.0, 0.0], [1.0, 1.0, 1.0], 0.79478),
    "c2dtlz2": ([0.0, 0.0], [1.003242, 1.000337], 0.38517),
    "bnh": ([0.0, 4.0], [136.0, 50.0], 1.02517),
    "srn": ([10.12342, -217.67], [224.1236, 3.576496], 0.75505),
    "tnk": ([0.04215119, 0.04398968], [1.038572, 1.038511], 0.51763),
    "osy": ([-273.6028, 4.043348], [-40.7985, 75.88651], 0.96933),
    "truss2d": ([0.004022822, 8432.74], [0.05389297, 99966.44], 1.0727),
    "welded_beam": ([3.495558, 0.00043904], [39.20776, 0.006666799], 1.08932),
    "carside": ([23.61967, 3.585259, 10.61151], [42.73332, 3.999881, 12.51697], 0.84803),
}


def problem(name: str):
    found = get_problem(name, **SIZES.get(name, {}))
    if name == "truss2d":  # a bar of no area has no stress
        found.xl = np.array([1e-5, 1e-5, 1.0])
    return found


def measure(solver: str, jobs: int) -> list[dict]:
    """Return a row for each run."""
    problems, seeds = {name: problem(name) for name in TRUTH}, range(1, 1 + SEEDS.get(solver, 1))
    study = run_study([solver], problems, seeds, lambda d: 10 * (d + 2), jobs, "fronts", SOLVERS)
    return [_row(run) for run in study.runs]


def _row(run) -> dict:
    history, (ideal, nadir, volume) = run.history, TRUTH[run.problem]
    shares = (
        hypervolumes((history.F - ideal) / np.subtract(nadir, ideal), history.feasible) / volume
    )
    budget = 10 * (history.X.shape[1] + 2)
    shares = np.r_[shares, np.full(budget - len(shares), shares.max(initial=0))]
    return {
        "solver": run.solver,
        "version": version(SOLVERS[run.solver].package),
        "suite": "fronts",
        "problem": run.problem,
        "seed": run.seed,
        "final": round(shares[-1], 4),
        "area": round(shares.mean(), 4),
        "cpu_ms": round(1e3 * run.cpu_time / max(len(history), 1), 1),
        "crashes": run.crashes,
    }


def tables() -> dict[str, str]:
    runs = results.by_solver("fronts", SOLVERS)
    scores = []
    for name, own in runs.items():
        names = {row["problem"] for row in own}
        ours = [row for row in runs["saokrig"] if row["problem"] in names]
        scores.append(
            [
                name + f", on {len(names)} problems" * (len(names) < len(TRUTH)),
                f"{SOLVERS[name].package} {own[0]['version']}",
                str(len(own) // len(names)),
                score(own),
                *("" if name == "saokrig" else lead(ours, own, c) for c in ("final", "area")),
                f"{mean(own, 'cpu_ms'):,.0f}",
            ]
        )
    by_problem = []
    for name in TRUTH:
        rows = [[r for r in own if r["problem"] == name] for own in runs.values()]
        finals = [mean(own, "final") if own else np.nan for own in rows]
        cells = (
            f"**{f:.3f}**" if f > finals[0] else f"{f:.3f}".replace("nan", "-") for f in finals
        )
        by_problem.append([name, *cells])
    header = ["Solver", "Package", "Seeds", "Final / area", "Our lead in final", "In area"]
    return {
        "fronts": results.markdown([*header, "ms an evaluation"], scores),
        "fronts_by_problem": results.markdown(["Problem", *runs], by_problem),
    }


def headline() -> list[str]:
    """Return the suite's row in the README."""
    peers = results.by_solver("fronts", SOLVERS)
    ours = peers.pop("saokrig")
    peers = {name: own for name, own in peers.items() if len(own) >= len(TRUTH)}
    name = max(peers, key=lambda peer: mean(peers[peer], "final"))
    theirs = f"{score(peers[name])} ({name}{', one seed' * (name not in SEEDS)})"
    return ["fronts", score(ours), theirs, lead(ours, peers[name], "final")]
