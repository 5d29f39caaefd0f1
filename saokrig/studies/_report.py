"""Writes a study's figures, its table and one self-contained page."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from saokrig import plots
from saokrig.problem import Real, Space
from saokrig.studies._folder import file_name
from saokrig.studies._page import Exhibit, saved, table, tag, write_page
from saokrig.studies._records import Run, Setup
from saokrig.studies._study import Results
from saokrig.studies._summary import cells, counted, legend
from saokrig.studies.problems import get_problem, problem_names
from saokrig.surrogates import Kriging

_PUBLISHED = (
    "A published f is the result of one run in Shin, Lee, Ryu and Choi, “Sequential Approximate "
    "Optimization Using Kriging Metamodels” (2005)."
)
_MOST_FITTED = 500


def write_report(study: Results, folder: Path, tol: float) -> Path:
    """Write everything, and return the page's path."""
    figures = folder / "figures"
    figures.mkdir(parents=True, exist_ok=True)
    study.to_csv(folder / "table.csv", tol)
    parts = [*_summary(study, tol), saved(overview(study, tol), figures / "all")]
    for name, setup in study._index.setups.items():
        parts += [tag("h2", name), tag("p", _describe(study, setup), "note")]
        stem = name if re.fullmatch(r"(?!all$)[a-z0-9_]{1,60}", name) else file_name(name)
        parts += [saved(exhibit, figures / stem) for exhibit in exhibits(study, setup)]
    return write_page(folder, parts)


def _summary(study: Results, tol: float) -> Iterator[str]:
    planned = len(study.problems) * len(study.solvers) * len(study.seeds)
    sizes = (study.solvers, "solver"), (study.problems, "problem"), (study.seeds, "seed")
    solvers, problems, seeds = (counted(len(labels), kind) for labels, kind in sizes)
    yield tag("h1", f"{solvers} on {problems}, over {seeds}")
    if len(study.runs) < planned:
        yield tag("p", f"Only {len(study.runs)} of the {planned} runs have ended.", "caution")
    yield from (tag("p", sentence, "caution") for sentence in study._notes(tol))
    headings, *rows = cells(study.table(tol))
    yield table(headings, rows)
    yield tag("p", f"{legend(tol)} {_PUBLISHED * ('published f' in headings)}", "note")


def _describe(study: Results, setup: Setup) -> str:
    optimum = "unknown" if setup.f_opt is None else f"{setup.f_opt:.8g}"
    constraints = len(setup.layout.g) + len(setup.layout.h)
    return (
        f"{setup.description.rstrip('.')}. "
        * bool(setup.description)
        + f"Variables: {study._dimension(setup.name)}. Constraints: {constraints}. "
        f"Optimum: {optimum}. Budget: {setup.max_evals} calls"
        f"{', with restarts' * setup.restart}."
    )


def overview(study: Results, tol: float) -> Exhibit:
    """Return the data profile."""
    figure = _for_curves(study)
    plots.plot_data_profile(study, tol, ax=figure.subplots())
    return Exhibit("data-profile", figure, "The share of all runs solved, over problems and seeds.")


def exhibits(study: Results, setup: Setup) -> Iterator[Exhibit]:
    """Yield a problem's figures. None calls a user's function."""
    figure = _for_curves(study)
    plots.plot_comparison(study, setup.name, ax=figure.subplots())
    yield Exhibit(
        "convergence",
        figure,
        "Medians and quartiles over the seeds, of feasible points only, down to 1e-8. A dot "
        "marks where the median run stopped.",
    )
    runs = [runs[0] for solver in study.solvers if (runs := study.select(setup.name, solver))]
    if study._dimension(setup.name) == 2 and runs and not setup.layout.objectives:
        known = get_problem(setup.catalogue) if setup.catalogue in problem_names() else None
        fun = known.fun if known is not None and "static" in known.tags else None
        yield _paths(runs, setup, fun)
        # The run that knows most of the box makes the model that is worth a look.
        widest = max(runs, key=lambda run: _coverage(run, setup))
        if fun is not None and not widest.history.failed.all():
            yield _surfaces(widest, setup, fun)


def _for_curves(study: Results) -> Any:
    """Return a figure with room for the legend."""
    return plots.blank_figure((6.4, 4.2 + 0.1 * len(study.solvers)))


def _paths(runs: list[Run], setup: Setup, fun: Any) -> Exhibit:
    columns = min(len(runs), 2 if len(runs) == 4 else 3)
    rows = -(-len(runs) // columns)
    figure = plots.blank_figure((4.2 * columns + 0.4, 4.2 * rows + 0.4))
    keys: dict[str, Any] = {}
    for place, run in enumerate(runs, start=1):
        ax = figure.add_subplot(rows, columns, place)
        plots.plot_regions(run.history, _bounds(setup), fun=fun, ax=ax)
        ax.set_title(plots.literal(f"{run.solver}: {counted(len(run.history), 'call')}"))
        if (legend := ax.get_legend()) is not None:
            labels = (text.get_text() for text in legend.get_texts())
            keys |= dict(zip(labels, legend.legend_handles, strict=True))
            legend.remove()
    figure.legend(
        keys.values(), list(keys), loc="outside lower center", ncols=2 * columns + 1, frameon=False
    )
    ground = "the function" if fun else "a kriging model of each run's samples"
    return Exhibit(
        "regions",
        figure,
        f"Each solver's first run, over the contours of {ground}. Trust regions darken from first "
        "to last.",
    )


def _surfaces(run: Run, setup: Setup, fun: Any) -> Exhibit:
    history = run.history
    X, f = (values[~history.failed][:_MOST_FITTED] for values in (history.X, history.f))
    figure = plots.blank_figure((9.6, 4.3))
    axes = figure.subplots(1, 2, subplot_kw={"projection": "3d"})
    plots.plot_surrogate(fun, Kriging().fit(X, f), _bounds(setup), samples=X, axes=axes)
    return Exhibit(
        "surrogate",
        figure,
        f"The function, and kriging fitted to {len(X)} samples of the first run of {run.solver}.",
    )


def _coverage(run: Run, setup: Setup) -> int:
    """Return how many cells of an 8 by 8 grid hold a sample."""
    cells = Space(setup.bounds).to_unit(run.history.X) * 8 // 1
    return len(set(map(tuple, cells)))


def _bounds(setup: Setup) -> list[Real]:
    variables = zip(setup.bounds, setup.log, setup.x_names, strict=True)
    return [Real(lo, hi, log, name=name) for (lo, hi), log, name in variables]
