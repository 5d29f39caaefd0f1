"""The stored measurements: CSV files with one row a run, ours in saokrig/ and others' in peers/."""

import csv
from pathlib import Path
from statistics import fmean, stdev

from scipy import stats

_OURS, _THEIRS = (Path(__file__).with_name(name) for name in ("saokrig", "peers"))
# The first word of each solver that is not ours.
_PEERS = {
    *("Belfegor", "BoTorch", "COBYQA", "DFO-LS", "egobox", "L-BFGS-B", "least_squares"),
    *("libKriging", "lq-CMA-ES", "NSGA-II", "Optuna", "PyBADS", "scikit-learn", "scipy"),
    *("SLSQP", "SLSQP-epigraph", "slsqp", "SMT", "SMT's", "trust-constr"),
}

SCORES = _OURS / "scores.csv"
TIMING = _OURS / "timing.csv"
# The tables of two studies, with one row for each problem and solver.
PAPER = _OURS / "paper.csv"
PAPER_ON_DESIGN = _OURS / "paper-on-design.csv"


def extra(name: str) -> Path:
    return _OURS / f"{name}.csv"


def read(path: Path) -> list[dict]:
    """Return a measurement's rows, with the peers' if it is a stored one."""
    return _read(path) + (_read(_THEIRS / path.name) if path.parent == _OURS else [])


def _read(path: Path) -> list[dict]:
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def by_solver(name: str, solvers) -> dict[str, list[dict]]:
    """Return a measurement's rows for each of these solvers that has any."""
    rows = read(extra(name))
    return {n: own for n in solvers if (own := [row for row in rows if row["solver"] == n])}


def write(path: Path, rows: list[dict]) -> None:
    theirs = [row for row in rows if row["solver"].split()[0] in _PEERS]
    if theirs and path.parent == _OURS:
        _write(_THEIRS / path.name, theirs)
        rows = [row for row in rows if row["solver"].split()[0] not in _PEERS]
    _write(path, rows)


def _write(path: Path, rows: list[dict]) -> None:
    """Replace the file in one step, so that an interruption leaves it whole."""
    draft = path.with_suffix(".tmp")
    with draft.open("w", newline="", encoding="utf-8") as file:
        columns = dict.fromkeys(column for row in rows for column in row)
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(sorted(rows, key=key))
    draft.replace(path)


def key(row: dict) -> tuple[str, str, str, int]:
    return row["solver"], str(row["suite"]), row["problem"], int(row["seed"])


def markdown(header: list[str], body: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *body])


def mean(runs: list[dict], column: str) -> float:
    return fmean(float(run[column]) for run in runs)


def score(runs: list[dict]) -> str:
    return f"{mean(runs, 'final'):.3f} / {mean(runs, 'area'):.3f}"


def seeds_of(runs: list[dict]) -> set[int]:
    return {int(run["seed"]) for run in runs}


def lead(ours: list[dict], theirs: list[dict], column: str) -> str:
    """Return the mean difference over the seeds that both have, and its 95% interval.

    A peer's only seed stands for all of ours.
    """

    def at(runs: list[dict], seed: int) -> float:
        return mean([run for run in runs if int(run["seed"]) == seed] or runs, column)

    seeds = seeds_of(ours) & seeds_of(theirs if len(seeds_of(theirs)) > 1 else ours)
    gaps = [at(ours, seed) - at(theirs, seed) for seed in seeds]
    margin = stats.t.ppf(0.975, len(gaps) - 1) * stdev(gaps) / len(gaps) ** 0.5
    return f"{fmean(gaps):+.3f} ± {margin:.3f}"
