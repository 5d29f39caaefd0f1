"""The tables of the benchmarks on the gradient-based solvers."""

from statistics import geometric_mean

from benchmarks import results
from benchmarks.measures import gradient
from benchmarks.results import markdown
from saokrig.studies._line_search import runs


def tables() -> dict[str, str]:
    himmelblau, searches = (results.read(results.extra(n)) for n in ("himmelblau", "line_searches"))
    kim_choi = [row for row in searches if row["suite"] != gradient.KIM_LEE_SUITE]
    return {
        "himmelblau": _himmelblau(himmelblau),
        "n_h_kim": _n_h_kim(himmelblau),
        "trust_bounds": _trust_bounds(himmelblau),
        "line_searches": _line_searches(kim_choi),
        "kim_choi": _kim_choi(kim_choi),
        "kim_lee": _kim_lee([row for row in searches if row["suite"] == gradient.KIM_LEE_SUITE]),
    }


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
    return markdown(["Solver", "Solved", "Reported as a success", "Evaluations", "Missed"], body)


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
        comparable = [a for a, _ in pairs if a["published_nf"] and a["problem"] != runs.STAND_IN]
        ratios = [int(a["nf"]) / int(a["published_nf"]) for a in comparable]
        against = f"{geometric_mean(ratios):.2f} ({max(ratios):.1f})" if ratios else "-"
        counts = (f"{sum(column)}/{len(pairs)}" for column in zip(*ended, strict=True))
        body.append([f"`{direction}`", *counts, f"{saving:.0%}", against])
    header = ["Direction", "Converged", "With SPA", "Fewer than SPA", "Times the published (worst)"]
    return markdown(header, body)


def _kim_choi(rows: list[dict]) -> str:
    by_key, body = {results.key(row): row for row in rows}, []
    for problem, start in runs.CASES:
        ours = by_key["approximate", "bfgs", problem, start]
        theirs = runs.published(problem, start, "approximate", "bfgs")
        name, published = f"`{problem}`" + ", second start" * (start == 2), ["not comparable", "-"]
        if problem == runs.STAND_IN:
            name += " (a tuned stand-in)"
        else:
            published = [f"{theirs.f:g}", str(theirs.nf)]
        body.append([name, _ending(ours), ours["nf"], *published])
    return markdown(["Problem", "f", "Evaluations", "Published f", "Published evaluations"], body)


def _kim_lee(rows: list[dict]) -> str:
    by_key, body = {(row["solver"], row["problem"]): row for row in rows}, []
    for problem, (f, *counts) in gradient.KIM_LEE.items():
        ours = by_key["golden", problem]
        own = ", ".join(ours[key] for key in ("outer", "iterations", "nf"))
        theirs = f"{f:g}", ", ".join(map(str, counts)) or "-"
        default = by_key["approximate", problem]
        body.append([f"`{problem}`", _ending(ours), own, *theirs, default["nf"] + _remark(default)])
    header = ["Problem", "f", "Counts", "Published f", "Published counts", "Evaluations by default"]
    return markdown(header, body)


def _ending(row: dict) -> str:
    return row["f"] + _remark(row)


def _remark(row: dict) -> str:
    return f" ({row['status']})" * (row["status"] != "converged")


def _n_h_kim(rows: list[dict]) -> str:
    by_key, body = {(row["solver"], row["problem"]): row for row in rows}, []
    for problem, (label, f, iterations) in gradient.N_H_KIM.items():
        ours = [by_key[gradient.slp_label(None, memory), problem] for memory in gradient.MEMORIES]
        counts = [row["iterations"] + " (unsolved)" * (row["solved"] == "0") for row in ours]
        name = problem + " (?)" * (problem in gradient.UNCONFIRMED)
        body.append([label, name, ours[0]["f"], *counts, f"{f:.7g}", str(iterations)])
    header = ["Paper's name", "S2MPJ's name", "f", "Iterations", "With `memory=0`"]
    return markdown([*header, "Published f", "Published iterations"], body)


def _trust_bounds(rows: list[dict]) -> str:
    body = []
    for label, options in gradient.SLP_VARIANTS.items():
        own = [row for row in rows if row["solver"] == label]
        rule = "Discrete" if options["ramp"] is None else f"Continuous, `ramp={options['ramp']}`"
        solved = f"{sum(row['solved'] == '1' for row in own)}/{len(own)}"
        total = sum(int(row["iterations"]) for row in own)
        evaluations = geometric_mean(int(row["evaluations"]) for row in own)
        body.append([str(options["memory"]), rule, solved, f"{total:,}", f"{evaluations:.1f}"])
    return markdown(["`memory`", "Rule", "Solved", "Iterations in all", "Evaluations"], body)
