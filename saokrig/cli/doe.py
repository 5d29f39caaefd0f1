"""Write a design of experiments as CSV."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from saokrig import Real
from saokrig._arrays import Array
from saokrig._checks import MAX_POINTS, as_count, check_limit, check_writable
from saokrig.doe import maximin_points, min_distance, oa_lhs, optimal_lhs, phi_p
from saokrig.doe._latin import MOST_POINTS
from saokrig.doe._orthogonal import find_construction, why_no_array
from saokrig.problem.space import Space
from saokrig.tables import as_csv, write_csv


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Example: saokrig doe 25 width=1:10 load=1e2:1e6:log --out design.csv"
    parser.add_argument("n", type=int, metavar="N", help="the number of points")
    parser.add_argument(
        "variables", nargs="+", metavar="NAME=LOW:HIGH", help="add :log for a log scale"
    )
    parser.add_argument(
        "--kind",
        choices=("lhs", "oa", "maximin"),
        default="lhs",
        help="an optimal Latin hypercube (default), one on an orthogonal array, or maximin points",
    )
    parser.add_argument("--optimizer", choices=MOST_POINTS, help="of a hypercube (default: swaps)")
    parser.add_argument("--seed", type=int, metavar="N", help="makes the design repeatable")
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save the pairwise scatter")


def run(options: Namespace) -> int:
    bounds = [_variable(text) for text in options.variables]
    space = Space(bounds)
    options.out = None if options.out == Path("-") else options.out
    if options.out:
        # By now the file may hold the results of those runs.
        if options.out.is_file() and not options.force:
            raise ValueError(f"{options.out} exists. Give --force to replace it.")
        check_writable(options.out)
    if options.plot:
        from saokrig.plots import _design, _files, plot_design  # matplotlib is slow to load

        _files.check_destination(options.plot)
        figure = _files.blank_figure()
        axes = _design.design_axes(figure, _design.grid_side(space))

    X, kind = _design_for(options, bounds, space.d)
    rows = [space.names, *X.tolist()]
    if options.out:
        write_csv(options.out, rows)
        quality = f"least distance {min_distance(X, bounds=bounds):.4g}"
        print(f"Saved {options.out}: {kind}; {quality}, phi_p {phi_p(X, bounds=bounds):.4g}")
    else:
        sys.stdout.write(as_csv(rows).replace("\r\n", "\n"))
    if options.plot:
        plot_design(X, bounds, axes=axes)
        _files.save(figure, options.plot)
    return 0


def _design_for(options: Namespace, bounds: list[Real], d: int) -> tuple[Array, str]:
    """Return the design, and what it is in words."""
    n = as_count("N", options.n)
    check_limit(n, MAX_POINTS, "design points")
    if options.kind == "maximin":
        if options.optimizer:
            raise ValueError("--optimizer is for Latin hypercubes, not for maximin points.")
        return maximin_points(n, bounds, rng=options.seed), f"{n} maximin points"
    settings = {"optimizer": options.optimizer or "swaps", "rng": options.seed}
    kind = f"a Latin hypercube of {n} points"
    if options.kind == "lhs" or not d:
        return optimal_lhs(n, bounds, **settings), kind
    if (construction := find_construction(n, d)) is None:
        raise ValueError(f"{why_no_array(n, d)} --kind lhs takes any size.")
    return oa_lhs(n, bounds, **settings), f"{kind} on {construction}"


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
