"""Fit a model to a table or a journal, say whether it can be trusted, and save it with plots."""

import os
import re
import textwrap
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from saokrig import surrogates
from saokrig._checks import as_generator
from saokrig.cli._files import MODEL_FILE, add_table_arguments, check_out, reader_may_leave
from saokrig.cli._journal_runs import is_journal, read_journal_runs
from saokrig.cli._summary import printable, warn
from saokrig.cli._table_runs import Runs, read_runs

if TYPE_CHECKING:
    from saokrig.surrogates import SobolIndices, Validation

_PLOTS = ("predictions", "slices", "sobol")
_LONGEST_STEM = 40
_WIDTH = 88


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Example: saokrig fit runs.csv --output stress --ignore mass"
    parser.add_argument(
        "table", type=Path, metavar="TABLE", help="a CSV, TSV or xlsx file, or a journal"
    )
    one: dict[str, Any] = {"action": "append", "default": [], "metavar": "COLUMN"}
    many: dict[str, Any] = one | {"action": "extend", "nargs": "+"}
    parser.add_argument(
        "--output",
        help="the column to model; repeat the flag for several (default for a journal: all)",
        **one,
    )
    inputs = parser.add_mutually_exclusive_group()
    inputs.add_argument(
        "--inputs",
        help="the input columns (default: the other columns of numbers or labels)",
        **many,
    )
    inputs.add_argument("--ignore", help="columns that are not inputs", **many)
    parser.add_argument(
        "--categories", help="inputs whose numbers are only labels, such as material codes", **many
    )
    parser.add_argument(
        "--noise",
        help="the column with the standard deviation of each result, if it is known",
        **one,
    )
    parser.add_argument(
        "--model",
        choices=("kriging", "polynomial"),
        default="kriging",
        help="the kind of model (default: kriging)",
    )
    parser.add_argument(
        "--degree", type=int, metavar="N", help="the degree of a polynomial model (default: 2)"
    )
    parser.add_argument(
        "--max-points",
        type=int,
        metavar="N",
        help="use at most N rows in a kriging model, to make it faster",
    )
    parser.add_argument(
        "--no-logs", action="store_true", help="never model the logarithm of an input or output"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="the random seed (default: 0)"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="the folder for the model and its plots (default: NAME-model, beside the table)",
    )
    parser.add_argument("--force", action="store_true", help="replace a model that is in DIR")
    add_table_arguments(parser.add_argument_group("reading the table"))


def run(options: Namespace) -> int:
    _check_flags(options)
    runs = read_journal_runs(options) if is_journal(options.table) else read_runs(options)
    path, plots = _destinations(options, runs.outputs)
    with reader_may_leave():
        print(runs)
    with reader_may_leave():
        for name, doubt in runs.doubts:
            warn(f"{name!r} is taken as an input, but {doubt}. If it is a result, use --ignore.")
    model = _fit(options, runs)
    findings = [
        (
            surrogates.validate(model, output=k, rng=options.seed),
            surrogates.sobol_indices(model, output=k, rng=options.seed),
        )
        for k in range(len(runs.outputs))
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    model.save(path)
    _save_plots(model, findings, plots)
    with reader_may_leave():
        for k, (verdict, indices) in enumerate(findings):
            parts = verdict._as_text(runs.rows), _logs(model, k)
            text = "\n".join([*filter(None, parts), _variables(model, k, verdict, indices)])
            print("", *map(printable, text.splitlines()), sep="\n")
        print(f"\nSaved {printable(str(path))}, and {len(_PLOTS) * len(plots)} plots beside it")
    return 0


def _check_flags(options: Namespace) -> None:
    as_generator(options.seed, "--seed")
    if options.degree is not None and options.model != "polynomial":
        raise ValueError("--degree is for --model polynomial.")
    if options.max_points is not None and options.model != "kriging":
        raise ValueError("--max-points is for --model kriging.")
    if options.categories and options.model != "kriging":
        raise ValueError("Categories need --model kriging.")
    if len(options.noise) not in (0, len(options.output)):
        raise ValueError("Give one --noise for each --output, in the same order.")
    named = [*options.output, *options.inputs, *dict.fromkeys(options.noise)]
    if twice := [name for name in named if named.count(name) > 1]:
        raise ValueError(f"The column {twice[0]!r} is given twice.")


def _destinations(options: Namespace, outputs: list[str]) -> tuple[Path, list[list[Path]]]:
    """Return the model's file and each output's plots, or refuse them."""
    out: Path = options.out or options.table.with_name(f"{options.table.stem}-model")
    is_file = out.suffix.lower() == ".json"
    path, prefix = (out, f"{out.stem}-") if is_file else (out / MODEL_FILE, "")
    stems = [re.sub(r"\W+", "-", name).strip("-")[:_LONGEST_STEM] for name in outputs]
    if len({stem.casefold() for stem in stems if stem}) < len(stems):
        stems = [f"output-{k}" for k in range(1, len(stems) + 1)]
    plots = [[path.with_name(f"{prefix}{stem}-{kind}.png") for kind in _PLOTS] for stem in stems]
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise ValueError(f"{nearest} is a file, or is read-only. Give another folder as --out.")
    if path.parent.exists():
        for file in (path, *(plot for group in plots for plot in group)):
            check_out(file, force=options.force, inputs=[options.table])
    return path, plots


def _fit(options: Namespace, runs: Runs) -> Any:
    model: Any
    if options.model == "kriging":
        model = surrogates.Kriging(
            random_state=options.seed,
            categories=runs.categories or None,
            max_points=options.max_points,
            logs=None if options.no_logs else "auto",
        )
    else:
        model = surrogates.PolynomialRegression(2 if options.degree is None else options.degree)
    model.fit(runs.X, runs.Y, runs.noise)
    model.feature_names_in_ = np.array(runs.inputs, dtype=object)
    model.output_names_ = np.array(runs.outputs, dtype=object)
    return model


def _logs(model: Any, k: int) -> str:
    """Say which logarithms the model of an output took, if it had the choice."""
    if getattr(model, "logs", None) is None:
        return ""
    names = [*model.feature_names_in_[np.atleast_2d(model.log_inputs_)[k]]]
    names += [model.output_names_[k]] * bool(np.atleast_1d(model.log_outputs_)[k])
    if not names:
        return "  Logarithms: none"
    text = f"Logarithms: {', '.join(names)}. All figures are in your units."
    return textwrap.fill(text, _WIDTH, initial_indent="  ", subsequent_indent="    ")


def _variables(model: Any, k: int, verdict: "Validation", indices: "SobolIndices") -> str:
    """Return a table of the variables that vary, those that matter most first."""
    if not indices.total_order.any():
        return ""
    header, *rows = indices._table()
    if hasattr(model, "length_scales_"):
        lengths = np.atleast_2d(model.length_scales_)[k]
        header += "  length scale"
        rows = [
            f"{row}  {lengths[i]:12.3g}".removesuffix("nan").rstrip()
            for row, i in zip(rows, indices._ranking, strict=True)
        ]
    varies = np.ptp(model.X_train_, axis=0)[indices._ranking] > 0
    title = "Sobol indices, as shares of the variance"
    if verdict.grade not in ("good", "rough"):
        title += " (only as reliable as the model)"
    return "\n  ".join([f"  {title}", header, *np.array(rows)[varies]])


def _save_plots(
    model: Any, findings: list[tuple["Validation", "SobolIndices"]], paths: list[list[Path]]
) -> None:
    # matplotlib is slow to load
    from saokrig.plots import describe_missing, model_figures, save_quietly

    missing: set[str] = set()
    for k, (verdict, indices) in enumerate(findings):
        figures = model_figures(model, k, verdict, indices)
        for figure, path in zip(figures, paths[k], strict=True):
            missing |= save_quietly(figure, path)
    if missing:
        with reader_may_leave():
            warn(describe_missing(missing))
