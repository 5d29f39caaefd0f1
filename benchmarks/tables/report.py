"""Turns the stored runs into the tables of the manual and the README."""

import math
import re
from functools import cache
from pathlib import Path
from statistics import fmean, median

import numpy as np

from benchmarks import results
from benchmarks.measures import (
    array_costs,
    categories,
    cheaper,
    designs,
    explore,
    filter_yield,
    fronts,
    large,
    multipliers,
    pages,
    robust,
    slopes,
    two_levels,
)
from benchmarks.results import lead, markdown, mean, score, seeds_of
from benchmarks.solvers import SOLVERS
from benchmarks.suites import BBOB, GROUPS, OF_ARRAYS, OF_NUMBERS, SUITES, cases, complete
from benchmarks.tables import everyday as report_everyday
from benchmarks.tables import extras as report_extras
from benchmarks.tables import gradient as report_gradient
from benchmarks.tables import kriging as report_kriging
from benchmarks.tables import optimizer as report_optimizer
from benchmarks.tables import profiles

ROOT = Path(__file__).parents[2]
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if "<!-- end -->" in page.read_text(encoding="utf-8")
]
CLEAR_LEAD = 0.1  # in final score on one problem
EARLY = 5  # evaluations for each variable
_SUCCESSES = ("Solved", "Evaluations to solve", "Evaluations spent")


def rewrite_page() -> None:
    for page in PAGES:
        page.write_text(refreshed(page.read_text(encoding="utf-8")), encoding="utf-8")


def refreshed(text: str) -> str:
    """Return the text with a fresh table between each <!-- name --> and <!-- end -->."""
    return re.sub(
        r"<!-- (\w+) -->\n.*?<!-- end -->",
        lambda match: f"<!-- {match[1]} -->\n{_tables()[match[1]]}\n<!-- end -->",
        text,
        flags=re.DOTALL,
    )


@cache
def _tables() -> dict[str, str]:
    rows = results.read(results.SCORES)
    return {
        "scores": scores_table(rows),
        "headline": _headline(rows),
        "leads": _leads(rows),
        "early": _early(rows),
        "arrays": arrays_table(rows),
        "precise": _precise(rows),
        "array_costs": array_costs.table(),
        "solved": _by_suite(rows, lambda runs: f"{mean(runs, 'solved'):.0%}"),
        "profiles": profiles.left_out(rows),
        "groups": groups_table(rows),
        "losses": _losses(rows),
        "cost": _cost(rows),
        "timing": _timing(results.read(results.TIMING)),
        "versions": _versions(rows),
        "paper": _paper(results.read(results.PAPER)),
        "constrained": _constrained(results.read(results.PAPER_ON_DESIGN)),
        **categories.tables(),
        **cheaper.tables(),
        **robust.tables(),
        **filter_yield.tables(),
        **large.tables(),
        **multipliers.tables(),
        **pages.tables(),
        **slopes.tables(),
        **two_levels.tables(),
        **designs.tables(),
        **explore.tables(),
        **fronts.tables(),
        **report_everyday.tables(),
        **report_extras.tables(rows),
        **report_gradient.tables(),
        **report_kriging.tables(),
        **report_optimizer.tables(),
    }


def scores_table(rows: list[dict]) -> str:
    return _by_suite(rows, score)


def arrays_table(rows: list[dict]) -> str:
    body = [
        [suite, name, score(runs), f"{mean(runs, 'solved'):.0%}"]
        for suite in OF_ARRAYS
        for name, runs in _by_solver(rows, suite).items()
    ]
    return markdown(["Suite", "Solver", "Final / area", "Within 1e-4"], body)


def _precise(rows: list[dict]) -> str:
    """A run that never gets there counts as endless. Two such runs make no ratio."""
    calls = {
        name: {results.key(run)[2:]: float(run["to_precise"] or math.inf) for run in runs}
        for name, runs in _by_solver(rows, "fits").items()
    }
    body = []
    for name, own in calls.items():
        ratios = [ours / own[case] for case, ours in calls.get("saokrig", own).items()]
        reached, ratio = fmean(map(math.isfinite, own.values())), np.nanmedian(ratios)
        body.append([name, f"{reached:.0%}", f"{median(own.values()):g}", f"{ratio:.2f}"])
    return markdown(
        ["Solver", "Runs that get there", "Evaluations", "saokrig's share of them"], body
    )


def groups_table(rows: list[dict]) -> str:
    body = []
    for suite in BBOB:
        runs = _by_solver(rows, suite)
        for group, (first, last) in GROUPS.items():
            within = {
                name: [run for run in own if first <= int(run["problem"][1:]) <= last]
                for name, own in runs.items()
            }
            labels = [suite if first == 1 else "", f"{group} (f{first}-f{last})"]
            body += [labels + _beside_peers(within)] * bool(runs)
    return markdown(["Suite", "Group", "saokrig", "COBYQA", "Best other peer"], body)


def _beside_peers(runs: dict[str, list[dict]]) -> list[str]:
    """Return our score, COBYQA's and the best other's. A peer that leads in either is bold."""
    ours = runs.get("saokrig")

    def cell(own: list[dict] | None) -> str:
        if not own:
            return "-"
        leads = ours and any(mean(own, key) > mean(ours, key) for key in ("final", "area"))
        return f"**{score(own)}**" if leads else score(own)

    best = _best({name: own for name, own in runs.items() if name not in ("saokrig", "COBYQA")})
    return [cell(ours), cell(runs.get("COBYQA")), f"{cell(runs[best])} ({best})" if best else "-"]


def _best(runs: dict[str, list[dict]], column: str = "final") -> str | None:
    return max(runs, key=lambda name: mean(runs[name], column), default=None)


def _by_suite(rows: list[dict], cell) -> str:
    body = []
    names = [name for name, solver in SOLVERS.items() if OF_NUMBERS[0] in solver.suites]
    for suite in OF_NUMBERS:
        runs = [complete(rows, name, suite) for name in names]
        body.append([suite, *(cell(own) + _if_fewer(own, suite) if own else "-" for own in runs)])
    return markdown(["Suite", *names], body)


def _if_fewer(runs: list[dict], suite: str) -> str:
    return f" ({len(seeds_of(runs))})" if len(runs) < len(cases(suite)) else ""


def _leads(rows: list[dict]) -> str:
    body = []
    for suite in SUITES:
        runs = _by_solver(rows, suite)
        if (ours := runs.pop("saokrig", None)) and runs:
            best = {column: _best(runs, column) for column in ("final", "area")}
            body.append([suite, *(f"{lead(ours, runs[n], c)} ({n})" for c, n in best.items())])
    return markdown(["Suite", "Lead in final", "Lead in area"], body)


def _early(rows: list[dict]) -> str:
    body = []
    for suite in BBOB:
        pair = [
            [run | {"early": int(run["profile"].split()[EARLY - 1]) / 100} for run in runs]
            for runs in (complete(rows, name, suite) for name in ("saokrig", "COBYQA"))
        ]
        if all(pair):
            body.append([suite, *(f"{mean(r, 'early'):.3f}" for r in pair), lead(*pair, "early")])
    return markdown(["Suite", "saokrig", "COBYQA", "Lead"], body)


def _headline(rows: list[dict]) -> str:
    body = []
    for suite in SUITES:
        runs = _by_solver(rows, suite)
        if (ours := runs.pop("saokrig", None)) and (best := _best(runs)):
            theirs = f"{score(runs[best])} ({best})"
            own = score(ours) + _if_fewer(ours, suite)
            body.append([suite, own, theirs, lead(ours, runs[best], "final")])
    body.append(fronts.headline())
    return markdown(["Suite", "saokrig", "Peer with the best final score", "Lead in that"], body)


def _losses(rows: list[dict]) -> str:
    body = []
    for suite in SUITES:
        solvers = _by_solver(rows, suite)
        for problem in dict.fromkeys(case.name for case in cases(suite)):
            finals = {
                name: mean([run for run in runs if run["problem"] == problem], "final")
                for name, runs in solvers.items()
            }
            best = max(finals, key=finals.get, default=None)
            if "saokrig" in finals and finals[best] > finals["saokrig"] + CLEAR_LEAD:
                body.append(
                    [suite, problem, f"{finals['saokrig']:.2f}", f"{finals[best]:.2f} ({best})"]
                )
    return markdown(["Suite", "Problem", "saokrig", "Best peer"], body)


def _cost(rows: list[dict]) -> str:
    body = [
        [suite, f"{mean(runs, 'cpu_ms'):.1f}", str(max(int(run["peak_mb"]) for run in runs))]
        if (runs := complete(rows, "saokrig", suite))
        else [suite, "-", "-"]
        for suite in SUITES
    ]
    return markdown(["Suite", "CPU ms an evaluation", "Peak memory, MB"], body)


def _timing(rows: list[dict]) -> str:
    names = [name for name in SOLVERS if any(row["solver"] == name for row in rows)]
    times = {name: mean([r for r in rows if r["solver"] == name], "cpu_ms") for name in names}
    body = [[name, f"{ms:.1f}", f"{ms / max(times.values()):.3f}"] for name, ms in times.items()]
    return markdown(["Solver", "CPU ms an evaluation", "Ratio"], body)


def _versions(rows: list[dict]) -> str:
    body = []
    for name, solver in SOLVERS.items():
        runs = [row for row in rows if row["solver"] == name]
        versions = ", ".join(sorted({run["version"] for run in runs}))
        crashes = sum(int(run["crashes"]) for run in runs)
        body.append([name, f"{solver.package} {versions}", str(len(runs)), str(crashes)])
    return markdown(["Solver", "Package", "Runs", "Restarts after a crash"], body)


def _paper(rows: list[dict]) -> str:
    body = [
        [
            row["problem"] if row["solver"] == rows[0]["solver"] else "",
            f"`{row['solver']}`",
            *_successes(row),
            *(f"{float(row[key]):.5f}" if row[key] else "-" for key in ("median_f", "published_f")),
        ]
        for row in rows
    ]
    return markdown(["Function", "Method", *_SUCCESSES, "Median f", "Published f"], body)


def _constrained(rows: list[dict]) -> str:
    return markdown(["Problem", *_SUCCESSES], [[row["problem"], *_successes(row)] for row in rows])


def _successes(row: dict) -> list[str]:
    calls = (row[key] for key in ("median_calls_to_solve", "median_calls"))
    return [f"{row['solved']}/{row['runs']}", *(f"{float(n):g}" if n else "-" for n in calls)]


def _by_solver(rows: list[dict], suite: str) -> dict[str, list[dict]]:
    return {name: runs for name in SOLVERS if (runs := complete(rows, name, suite))}
