"""Add a saved model's mean and standard deviation to each row of a table."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from saokrig import surrogates, tables
from saokrig._arrays import Array, Indices
from saokrig.cli._files import (
    MODEL_FILE,
    add_table_arguments,
    check_out,
    print_csv,
    reader_may_leave,
    table_options,
)
from saokrig.cli._summary import name_rows, printable, warn
from saokrig.cli._table_runs import numeric_columns
from saokrig.surrogates import output_names, variable_names

_MAX_ROWS = 1_000_000
_MOST_VARIABLES = 5  # named in the warning
_ROUNDING = 1e-9  # relative, by which a point may be outside


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Example: saokrig predict runs-model points.csv --out predicted.csv"
    parser.add_argument("model", type=Path, metavar="MODEL", help="a saved model, or its folder")
    parser.add_argument("table", type=Path, metavar="TABLE", help="a CSV, TSV or xlsx file")
    parser.add_argument(
        "--inputs",
        action="extend",
        nargs="+",
        metavar="COLUMN",
        help="a column for each of the model's variables, in the model's order (default: the "
        "columns with the variables' names)",
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the CSV file to write (default: standard output)"
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    add_table_arguments(parser.add_argument_group("reading the table"))


def run(options: Namespace) -> int:
    path = options.model / MODEL_FILE if options.model.is_dir() else options.model
    if not path.is_file():
        raise ValueError(f"There is no model at {path}. 'saokrig fit' saves one.")
    out = None if options.out == Path("-") else options.out
    if out:
        if out.suffix.lower() in (".xlsx", ".xls", ".xlsm", ".ods"):
            raise ValueError(f"Predictions are written as text: end {out} in .csv.")
        check_out(out, force=options.force, inputs=[options.table, path])
    model = surrogates.load(path)
    table, columns = _open(options, model)
    X, rows = _points(table, columns, model)
    mean, std = model.predict(X, return_std=True)
    values = np.stack([mean, std], axis=-1).reshape(len(X), -1).tolist()
    headings = [f"{name}_{kind}" for name in output_names(model) for kind in ("mean", "std")]
    lines, delimiter = tables.extended(
        table, headings, dict(zip(rows.tolist(), values, strict=True))
    )
    if out:
        tables.write_csv(out, lines, delimiter)
    with reader_may_leave():
        if out:
            print(printable(f"Saved {out}: {len(X):,} point{'s' * (len(X) > 1)} predicted"))
        else:
            print_csv(lines, delimiter)
    with reader_may_leave():
        if others := np.setdiff1d([row.number for row in table.rows], rows).tolist():
            where, unknown = name_rows(others), " or a known label" * bool(model._units.categories)
            warn(f"No prediction for {where}: not a point, or an input is not a number{unknown}.")
        _warn_outside(model, X, rows, {i: table.names[j] for i, j in columns.items()})
    return 0


def _open(options: Namespace, model: Any) -> tuple[tables.Table, dict[int, int]]:
    """Return the table, and each variable's column. One that never varied need not have one."""
    names = options.inputs or variable_names(model)
    if len(names) != model.n_features_in_:
        raise ValueError(
            f"--inputs must name a column for each of the model's {model.n_features_in_} "
            f"variables, {tables.listed(variable_names(model))}."
        )
    varies = np.ptp(model.X_train_, axis=0) > 0
    needed = {i: name for i, name in enumerate(names) if varies[i] or options.inputs}
    is_named = bool(options.inputs) or hasattr(model, "feature_names_in_")
    headings = list(needed.values())
    table = tables.read_table(
        options.table,
        headings if is_named else [],
        table_options(options),
        max_rows=_MAX_ROWS,
        optional=names,
    )
    if not is_named and not all(map(table.header.matches, headings)):
        return table, dict(enumerate(_by_position(table, len(names))))
    columns = dict(zip(needed, table.columns(headings), strict=True))
    for i in (i for i in range(len(names)) if i not in needed):
        rest = [j for j in range(len(table.names)) if j not in columns.values()]
        if (column := table.find(names[i], rest)) is not None:
            columns[i] = column
    return table, columns


def _by_position(table: tables.Table, d: int) -> list[int]:
    """Return the columns for a model whose variables have no names."""
    if all(map(tables.is_figure, table.names)):
        raise ValueError(f"{table.label} needs a first row of headings, such as x0, x1.")
    columns = numeric_columns(table, range(len(table.names))).inputs
    headings = tables.listed([table.names[j] for j in columns])
    if len(columns) != d:
        raise ValueError(
            f"The model has {d} variable{'s' * (d > 1)} and no names, and the columns of numbers "
            f"in {table.label} are {headings or 'none'}. List the model's with --inputs, in its "
            "order, or head them x0, x1, ..."
        )
    with reader_may_leave():
        warn(f"The model has no names, so its variables are taken to be {headings}, in that order.")
    return columns


def _points(table: tables.Table, columns: dict[int, int], model: Any) -> tuple[Array, Indices]:
    """Return the points that can be predicted, and the numbers of their rows."""
    if not (used := list(columns.values())):
        raise ValueError(f"{table.label} has no column for {tables.listed(variable_names(model))}.")
    categories = model._units.categories
    table = table.with_labels({j: categories[i] for i, j in columns.items() if i in categories})
    table = tables.records(table, used)
    readable = [row for row in table.rows if all(tables.readings(row.at(j)) for j in used)]
    X = np.tile(model.X_train_[0], (len(readable), 1))
    X[:, list(columns)] = replace(table, rows=readable).outputs(used)
    if not (finite := np.isfinite(X).all(axis=1)).any():
        table.inputs(used)  # which names the first cell at fault
        raise ValueError(f"{table.label} has no points.")
    return X[finite], np.array([row.number for row in readable])[finite]


def _warn_outside(model: Any, X: Array, rows: Indices, headings: dict[int, str]) -> None:
    lower, upper = model.X_train_.min(axis=0), model.X_train_.max(axis=0)
    slack = _ROUNDING * np.where(lower < upper, upper - lower, np.abs(upper))
    outside = (X < lower - slack) | (X > upper + slack)
    if not (variables := np.flatnonzero(outside.any(axis=0)).tolist()):
        return
    count = outside.any(axis=1).sum()
    warn(f"Outside the data's range, where the model is untested: {count:,} of {len(X):,} points.")
    for i in variables[:_MOST_VARIABLES]:
        where = name_rows(rows[outside[:, i]].tolist())
        warn(f"  {headings[i]} is outside {lower[i]:.6g} to {upper[i]:.6g} in {where}")
    if others := variables[_MOST_VARIABLES:]:
        warn(f"  and so are {tables.listed([headings[i] for i in others])}")
