"""The tables of the benchmarks on the gradient-based solvers."""

from statistics import geometric_mean

from benchmarks import results
from benchmarks.measures import gradient
from benchmarks.results import markdown


def tables() -> dict[str, str]:
    makers = {"himmelblau": _himmelblau, "line_searches": _line_searches}
    return {name: make(results.read(results.extra(name))) for name, make in makers.items()}


def _himmelblau(rows: list[dict]) -> str:
    body = []
    for solver in (*gradient.GRADIENT_BASED, gradient.PEER):
        own = [row for row in rows if row["solver"] == solver]
        solved = [row for row in own if row["solved"] == "1"]
        claimed = sum(row["success"] == "1" for row in solved)
        missed = (row["problem"] + "*" * int(row["success"]) for row in own if row["solved"] == "0")
        evaluations = geometric_mean(int(row["evaluations"]) for row in solved)
        counts = f"{len(solved)}/{len(own)}", str(claimed), f"{evaluations:.0f}"
        body.append([f"`{solver}`", *counts, ", ".join(missed) or "-"])
    return markdown(["Solver", "Solved", "Of which it says so", "Evaluations", "Missed"], body)


def _line_searches(rows: list[dict]) -> str:
    by_key, body = {results.key(row): row for row in rows}, []
    for direction in dict.fromkeys(row["suite"] for row in rows):
        pairs = [
            (row, by_key[("spa", *results.key(row)[1:])])
            for row in rows
            if (row["solver"], row["suite"]) == ("approximate", direction)
        ]
        ended = [[row["status"] == "converged" for row in pair] for pair in pairs]
        both = [pair for pair, good in zip(pairs, ended, strict=True) if all(good)]
        saving = 1 - geometric_mean(int(a["nf"]) / int(spa["nf"]) for a, spa in both)
        ratios = [int(a["nf"]) / int(a["published_nf"]) for a, _ in pairs if a["published_nf"]]
        against = f"{geometric_mean(ratios):.2f} ({max(ratios):.1f})" if ratios else "-"
        counts = (f"{sum(column)}/{len(pairs)}" for column in zip(*ended, strict=True))
        body.append([f"`{direction}`", *counts, f"{saving:.0%}", against])
    header = ["Direction", "Converged", "With SPA", "Fewer than SPA", "Times the published (worst)"]
    return markdown(header, body)
