"""The runs in a journal, as `saokrig fit` reads them."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from saokrig import tables
from saokrig._arrays import Array, Indices
from saokrig.cli._table_runs import FEWEST_RUNS, Runs
from saokrig.problem import Label, responses
from saokrig.run import StoredRun

_MOST_OUTPUTS = 20  # that are modelled unasked
_HEAD_BYTES = 64


def is_journal(path: Path) -> bool:
    """Return whether a file is named or begins like a journal."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return path.suffix.lower() == ".jsonl" or b'"saokrig-journal"' in file.read(_HEAD_BYTES)


def read_journal_runs(options: Namespace) -> Runs:
    """Return the runs that the command's flags describe. The run may still be going."""
    path: Path = options.table
    if flags := [flag for flag in ("sheet", "decimal", "encoding") if getattr(options, flag)]:
        raise ValueError(f"--{flags[0]} is for a table, and {path} is a journal.")
    stored = StoredRun.read(path)
    history = None if stored is None else stored.ledger.history()
    if stored is None or history is None or history.failed.all():
        raise ValueError(f"{path} has no evaluation that succeeded.")
    results, names = responses(history), list(history.x_names)
    inputs, outputs, noise = _columns(options, names, list(results))
    values = np.array([*results.values()]).T[:, [*outputs, *noise]]
    whole = np.isfinite(values).all(axis=1)
    if whole.sum() < FEWEST_RUNS:
        raise ValueError(
            f"A model needs at least {FEWEST_RUNS} complete runs, but {path} has {whole.sum()}."
        )
    X, (Y, stds) = history.X[whole][:, inputs], np.hsplit(values[whole], [len(outputs)])
    if not np.ptp(X, axis=0).any():
        raise ValueError(f"No input varies in {path}: {tables.listed([names[j] for j in inputs])}.")
    labels, stated = stored.space.labels, _places(options.categories, names, "variable", path)
    categories = {i: [*labels[j]] for i, j in enumerate(inputs) if j in labels}
    for i in (i for i, j in enumerate(inputs) if j in stated and j not in labels):
        categories[i], X[:, i] = _as_labels(X[:, i])
    if categories and options.model != "kriging":
        name = names[inputs[min(categories)]]
        raise ValueError(f"{name!r} is a category, which needs --model kriging.")
    numbers = np.arange(1, len(history) + 1)
    return Runs(
        label=str(path),
        inputs=[names[j] for j in inputs],
        outputs=[list(results)[k] for k in outputs],
        X=X,
        Y=Y,
        noise=stds if noise else None,
        rows=numbers[whole],
        skipped=numbers[~whole],
        left_out=[],
        doubts=[],
        omissions="Its rows are its evaluations, counted from 1.",
        categories=dict(sorted(categories.items())),
    )


def _columns(
    options: Namespace, variables: list[str], results: list[str]
) -> tuple[list[int], list[int], list[int]]:
    """Return the places of the inputs among the variables, and of the outputs and their noise."""
    path: Path = options.table
    ignored = _places(options.ignore, [*variables, *results], "variable or output", path)
    inputs = _places(options.inputs, variables, "variable", path) or [
        j for j in range(len(variables)) if j not in ignored
    ]
    outputs = _places(options.output, results, "output", path) or [
        k for k in range(len(results)) if len(variables) + k not in ignored
    ]
    if not options.output and not 0 < len(outputs) <= _MOST_OUTPUTS:
        raise ValueError(f"Choose with --output among those of {path}: {tables.listed(results)}.")
    return inputs, outputs, _places(options.noise, results, "output", path)


def _places(wanted: Sequence[str], names: list[str], kind: str, path: Path) -> list[int]:
    """Return the place of each name, which may differ in case if that leaves no doubt."""
    places = []
    for name in wanted:
        alike = [j for j, each in enumerate(names) if tables.fold(each) == tables.fold(name)]
        if name not in names and len(alike) != 1:
            raise ValueError(f"{path} has no {kind} {name!r}, only {tables.listed(names)}.")
        places.append(names.index(name) if name in names else alike[0])
    return places


def _as_labels(values: Array) -> tuple[list[Label], Indices]:
    """Return a variable's values as labels, and each run's index among them."""
    distinct, indices = np.unique(values, return_inverse=True)
    return [int(v) if v.is_integer() else v for v in distinct.tolist()], indices
