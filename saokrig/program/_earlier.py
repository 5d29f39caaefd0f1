"""Earlier outputs, judged by a study's present objective and limits."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig._checks import as_generator, warn_user
from saokrig.problem import (
    Evaluation,
    Outcome,
    Source,
    read_data,
    read_outcome,
    relabelled,
)
from saokrig.program._cases import NO_CASES, ONLY, Cases, case_with, in_case
from saokrig.program._keys import blame
from saokrig.program._outputs import read_outputs
from saokrig.program._recorded import Finished, Recorded, as_info, by_case, cases_in, failure_in
from saokrig.program._statement import Statement
from saokrig.program._study import StudyFile
from saokrig.run import Header, begin_anew, is_journal, joined


@dataclass(frozen=True)
class _Run:
    """A point, and those of its outputs that are known or else its cause of failure."""

    x: Array
    outputs: Mapping[str, Any]
    cause: str | None = None
    duration: float = np.nan


def read_earlier(study: Statement) -> tuple[Array, list[Outcome]] | None:
    """Return the study's `data` for `minimize_sao`. It holds outputs, not f, g and h."""
    if not study.data:
        return None
    rows: list[Evaluation] = []
    with blame("data"):
        for source in study.data:
            read = _from_journal if is_journal(source.results) else _from_table
            rows = joined(rows, _judged(study, source, read(study, source)), study.space)
    return np.reshape([r.x for r in rows], (-1, len(study.bounds))), [r.outcome for r in rows]


def reuse_journal(study: StudyFile, journal: Path, values: Mapping[str, Any]) -> Path:
    """Begin the study's journal anew, with its runs as data. Return where the old one is kept."""
    source = Source(journal, values={n: v for n, v in values.items() if n in study.space.names})
    loads = {name: value for name, value in values.items() if name not in source.values}
    header = Header.of(study.space, as_generator(study.options.get("rng")))
    return begin_anew(
        journal, header, lambda: _judged(study, source, _from_journal(study, source, loads))
    )


def _judged(study: Statement, source: Source, runs: list[_Run]) -> list[Evaluation]:
    rows = [Evaluation(run.x, _outcome(study, run), run.duration) for run in runs]
    if lacking := [row.outcome.lacks for row in rows if row.outcome.lacks and not source.lacks]:
        runs_in = f"{len(lacking)} runs in {source.results.name}"
        warn_user(f"{runs_in} {_what_is_lacking(study, lacking[0])}")
    return rows


def _what_is_lacking(study: Statement, lacks: tuple[str, ...]) -> str:
    kept = "They are kept, but are used only to choose where the search starts."
    had = set(study.targets.outputs) - {*lacks}
    absent = [
        case
        for case in study.cases
        if not any(in_case(output.name, case) in had for output in study.outputs)
    ]
    if absent and len(absent) < len(study.cases):
        return f"lack the case {absent[0]}. {kept} Their other cases are not run again."
    if absent and ONLY not in study.cases:
        return f"have none of the present load cases in full. {kept}"
    return (
        f"lack the output {lacks[0]}. {kept} With keep = true, a new output is read from the old "
        "runs' folders."
    )


def _outcome(study: Statement, run: _Run) -> Outcome:
    if run.cause is not None:
        return read_outcome(RuntimeError(run.cause.removeprefix("RuntimeError: ")))
    info, lacks = {**run.outputs, **study.notes()}, _lacking(study, run.outputs)
    outcome = read_outcome(study.returned(info | dict.fromkeys(lacks, np.nan)), for_goal=None)
    if not lacks:
        return outcome
    arrays = {name: v for name, v in outcome.outputs.items() if name not in lacks}
    numbers = {name: value for name, value in info.items() if not np.ndim(value)}
    return replace(outcome, outputs=arrays, info=numbers, lacks=lacks, gradients={}, unread=None)


def _lacking(study: Statement, outputs: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(name for name in study.targets.outputs if study.lacks(name, outputs.get(name)))


def _from_table(study: Statement, source: Source) -> list[_Run]:
    for name in (study.targets.axes.keys() & study.targets.outputs) - {*source.lacks}:
        raise ValueError(f"A table cannot hold the curve {name}. Give an earlier journal.")

    def read(names: list[str]) -> list[Evaluation]:
        reading = {**source.reading, "f": names[0], "g": names[1:], "h": []}
        return read_data(Source(source.results, reading, source.values), study.space)

    if not (sure := [name for name in study.targets.outputs if name not in source.lacks]):
        raise ValueError(f"{source.results.name} lacks every output that the study uses.")
    runs = [
        _Run(r.x, {sure[0]: r.outcome.f, **r.outcome.g}, r.outcome.cause, r.duration)
        for r in read(sure)
    ]
    for name in (name for name in source.lacks if name not in study.targets.axes):
        with suppress(ValueError):  # the table need not have the column at all
            pairs = zip(runs, (row.outcome.g[name] for row in read([*sure, name])), strict=True)
            runs = [
                replace(run, outputs={**run.outputs, name: v}) if np.isfinite(v) else run
                for run, v in pairs
            ]
    return runs


def _from_journal(
    study: Statement, source: Source, loads: Mapping[str, Any] | None = None
) -> list[_Run]:
    """Return a journal's runs. `loads` say what any placeholders of newer cases were in them."""
    with Recorded(source.results) as recorded:
        rows = recorded.evaluations + recorded.refused + recorded.partial
        X = _in_todays_variables(study, source, recorded, rows)
    worked = [row.outcome for row in rows if row.outcome.info]
    latest, runs = cases_in(worked[-1], loads) if worked else NO_CASES, []
    for x, row in zip(X, rows, strict=True):
        # Formulas are worked out anew, but the folder may serve for a later output.
        finished = by_case(study, row.outcome, cases_in(row.outcome, loads))
        if _lacking(study, as_info(finished)) and isinstance(study, StudyFile):
            finished = {c: _read_again(study, source.results, f) for c, f in finished.items()}
        outputs = as_info(finished)
        # What failed under another goal may do under this one.
        failed = not row.outcome.lacks and _lacking(study, outputs)
        cause = row.outcome.cause if failed else None
        if cause is None or not _is_of_a_former_case(cause, latest, study.cases):
            runs.append(_Run(x, outputs, cause, row.duration))
    return runs


def _is_of_a_former_case(cause: str, then: Cases, now: Cases) -> bool:
    """Whether a failure says nothing any more, since its case has been changed or dropped."""
    gone = (case for case, values in then.items() if case_with(values, now) is None)
    return any(cause.startswith(f"RuntimeError: {failure_in(c)}") for c in gone if c != ONLY)


def _read_again(study: StudyFile, journal: Path, old: Finished) -> Finished:
    """Return a run with the further outputs in its folder, if that was kept."""
    for runs in (study.folder, journal.with_name(f"{journal.stem}.runs")):
        if old.folder is not None and (path := runs / Path(old.folder).name).is_dir():
            readings = read_outputs(study.outputs, path)
            read = {name: r.value for name, r in readings.items() if r.value is not None}
            return Finished({**read, **old.outputs}, old.folder)
    return old


def _in_todays_variables(
    study: Statement, source: Source, recorded: Recorded, rows: list[Evaluation]
) -> Array:
    """Return a journal's points, with the variables added since and without those gone."""
    names, space = [v.name for v in recorded.variables], source.narrowed(study.space)
    old = np.reshape([row.x for row in rows], (len(rows), len(names)))
    X = np.tile(space.lower, (len(rows), 1))
    for j, then in enumerate(recorded.variables):
        if then.name in source.values:
            raise ValueError(f"{source.results.name} has its own values of {then.name}.")
        if then.name in space.names:
            i = space.names.index(then.name)
            X[:, [i]] = relabelled(old[:, [j]], [then], [space.variables[i]], "that journal")
        elif len(set(old[:, j])) > 1:
            raise ValueError(
                f"{source.results.name} varies {then.name}, which the study no longer has. Keep it "
                "as a variable, with value = the one that it now has."
            )
    for name in (n for n in space.names if rows and n not in names and n not in source.values):
        raise ValueError(
            f"{source.results.name} has no variable {name}. Say what it was in those runs: "
            f"--reuse {name}=VALUE or, in data, values = {{ {name} = VALUE }}."
        )
    return X
