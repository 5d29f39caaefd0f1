"""Writes a study's figures, its table and one self-contained page."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from saokrig import plots
from saokrig._arrays import Array, Indices
from saokrig.problem import Real, Space
from saokrig.studies._folder import file_name
from saokrig.studies._labels import objective_label, variable_labels
from saokrig.studies._page import Exhibit, saved, table, tag, write_page
from saokrig.studies._records import Run, Setup
from saokrig.studies._study import Results
from saokrig.studies._summary import cells, counted, legend
from saokrig.studies.problems import get_problem, problem_names
from saokrig.surrogates import Kriging, PolynomialRegression

_PUBLISHED = (
    "A published f is the result of one run in Tables 1 to 4 of Shin, Lee, Ryu and Choi (2005)."
)
_CURVES = (
    "A line is the median error over the seeds, and a band spans the quartiles. Only feasible "
    "designs count, and errors below 1e-8 are drawn as 1e-8. At a dot, at least half of the runs "
    "have stopped, and the median does not fall any further."
)
_MOST_PANELS = 12
_MOST_FITTED = 500
# The methods whose model can be fitted again from their stored evaluations, in the order in which
# they are preferred. Mm_Krig comes first because its model covers the whole space.
_MODELS = {"mm-krig": "kriging model", "sao-krig": "kriging model", "sao-pr": "quadratic model"}


def write_report(study: Results, folder: Path, tol: float) -> Path:
    """Write everything, and return the page's path."""
    figures = folder / "figures"
    figures.mkdir(parents=True, exist_ok=True)
    study.to_csv(folder / "table.csv", tol)
    parts = [*_summary(study, tol), saved(overview(study, tol), figures / "all")]
    if 1 < len(study.problems) <= _MOST_PANELS:
        parts.append(saved(_side_by_side(study), figures / "all"))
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
    yield Exhibit("convergence", figure, _CURVES)
    runs = [runs[0] for solver in study.solvers if (runs := study.select(setup.name, solver))]
    if study._dimension(setup.name) == 2 and runs and not setup.layout.objectives:
        known = get_problem(setup.catalogue) if setup.catalogue in problem_names() else None
        fun = known.fun if known is not None and "static" in known.tags else None
        yield _paths(runs, setup, fun)
        methods = {study._index.solvers[run.solver]: run for run in runs if _steps(run)}
        if fun is not None and (method := next((m for m in _MODELS if m in methods), None)):
            yield _surfaces(methods[method], method, setup, fun)


def _side_by_side(study: Results) -> Exhibit:
    """Return the convergence on every problem, in one figure."""
    count = len(study.problems)
    columns = 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    figure = plots.blank_figure((3.4 * columns + 0.4, 3.1 * rows + 0.4))
    for place, problem in enumerate(study.problems, start=1):
        ax = plots.plot_comparison(study, problem, ax=figure.add_subplot(rows, columns, place))
        ax.set_ylabel(ax.get_ylabel(), fontsize=9)
    if count % columns:  # the legend takes the empty place
        middle = (columns - 0.45) / columns, 0.55 / rows
        plots.share_legend(figure, loc="center", bbox_to_anchor=middle, handlelength=3)
    else:
        plots.share_legend(figure, ncols=columns + 1, handlelength=3)
    return Exhibit("convergence", figure, _CURVES)


def _for_curves(study: Results) -> Any:
    """Return a figure with room for the legend."""
    return plots.blank_figure((6.4, 4.2 + 0.1 * len(study.solvers)))


def _paths(runs: list[Run], setup: Setup, fun: Any) -> Exhibit:
    columns = min(len(runs), 2 if len(runs) == 4 else 3)
    rows = -(-len(runs) // columns)
    figure = plots.blank_figure(((4.2 if fun else 5.2) * columns + 1, 4.1 * rows + 0.4))
    label = objective_label(setup.catalogue)
    for place, run in enumerate(runs, start=1):
        ax = figure.add_subplot(rows, columns, place)
        plots.plot_regions(run.history, _bounds(setup), fun=fun, label=label, ax=ax)
        if fun and place != columns:  # the panels show the same function, so one scale is enough
            for scale in list(ax.child_axes):
                scale.remove()
        ax.set_title(plots.literal(f"{run.solver}: {counted(len(run.history), 'evaluation')}"))
    plots.share_legend(figure, ncols=2 * columns + 1)
    ground = "the function" if fun else "a kriging model of each run's samples"
    return Exhibit(
        "regions",
        figure,
        f"Each solver's first run, over the contours of {ground}. Trust regions darken from first "
        "to last.",
    )


def _surfaces(run: Run, method: str, setup: Setup, fun: Any) -> Exhibit:
    """Return the function and the method's model, at a step with a large trust region."""
    history, radii = run.history, _steps(run)
    step = min(radii) if method == "sao-pr" else max(radii, key=lambda row: (radii[row], row))
    rows = _fitted_rows(run, method, step, Space(_bounds(setup)))[-_MOST_FITTED:]
    model = (
        PolynomialRegression(2)
        if method == "sao-pr"
        else Kriging(kernel="power-exponential", quadratic_kernel=False, nugget=0)
    ).fit(history.X[rows], history.f[rows])
    region = history.region[step]
    assert region is not None
    assert region.outline is not None
    low, high = region.outline.min(axis=0), region.outline.max(axis=0)
    X = history.X[rows]
    inside = X[((low <= X) & (high >= X)).all(axis=1)]
    figure = plots.blank_figure((9.6, 4.3))
    axes = figure.subplots(1, 2, subplot_kw={"projection": "3d"})
    bounds, label = _bounds(setup, np.c_[low, high]), objective_label(setup.catalogue)
    plots.plot_surrogate(fun, model, bounds, samples=inside, resolution=51, label=label, axes=axes)
    axes[1].set_title(plots.literal(f"{_MODELS[method]} of {run.solver}"))
    return Exhibit(
        "surrogate",
        figure,
        f"The function, and the {_MODELS[method]} of {run.solver} in the region in which it chose "
        f"evaluation {step + 1} of its first run. The model is fitted again to the same "
        f"{len(rows)} evaluations, so its parameters can differ from those of the run.",
    )


def _steps(run: Run) -> dict[int, float]:
    """Return the radius of the trust region for each evaluation that a model chose."""
    return {row: region.radius for row, region in enumerate(run.history.region) if region}


def _fitted_rows(run: Run, method: str, step: int, space: Space) -> Indices:
    """Return the evaluations to which one of the paper's methods fitted its model at this step."""
    history, region = run.history, run.history.region[step]
    assert region is not None
    rows = np.flatnonzero(~history.failed[:step])
    if method == "sao-pr":  # five new samples, and the best earlier one
        return np.array([*sorted(rows[:-5], key=history.f.__getitem__)[:1], *rows[-5:]])
    distances = np.abs(space.to_unit(history.X[rows]) - space.to_unit(region.centre)).max(axis=1)
    return np.asarray(rows[distances <= 2 * region.radius + 1e-9])


def _bounds(setup: Setup, ends: Array | None = None) -> list[Real]:
    """Return the variables under the names that the figures show, with other ends if given."""
    names: Sequence[str] = setup.x_names
    if setup.catalogue is not None and setup.x_names == ["x0", "x1"]:
        names = variable_labels(setup.catalogue)
    variables = zip(setup.bounds if ends is None else ends.tolist(), setup.log, names, strict=True)
    return [Real(lo, hi, log, name=name) for (lo, hi), log, name in variables]
