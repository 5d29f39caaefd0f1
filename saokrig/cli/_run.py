"""Optimize an external program, as a study file describes."""

import shlex
import signal
import sys
from argparse import ArgumentParser, Namespace, _ActionsContainer
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig import Program, Status, minimize_pareto, minimize_robust, minimize_sao
from saokrig.cli._files import reader_may_leave
from saokrig.cli._summary import (
    FRONT_TABLE,
    describe_result,
    exit_status,
    front_table,
    listing,
    printable,
    warn,
)
from saokrig.evaluation import Signals, Terminated
from saokrig.problem import USUAL_TOLERANCE
from saokrig.program import (
    ONLY,
    Attempt,
    Curve,
    Findings,
    StudyFile,
    Value,
    among,
    blame,
    failure_in,
    in_case,
    last_words,
    lines_passed_over,
    read_earlier,
    write,
)
from saokrig.tables import write_csv
from saokrig.trust import METHODS

_MOST_LINES = 5


def add_arguments(parser: ArgumentParser) -> None:
    add_study_arguments(parser).add_argument(
        "--check", action="store_true", help="try one evaluation, and show what was read"
    )
    parser.add_argument(
        "--nominal",
        action="store_true",
        help="ignore the tolerances, and optimize the nominal design",
    )


def add_study_arguments(parser: ArgumentParser) -> _ActionsContainer:
    """Add what `with_program` reads, and return the group of flags that exclude each other."""
    parser.epilog = (
        "After a crash or Ctrl-C, give the same command again to resume from the journal."
    )
    parser.add_argument("study", type=Path, metavar="FILE", help="a study file, in TOML")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument(
        "--retry-failed",
        action="store_true",
        help="repeat the evaluations that the journal records as failed",
    )
    mode.add_argument(
        "--reuse",
        nargs="*",
        metavar="NAME=VALUE",
        help="keep using the journal's outputs although the study has changed; for each new "
        "variable or load, give the value that it had in the old evaluations",
    )
    return mode


def run(options: Namespace) -> int:
    def carry_out(program: Program) -> int:
        with blame(f"{options.study}: method"):  # a Program does not know the methods
            among(METHODS)(program._study.options.get("method", "auto"))
        if options.check:
            return _check(program._study)
        program._study.check_objective()
        reuse(program, options.reuse)
        return _optimize(program, nominal=options.nominal)

    return with_program(options, carry_out)


def with_program(options: Namespace, carry_out: Callable[[Program], int]) -> int:
    """Return the exit status of a command on the study's program."""
    keys = {"retry_failed": True} if options.retry_failed else {}
    try:
        return carry_out(Program(options.study, **keys))
    except KeyboardInterrupt:
        return 130
    except Terminated:
        return 128 + signal.SIGTERM


def reuse(program: Program, assignments: Sequence[str] | None) -> None:
    """Do what --reuse asks, if it was given."""
    if assignments is None:
        return
    study = program._study
    samples = study.point(study.start) | dict(next(iter(study.cases.values())))
    values = read_assignments("--reuse", assignments, samples)
    if (kept := program._reuse(values)) is not None:
        print(f"Reusing the old evaluations. Their journal is kept as {printable(kept.name)}.\n")


def read_assignments(
    flag: str, assignments: Sequence[str], samples: Mapping[str, object]
) -> dict[str, str | float]:
    """Return the values of NAME=VALUE pairs, which are words where the samples are."""
    values: dict[str, str | float] = {}
    for name, equals, text in (each.partition("=") for each in assignments):
        with blame(f"{flag} {name}{equals}{text}"):
            is_label = isinstance(samples[among(samples)(name)], str)
            if not (is_label or np.isfinite(number := _as_float(text))):
                raise ValueError(f"Give a number, as in {name}=2.5.")
            values[name] = text if is_label else number
    return values


def _as_float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def result_of(start: Callable[[], OptimizeResult]) -> OptimizeResult:
    """Return a run's result, even after Ctrl-C or if the program has never worked."""
    try:
        return start()
    except (KeyboardInterrupt, Exception) as error:
        result = getattr(error, "result", None)
        if result is None or not (isinstance(error, KeyboardInterrupt) or all_failed(result)):
            raise
    return result


def _optimize(program: Program, *, nominal: bool) -> int:
    study, options = program._study, program._options()
    minimize: Callable[..., OptimizeResult] = minimize_sao
    if len(study.targets.aims) > 1:
        minimize = minimize_pareto
    elif study.under_scatter and not nominal:
        minimize, options = minimize_robust, options | study.under_scatter
    return conclude(program, result_of(lambda: minimize(program, program.bounds, **options)))


def conclude(program: Program, result: OptimizeResult) -> int:
    """Show a result, and return the exit status."""
    front = _save_front(program._study, result)
    with reader_may_leave():
        print(describe_result(result))
        if front is not None:
            print(f"\nThe whole front: {printable(str(front))}")
        if (journal := program._study.journal) is not None:
            print(f"\nJournal: {printable(str(journal))}")
            print(f"For the report: saokrig report {printable(shlex.quote(str(journal)))}")
        if all_failed(result):
            print("\nTo see one evaluation in full, add --check.", file=sys.stderr)
    return 1 if all_failed(result) else exit_status(result)


def _save_front(study: StudyFile, result: OptimizeResult) -> Path | None:
    """Write the front's table where `saokrig report` would, if there is one."""
    if not len(result.get("F", ())):
        return None
    named = study.journal or study.folder
    path = named.with_name(f"{named.stem}-report") / FRONT_TABLE
    try:
        path.parent.mkdir(exist_ok=True)
        write_csv(path, front_table(result))
    except OSError as error:  # as when a spreadsheet has it open
        warn(f"Cannot write {path}: {error.strerror}.")
        return None
    return path


def all_failed(result: OptimizeResult) -> bool:
    """Whether the program itself has never worked, whatever earlier data there is."""
    own = result.history.failed[len(result.history) - result.nfev :]
    return bool(result.status == Status.FAILURES and own.all())


def _check(study: StudyFile) -> int:
    read_earlier(study)  # for its mistakes
    values = study.point(study.start) | study.levels[0].values
    seen = {name: write(value) for name, value in values.items()} | study.inputs.rounded(values)
    print(listing("Point", list(seen.items())), flush=True)
    with Signals(signal.SIGINT, signal.SIGTERM) as signals:
        found = signals.allow(Attempt(study, study.start).check)
    known, fault = _worked_out(study, found)
    print()
    for case, findings in found.items():
        _show_case(study, case, findings, known)
    if known and ONLY not in found:
        shown = {name for case in found for name in _formulas_of(study, case)}
        rest = [(n, _judged(study, n, known[n])) for n in study.targets.formulas if n not in shown]
        if rest:
            print(listing("Over all the cases", rest), end="\n\n")
    if fault is not None:
        print(printable(f"The check failed. {fault}"))
        return 1
    print(
        "The check passed. A run will use this result, unless a file beside the study file "
        "changes first.\nIf you change anything else that the program uses, check again."
    )
    return 0


def _worked_out(
    study: StudyFile, found: Mapping[str, Findings]
) -> tuple[dict[str, Value], str | None]:
    """Return the values of all outputs and formulas, and why the check has failed if it has."""
    read: dict[str, Any] = {}
    for case, findings in found.items():
        own = {name: reading.value for name, reading in findings.readings.items()}
        unread = (f"No {name}" for name in sorted(findings.optional) if own[name] is None)
        if fault := findings.fault or next(unread, None) or study.targets.gradients.mismatch(own):
            return {}, f"{failure_in(case)}{fault}.{last_words(findings.folder)}"
        read |= {in_case(name, case): value for name, value in own.items()}
    known: dict[str, Value] = {}
    try:
        known = study.targets.values(study.start, read)
        if (goal := study.targets.goal) is not None:
            fault = goal.values(study.start, {n: np.array(v) for n, v in read.items()}).cause
    except ValueError as error:
        fault = str(error).rstrip(".")
    words = last_words(found[ONLY].folder) if fault and ONLY in found else ""
    return known, fault and f"{fault}.{words}"


def _formulas_of(study: StudyFile, case: str) -> list[str]:
    return [name for name in study.targets.formulas if case in (ONLY, name.partition("@")[2])]


def _show_case(study: StudyFile, case: str, found: Findings, known: Mapping[str, Value]) -> None:
    if case != ONLY:
        print(listing(f"Case {case}", [(n, write(v)) for n, v in study.cases[case].items()]))
    command = study.inputs.command(study.values(study.start, case=case), found.folder)
    print(f"Command: {printable(shlex.join(command))}")
    print(f"Folder: {found.folder}" + " (of the last check, read again)" * found.reread)
    if found.ending is not None:
        print(f"Time: {found.ending.seconds:.3g} s")
    rows = []
    for output, (value, remark) in found.readings.items():
        name = in_case(output, case)
        if value is None:
            rows.append((name, f"not read: {remark}"))
        else:
            shown = known.get(name, Curve(np.array(value)) if isinstance(value, list) else value)
            rows.append((name, f"{_judged(study, name, shown)}, from {remark}"))
    rows += [(n, _judged(study, n, known[n])) for n in _formulas_of(study, case) if known]
    print(f"\n{listing('Outputs', rows)}\n")
    for each in study.outputs:
        if lines := lines_passed_over(each, found.folder):
            more = [f"and {len(lines) - _MOST_LINES} more"] * (len(lines) > _MOST_LINES)
            title = f"Lines of {printable(each.file)} that {each.name} nearly matched"
            print("\n  ".join([title, *map(printable, lines[:_MOST_LINES]), *more]), end="\n\n")


def _judged(study: StudyFile, name: str, value: Value) -> str:
    """Return an output's value, and whether it is within its limits."""
    tolerance = study.options.get("feasibility_tol", USUAL_TOLERANCE)
    verdicts = [
        f"{'meets' if limit.is_met({name: value}, tolerance) else 'MISSES'} {limit}"
        for limit in study.targets.limits
        if limit.output == name
    ]
    if isinstance(value, Curve):
        ends = f"{value.values.min():.7g} to {value.values.max():.7g}"
    shown = f"{len(value.values)} values of {ends}" if isinstance(value, Curve) else f"{value:.10g}"
    return shown + f" ({', '.join(verdicts)})" * bool(verdicts)
