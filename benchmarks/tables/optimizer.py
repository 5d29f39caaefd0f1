"""The tables of the benchmarks on the plain call and on the time of a step."""

from statistics import fmean, median

from benchmarks import results
from benchmarks.measures import steps, unbudgeted
from benchmarks.results import markdown


def tables() -> dict[str, str]:
    makers = {"unbudgeted": _unbudgeted, "steps": _steps}
    return {name: make(results.read(results.extra(name))) for name, make in makers.items()}


def _unbudgeted(rows: list[dict]) -> str:
    header = ["Suite", "Runs", "Evaluations", "Per variable", "Solved", "Spent after that"]
    header += ["At the cap", "`converged`", "`converged`, not solved"]
    body = []
    for suite in unbudgeted.SEEDS:
        runs = [row for row in rows if row["suite"] == suite]
        body.append([suite, *(_plain_calls(runs) if runs else ["-"] * len(header[1:]))])
    return markdown(header, body)


def _plain_calls(runs: list[dict]) -> list[str]:
    after = [int(run["evaluations"]) - int(run["solved_at"]) for run in runs if run["solved_at"]]
    return [
        str(len(runs)),
        f"{median(int(run['evaluations']) for run in runs):g}",
        f"{median(int(run['evaluations']) / int(run['variables']) for run in runs):.0f}",
        f"{len(after) / len(runs):.0%}",
        f"{median(after):g}" if after else "-",
        f"{fmean(int(run['capped']) for run in runs):.0%}",
        f"{fmean(int(run['converged']) for run in runs):.0%}",
        f"{fmean(int(run['converged']) and not run['solved_at'] for run in runs):.0%}",
    ]


def _steps(rows: list[dict]) -> str:
    times = {(row["suite"], row["problem"]): float(row["ms"]) for row in rows}

    def line(label: str, part: str, case: str, beside: str = "-", base: str = "") -> list[str]:
        ms, other = times.get((part, case)), times.get((part, base))
        cells = ("-" if value is None else f"{value:,.1f}" for value in (ms, other))
        return [label, next(cells), beside, next(cells), f"{ms / other:.2f}" if other else "-"]

    body = [
        *(
            line(f"50 constraints, {c}", "constraints", c, "no constraints", "none")
            for c in steps.SLACK
        ),
        line(f"Step {steps.LATE:,}", "length", "late", f"step {steps.EARLY}", "early"),
        line(f"Resuming {steps.LATE:,} evaluations", "resuming", "journal", "as `data`", "data"),
        *(line(f"50 variables, {case} step", "variables", case) for case in ("median", "worst")),
        *(
            line(f"BLAS default, {d} variables", "threads", f"{s} default", "1 thread", f"{s} one")
            for s, (d, _) in steps.THREADED.items()
        ),
        line("`import saokrig`", "imports", "saokrig", "`scipy.optimize`", "scipy.optimize"),
    ]
    return markdown(["Case", "ms", "Beside", "ms", "Ratio"], body)
