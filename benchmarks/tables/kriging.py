"""Turns the stored kriging fits into the tables of docs/benchmarks/kriging.md."""

from statistics import geometric_mean

from benchmarks import results
from benchmarks.measures.kriging import CASES, label
from benchmarks.results import markdown
from benchmarks.solvers.kriging import LIBRARIES

_PEERS = list(LIBRARIES)[1:]


def tables() -> dict[str, str]:
    rows, large = (results.read(results.extra(name)) for name in ("kriging", "kriging_large"))
    runs = {results.key(row): row for row in rows}
    return {
        "kriging_summary": _summary(runs),
        "kriging_times": _times(runs),
        "kriging_errors": _errors(runs),
        "kriging_large": _large(large),
    }


def _summary(runs: dict) -> str:
    body = []
    for name in _PEERS:
        own = [row for row in runs.values() if row["solver"] == name]
        ratios = (f"{_ours_over(own, runs, column):.2g}" for column in ("seconds", "error"))
        body.append([name, own[0]["version"], str(len(own)), *ratios])
    return markdown(["Peer", "Version", "Fits", "Our time over its", "Our error over its"], body)


def _times(runs: dict) -> str:
    body = []
    for title, fits in _by_case(runs):
        cells = [f"{1000 * _mean(own, 'seconds'):,.0f}" if own else "-" for own in fits.values()]
        body.append([title, *cells, _factorizations(fits["saokrig"])])
    return markdown(["Function, points x variables", *LIBRARIES, "Ours in factorizations"], body)


def _errors(runs: dict) -> str:
    body = []
    for title, fits in _by_case(runs):
        cells = [f"{_mean(own, 'error'):.2g}" if own else "-" for own in fits.values()]
        ratios = {name: _ours_over(fits[name], runs, "error") for name in _PEERS if fits[name]}
        best = max(ratios, key=ratios.get)
        body.append([title, *cells, f"{ratios[best]:.2f} ({best})"])
    return markdown(["Function, points x variables", *LIBRARIES, "Ours over the best peer's"], body)


def _large(rows: list[dict]) -> str:
    body = [
        [
            f"{row['suite'].capitalize()}: {row['problem']}",
            f"{float(row['seconds']):.1f}",
            _factorizations([row]),
            f"{int(row['megabytes']):,}",
            f"{float(row['error']):.2g}",
        ]
        for row in rows
    ]
    return markdown(["Function", "CPU seconds", "In factorizations", "Peak MB", "Error"], body)


def _by_case(runs: dict):
    """Yield each case's title, and each library's fits of it."""
    for target, n in CASES:
        case = target.kind, label(target, n)
        fits = {
            name: [r for key, r in runs.items() if key[:3] == (name, *case)] for name in LIBRARIES
        }
        yield f"{case[0].capitalize()}: {case[1]}", fits


def _ours_over(theirs: list[dict], runs: dict, column: str) -> float:
    """Return the ratio of geometric means, on those data alone that the peer has fitted."""
    ours = [runs["saokrig", *results.key(row)[1:]] for row in theirs]
    return _mean(ours, column) / _mean(theirs, column)


def _factorizations(fits: list[dict]) -> str:
    return f"{_mean(fits, 'seconds') / _mean(fits, 'cholesky_seconds'):.0f}"


def _mean(fits: list[dict], column: str) -> float:
    return geometric_mean(float(fit[column]) for fit in fits)
