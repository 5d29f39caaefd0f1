"""Write a sampling plan (a design of experiments) as a table."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from saokrig import Real, doe
from saokrig._arrays import Array, Mask
from saokrig._checks import MAX_POINTS, as_count, check_limit
from saokrig.cli._files import add_table_arguments, check_out, print_csv, table_options
from saokrig.cli._summary import warn
from saokrig.experiments import headings
from saokrig.exploration import space_filling
from saokrig.problem import Entry, Space, labelled, read_points
from saokrig.program import Statement
from saokrig.tables import Options, as_file, write_csv


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Example: saokrig doe 25 width=1:10 load=1e2:1e6:log --out plan.csv"
    parser.add_argument("n", type=int, metavar="N", help="the number of points to write")
    parser.add_argument(
        "variables",
        nargs="+",
        metavar="NAME=LOW:HIGH",
        help="each variable and its range; add :log for a log scale. Or give one study file "
        "instead of the variables",
    )
    parser.add_argument(
        "--kind",
        choices=("lhs", "oa", "maximin"),
        help="lhs: an optimal Latin hypercube (default); oa: a Latin hypercube based on an "
        "orthogonal array; maximin: each point as far as possible from the earlier ones",
    )
    parser.add_argument(
        "--optimizer",
        choices=doe.MOST_POINTS,
        help="how to optimize a Latin hypercube (default: swaps)",
    )
    parser.add_argument(
        "--effort",
        type=float,
        metavar="X",
        help="optimize the Latin hypercube X times as long as by default",
    )
    parser.add_argument(
        "--seed", type=int, metavar="N", help="the random seed; the same seed gives the same plan"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="the CSV or xlsx file to write (default: standard output)",
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="save a scatter plot of each pair of variables"
    )
    old = parser.add_argument_group("adding to earlier points")
    old.add_argument(
        "--existing",
        type=Path,
        metavar="TABLE",
        help="a CSV, TSV or xlsx file with the earlier points",
    )
    add_table_arguments(old)


def run(options: Namespace) -> int:
    study = _study_among(options.variables)
    bounds = [*map(_variable, options.variables)] if study is None else study.bounds
    space = Space(bounds)
    options.out = None if options.out == Path("-") else options.out
    old = _existing_points(options, space)
    if options.out:
        # By now the file may hold the results of those runs.
        check_out(options.out, force=options.force)
    if options.plot:
        # matplotlib is slow to load
        from saokrig.plots import (
            blank_figure,
            check_destination,
            design_axes,
            grid_side,
            plot_design,
            save,
        )

        check_destination(options.plot)
        figure = blank_figure()
        axes = design_axes(figure, grid_side(space))

    check_limit(as_count("N", options.n), MAX_POINTS, "design points")
    if study is None:
        header, (X, kind) = list(space.names), _design_for(options, bounds, old)
    else:
        header, (X, kind) = headings(study), _design_in(study, options, old)
    whole = np.vstack([old[_inside(old, space)], X])
    results = [None] * (len(header) - len(space.names))
    rows: list[Sequence[object]] = [header, *([*labelled(space.variables, x), *results] for x in X)]
    if options.out:
        if options.out.suffix.lower() == ".xlsx":
            options.out.write_bytes(as_file(options.out, rows))
        else:
            write_csv(options.out, rows)
        quality = f"least distance {doe.min_distance(whole, bounds=bounds):.4g}"
        print(
            f"Saved {options.out}: {kind}; {quality}, phi_p {doe.phi_p(whole, bounds=bounds):.4g}"
        )
    else:
        print_csv(rows)
    if options.plot:
        plot_design(whole, bounds, axes=axes)
        save(figure, options.plot)
    return 0


def _study_among(words: Sequence[str]) -> Statement | None:
    files = [
        w for w in words if w.lower().endswith(".toml") or ("=" not in w and Path(w).is_file())
    ]
    if files and len(words) > 1:
        raise ValueError(f"Give either the study file {files[0]} or variables, but not both.")
    return Statement.read(Path(files[0])) if files else None


def _existing_points(options: Namespace, space: Space) -> Array:
    reading = table_options(options)
    if not options.existing:
        if reading != Options():
            raise ValueError("--sheet, --decimal and --encoding are for the table of --existing.")
        return np.empty((0, len(space.names)))
    if options.kind == "oa":
        raise ValueError(
            "Points cannot be added to an orthogonal array. Use --kind lhs or maximin."
        )
    if options.out and options.out.exists() and options.out.samefile(options.existing):
        raise ValueError(f"--out would replace {options.existing} with the new points alone.")
    return read_points(options.existing, space, reading)


def _inside(X: Array, space: Space) -> Mask:
    return np.asarray(((space.lower <= X) & (X <= space.upper)).all(axis=1))


def _design_in(study: Statement, options: Namespace, old: Array) -> tuple[Array, str]:
    """Return what `_design_for` does, for a study's variables and within its known limits."""
    known = study.options.get("known_constraints", ())
    options.seed = study.options.get("rng") if options.seed is None else options.seed
    flags = ("kind", "optimizer", "effort", "existing")
    if given := [flag for flag in flags if getattr(options, flag) is not None]:
        if known:
            raise ValueError(
                f"--{given[0]} cannot be used when the study has limits on formulas of its "
                "variables. Leave it out. To add points to a table, use 'saokrig suggest'."
            )
        return _design_for(options, study.bounds, old)
    X = space_filling(study.bounds, options.n, known, options.seed)
    if len(X) < options.n:
        warn(f"Only {len(X)} different points were found that the study allows.")
    return X, f"{len(X)} space-filling points" + " within the known limits" * bool(known)


def _design_for(options: Namespace, bounds: Sequence[Entry], old: Array) -> tuple[Array, str]:
    """Return the new points, and what they are in words."""
    n, space = options.n, Space(bounds)
    d, inside = space.d, int(_inside(old, space).sum())
    around = f", added to {inside} within the bounds" if options.existing else ""
    if options.kind == "maximin":
        for flag in ("optimizer", "effort"):
            if getattr(options, flag) is not None:
                raise ValueError(f"--{flag} is for Latin hypercubes, not for maximin points.")
        return doe.maximin_points(n, bounds, old, rng=options.seed), f"{n} maximin points{around}"
    effort = 1.0 if options.effort is None else options.effort
    settings = {"optimizer": options.optimizer or "swaps", "effort": effort, "rng": options.seed}
    kind = f"a Latin hypercube of {n} points{around}"
    if inside:
        return doe.inherited_lhs(n + inside, bounds, old, **settings), kind
    if options.kind != "oa" or not d:
        return doe.optimal_lhs(n, bounds, **settings), kind
    if (construction := doe.find_construction(n, d)) is None:
        raise ValueError(f"{doe.why_no_array(n, d)} --kind lhs takes any size.")
    return doe.oa_lhs(n, bounds, **settings), f"{kind} on {construction}"


def _variable(text: str) -> Real:
    name, _, limits = text.rpartition("=")
    try:
        lo, hi = map(float, limits.removesuffix(":log").split(":"))
    except ValueError:
        name = ""
    if not name.strip():
        raise ValueError(
            f"Cannot read the variable {text!r}. Write NAME=LOW:HIGH or NAME=LOW:HIGH:log, "
            "with a decimal point: width=0.5:10."
        )
    return Real(lo, hi, log=limits.endswith(":log"), name=name.strip())
