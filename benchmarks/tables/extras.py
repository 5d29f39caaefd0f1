"""The tables of the benchmarks on failures, workers, discrete variables, noise and kriging."""

from statistics import fmean, geometric_mean, median

from benchmarks import results
from benchmarks.measures import failures, mixed, noisy, pooling, surrogates, workers
from benchmarks.problems.mixed import PROBLEMS
from benchmarks.results import markdown


def tables(scores: list[dict]) -> dict[str, str]:
    makers = {"rounds": _rounds, "starving": _starving, "mixed": _mixed, "noisy": _noisy}
    makers |= {"coverage": _coverage, "predictions": _predictions, "pooling": pooling.table}
    made = {name: make(results.read(results.extra(name))) for name, make in makers.items()}
    return made | {"failures": _failures(results.read(results.extra("failures")), scores)}


def _column(rows: list[dict], column: str, **wanted: object) -> list[float]:
    return [float(r[column]) for r in rows if all(r[k] == str(v) for k, v in wanted.items())]


def _failures(rows: list[dict], scores: list[dict]) -> str:
    body, scores = [], [row for row in scores if int(row["seed"]) in failures.SEEDS]
    for suite in failures.SUITES:
        healthy = fmean(_column(scores, "area", solver="saokrig", suite=suite))
        area, failed = (fmean(_column(rows, key, suite=suite)) for key in ("area", "failed"))
        body.append([suite, f"{failed:.1%}", f"{area:.3f}", f"{area / healthy:.0%}"])
    return markdown(["Suite", "Evaluations failed", "Area", "Share of the area kept"], body)


def _rounds(rows: list[dict]) -> str:
    medians = {
        name: [median(_column(rows, "rounds", problem=name, suite=n)) for n in workers.WORKERS]
        for name in workers.SMOOTH
    }
    body = [
        [name, f"{serial:.1f}", *(f"{rounds:.1f} ({rounds / serial:.2f})" for rounds in others)]
        for name, (serial, *others) in medians.items()
    ]
    serial, *others = map(geometric_mean, zip(*medians.values(), strict=True))
    means = (f"**{rounds:.1f} ({rounds / serial:.2f})**" for rounds in others)
    header = ["Problem", "Serial", *(f"{n} workers" for n in workers.WORKERS[1:])]
    return markdown(header, [*body, ["**Geometric mean**", f"**{serial:.1f}**", *means]])


def _starving(rows: list[dict]) -> str:
    body = [
        [
            name,
            *(
                f"{_column(rows, 'busy', problem=name, suite=s)[0]:.0%}"
                for s in workers.ROUND_SECONDS
            ),
        ]
        for name in workers.CROWDED
    ]
    return markdown(["Problem", *(f"{seconds} s" for seconds in workers.ROUND_SECONDS)], body)


def _mixed(rows: list[dict]) -> str:
    def cell(name: str, solver: str, column: str) -> str:
        counts = _column(rows, column, problem=name, solver=solver)
        reached = sum(count < float("inf") for count in counts)
        return f"{median(counts):g} ({reached}/{len(counts)})".replace("inf", "-")

    columns = [(solver, key) for key in mixed.TARGETS for solver in ("saokrig", mixed.PEER)]
    body = [
        [p.name, str(mixed.budget(len(p.bounds))), *(cell(p.name, *pair) for pair in columns)]
        for p in PROBLEMS
    ]
    header = [f"{solver} {key.replace('_', ' ')}" for solver, key in columns]
    return markdown(["Problem", "Budget", *header], body)


def _noisy(rows: list[dict]) -> str:
    solvers, body = ("saokrig", noisy.PEER), []
    for name, noise in noisy.NOISE.items():
        errors = [median(_column(rows, "error", problem=name, solver=s)) for s in solvers]
        cells = (f"**{e:.2g}**" if e == min(errors) else f"{e:.2g}" for e in errors)
        body.append([name, f"{noise:g}", *cells])
    misses = [_column(rows, "misestimate", solver=solver) for solver in solvers]
    covered = (f"{fmean(abs(miss) <= 2 for miss in own):.0%}" for own in misses)
    bias = (f"{median(own):+.1f}" for own in misses)
    body += [
        ["Runs whose estimate is within two standard errors of the truth", "", *covered],
        ["Median of the estimate less the truth, in standard errors", "", *bias],
    ]
    return markdown(["Problem", "Noise", *solvers], body)


def _coverage(rows: list[dict]) -> str:
    def line(label: str, kind: str, column: str) -> list[str]:
        names = sorted({row["problem"] for row in rows if row["solver"] == kind})
        cells = []
        for density in surrogates.POINTS_A_VARIABLE:
            own = [
                fmean(_column(rows, column, solver=kind, suite=density, problem=n)) for n in names
            ]
            cells.append(f"{fmean(own):.0%} ({min(own):.0%} to {max(own):.0%})")
        fits = _column(rows, column, solver=kind)
        return [f"{label} ({len(names)})", *cells, f"{fmean(fit < 0.8 for fit in fits):.0%}"]

    body = [
        line("Smooth", "smooth", "function"),
        line("Kinked", "kinked", "function"),
        line("Noisy: the function", "noisy", "function"),
        line("Noisy: new observations", "noisy", "observation"),
        line("Design problems", "design", "function"),
    ]
    sizes = (f"{density}d points" for density in surrogates.POINTS_A_VARIABLE)
    return markdown(["Functions", *sizes, "Fits that cover under 80%"], body)


def _predictions(rows: list[dict]) -> str:
    body = [
        [
            f"{count:,}",
            *(f"{_column(rows, key, suite=count)[0]:.1f}" for key in ("seconds", "megabytes")),
        ]
        for count in surrogates.COUNTS
    ]
    return markdown(["Predictions", "CPU seconds", "Peak MB beyond the input"], body)
