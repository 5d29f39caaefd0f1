"""The tables of the `everyday` suite."""

from statistics import geometric_mean, median

from benchmarks import results
from benchmarks.problems.everyday import KINDS, LOWER_BOUNDS
from benchmarks.results import markdown

_HEADER = ["Problems", "Runs", "Solved", "Of those, `converged`", "False claims", "Evaluations"]


def tables() -> dict[str, str]:
    rows = results.read(results.extra("everyday"))
    kinds = {kind: [row for row in rows if row["suite"] == kind] for kind in KINDS}
    kinked = kinds.pop("kinked")
    kinds |= {"**All smooth**": [row for runs in kinds.values() for row in runs], "kinked": kinked}
    body = [[kind, *_claims(runs)] for kind, runs in kinds.items() if runs]
    return {"everyday": markdown(_HEADER, body), "bounds": _lower_bounds(kinds)}


def _claims(runs: list[dict]) -> list[str]:
    solved = [int(run["converged"]) for run in runs if int(run["solved"])]
    false = sum(int(run["converged"]) for run in runs) - sum(solved)
    spent = median(int(run["evaluations"]) for run in runs)
    share = f"{sum(solved) / len(solved):.0%}" if solved else "-"
    return [str(len(runs)), str(len(solved)), share, str(false), f"{spent:g}"]


def _lower_bounds(kinds: dict[str, list[dict]]) -> str:
    def spent(kind: str, problem: str) -> float:
        return geometric_mean(int(r["evaluations"]) for r in kinds[kind] if r["problem"] == problem)

    zero, *others = LOWER_BOUNDS
    body, problems = [], dict.fromkeys(row["problem"] for row in kinds[zero])
    for kind in others if problems else ():
        ratios = {problem: spent(kind, problem) / spent(zero, problem) for problem in problems}
        worst = max(ratios, key=ratios.get)
        mean = geometric_mean(ratios.values())
        body.append([kind, f"{mean:.2f}", f"{ratios[worst]:.2f} ({worst})"])
    return markdown(["Problems", "Geometric mean", "Worst problem"], body)
