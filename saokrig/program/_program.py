"""`Program`: a study file as a function, which runs the program unless that is paid for already.

Earlier work is taken up only if it had the same inputs and belongs to the same run, and only
until the journal has it. So a retry, a repeat and a new run all really run the program.

A ticket stands for one folder, from before its program starts until the journal has its result.
It is a small file, named after the folder and a digest of what is run there. The process that
attends to the folder holds its lock. Notes are only appended, so a kill can tear only the last.
"""

import json
import os
import shutil
import time
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeAlias
from uuid import uuid4

from numpy.typing import ArrayLike

from saokrig._arrays import Array
from saokrig.problem import Choice, Integer, Real
from saokrig.program._inputs import digest
from saokrig.program._keys import read_toml
from saokrig.program._launch import Exit, Launch, last_words, launch, rejoin
from saokrig.program._outputs import Reading, read_outputs
from saokrig.program._recorded import FOLDER, SIGNATURE, Recorded, check_unchanged, read_earlier
from saokrig.program._study import StudyFile
from saokrig.program._supervisor import JOB, try_lock

Notes: TypeAlias = dict[str, Any]

_DRAWER = ".tickets"
_CHECK = "check"  # stands for the run on the ticket of `saokrig run --check`
_LOGS = (".log", ".out", ".err")  # where a shell or a scheduler may be putting our own output
_CUT_OFF = "The program was ended from outside"


class Ticket:
    """A locked ticket. Leaving its `with` block unlocks it."""

    def __init__(self, path: Path, mode: str) -> None:
        self._path, self._file = path, path.open(mode, buffering=0)
        self.folder, self.work = path.parents[1] / path.stem, path.suffix[1:]
        # Another process may have discarded it between our opening and our locking.
        if not (try_lock(self._file) and path.exists()):
            self._file.close()
            raise BlockingIOError(f"Another process holds {path}.")
        self.notes = _read_notes(self._file.read())

    @classmethod
    def issue(cls, root: Path, work: str) -> Self:
        """Return the ticket of a new, empty folder, which is named after the time."""
        (root / _DRAWER).mkdir(parents=True, exist_ok=True)
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid4().hex[:6]}"
        (root / name).mkdir()
        path = root / _DRAWER / f"{name}.{work}"
        while True:
            with suppress(BlockingIOError):  # someone is glancing at it
                return cls(path, "a+b")

    @classmethod
    def unattended(
        cls, root: Path, work: str = "*", worth_a_wait: Callable[[Notes], bool] = lambda _: False
    ) -> Generator[Self]:
        """Yield each ticket that nobody holds, the newest first, locked until the next."""
        for path in sorted((root / _DRAWER).glob(f"*.{work}"), reverse=True):
            if (ticket := cls._take(path, worth_a_wait)) is not None:
                with ticket:
                    yield ticket

    @classmethod
    def _take(cls, path: Path, worth_a_wait: Callable[[Notes], bool]) -> Self | None:
        with suppress(OSError):  # it is gone
            while True:
                with suppress(BlockingIOError):
                    return cls(path, "r+b")
                if not worth_a_wait(_read_notes(path.read_bytes())):
                    break
                time.sleep(0.1)
        return None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def note(self, **notes: Any) -> None:
        self._file.write(b"\n" + json.dumps(notes).encode())
        os.fsync(self._file.fileno())
        self.notes |= notes

    def clear_folder(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def discard(self) -> None:
        _unlink(self._path)  # under the lock, so that nobody takes it up
        self._file.close()
        _unlink(self._path)  # Windows deletes no open file


def discard_settled(root: Path, is_settled: Callable[[str], bool]) -> None:
    """Delete the tickets of those folders, by name, whose results are safe elsewhere."""
    for path in (root / _DRAWER).glob("*"):
        if is_settled(path.stem):
            _unlink(path)


def _read_notes(raw: bytes) -> Notes:
    notes: Notes = {}
    for line in raw.splitlines():
        with suppress(ValueError, TypeError):
            notes |= json.loads(line)
    return notes


def _unlink(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@dataclass(frozen=True)
class Findings:
    """How the program ended in a folder, and what it left there."""

    folder: Path
    ending: Exit | None
    readings: dict[str, Reading]

    @property
    def fault(self) -> str | None:
        """Why the evaluation failed, or None."""
        missing = (f"No {name}: {r.remark}" for name, r in self.readings.items() if r.value is None)
        return _CUT_OFF if self.ending is None else self.ending.fault or next(missing, None)


class Attempt:
    """The evaluation of one point."""

    def __init__(self, study: StudyFile, x: Array) -> None:
        self._study, self._x, self._values = study, x, study.values(x)
        self._signature = study.signature()
        self._work = digest([self._signature["inputs"], study.inputs.instance(self._values)], 24)
        self._reading = digest(study.outputs, 8)

    def evaluate(self, caller: str) -> dict[str, Any]:
        """Return the outputs as `info`, or raise. `caller` tells one `Program` from another."""
        study, recorded = self._study, Recorded(self._study.journal)
        discard_settled(study.folder, recorded.mentions)
        run = recorded.run if recorded.awaits(self._x) else None
        may_reuse = run is not None and not study.options.get("noisy")
        if may_reuse and (twin := recorded.twin(study, self._x, self._signature)):
            return dict(twin)
        with closing(self._tickets(run, caller)) as tickets:
            for ticket, is_new in tickets:
                if ticket.notes.get("result", {}).get("reading") == self._reading:
                    break
                ending = self._launch(ticket) if is_new else rejoin(ticket.folder)
                if ending is not None:
                    ticket.note(result=self._result(self._findings(ticket, ending)))
                    break
                # After a reboot or a signal, whatever the folder holds may be half written.
                ticket.clear_folder()
                ticket.discard()
            else:
                raise RuntimeError(f"{_CUT_OFF}, twice.")
            return self._deliver(ticket, run, caller)

    def check(self) -> tuple[Findings, bool]:
        """Return the findings of a trial, and whether they are from the last trial's folder.

        That is read again if only the way to read it has changed.
        """
        with closing(Ticket.unattended(self._study.folder)) as tickets:
            for ticket in (ticket for ticket in tickets if ticket.notes.get("run") == _CHECK):
                rereading = ticket.work == self._work and ticket.notes["reading"] != self._reading
                if rereading and self._is_fresh(ticket) and (ending := rejoin(ticket.folder)):
                    ticket.note(reading=self._reading)
                    return self._findings(ticket, ending), True
                ticket.discard()
        with Ticket.issue(self._study.folder, self._work) as ticket:
            ticket.note(run=_CHECK, reading=self._reading, env=self._study.inputs.env)
            ending = self._launch(ticket)
            if ending is None or ending.fault:
                ticket.discard()
            return self._findings(ticket, ending), False

    def _tickets(self, run: str | None, caller: str) -> Generator[tuple[Ticket, bool]]:
        """Yield the tickets of earlier work on this point, then new ones, and which they are."""

        def is_held_over(notes: Notes) -> bool:
            """A cluster's worker can outlive the optimizer that gave it this point."""
            return run is not None and notes.get("run") == run and notes["caller"] != caller

        with closing(Ticket.unattended(self._study.folder, self._work, is_held_over)) as tickets:
            for ticket in tickets:
                notes = ticket.notes
                if notes.get("run") == _CHECK and self._is_fresh(ticket):
                    ticket.note(run=run, caller=caller, keep=True)
                # What this very caller has delivered may be on its way to the journal.
                if notes.get("run", "") == run and notes.get("delivered_by") != caller:
                    ticket.note(caller=caller)
                    yield ticket, False
        for _ in range(2):
            with Ticket.issue(self._study.folder, self._work) as ticket:
                ticket.note(run=run, caller=caller)
                yield ticket, True

    def _launch(self, ticket: Ticket) -> Exit | None:
        study, inputs = self._study, self._study.inputs
        inputs.write(self._values, ticket.folder)
        command = inputs.command(self._values, ticket.folder)
        files = sorted({output.file for output in study.outputs})
        job = Launch(self._values, command, inputs.env, inputs.stdin, study.timeout, files)
        return launch(job, ticket.folder)

    def _findings(self, ticket: Ticket, ending: Exit | None) -> Findings:
        return Findings(ticket.folder, ending, read_outputs(self._study.outputs, ticket.folder))

    def _result(self, found: Findings) -> dict[str, Any]:
        if found.fault is None:
            outputs = {name: reading.value for name, reading in found.readings.items()}
            return {"reading": self._reading, "outputs": outputs}
        folder = self._study.shown(found.folder)
        cause = f"{found.fault}. See {folder}.{last_words(found.folder)}"
        return {"reading": self._reading, "cause": cause}

    def _deliver(self, ticket: Ticket, run: str | None, caller: str) -> dict[str, Any]:
        """Hand over the result. The ticket keeps a copy if a journal is about to take it."""
        result = ticket.notes["result"]
        if "outputs" in result and not (self._study.keep or ticket.notes.get("keep")):
            ticket.clear_folder()
        if run is None:
            ticket.discard()
        else:
            ticket.note(delivered_by=caller)
        if "cause" in result:
            raise RuntimeError(result["cause"])
        return {**result["outputs"], FOLDER: ticket.folder.name, SIGNATURE: self._signature}

    def _is_fresh(self, ticket: Ticket) -> bool:
        """Whether nothing beside the study file was edited after a trial, as much often is."""
        study = self._study
        if ticket.notes.get("env") != study.inputs.env:
            return False
        ours = [path.name for path in (study.path, study.journal, study.folder) if path]
        ours += [f"{name}.lock" for name in ours] + ["__pycache__"]
        with suppress(OSError):
            began = (ticket.folder / JOB).stat().st_mtime_ns
            beside = (
                path
                for path in study.home.iterdir()
                if path.name not in ours and path.suffix not in _LOGS
            )
            return all(path.stat().st_mtime_ns <= began for path in beside)
        return False


class Program:
    """An external program as a function of x, which runs it in a folder of its own.

    ``minimize_sao(program, program.bounds, **program.options)`` does what ``saokrig run`` does.

    Args:
        path: A study file. Without one, paths start at the current directory.
        keys: The keys of a study file, which replace those in the file.

    Raises:
        ValueError: For a mistake, with its key.
    """

    def __init__(self, path: str | PathLike[str] | None = None, /, **keys: Any) -> None:
        file = None if path is None else Path(path).expanduser().absolute()
        try:
            self._study = StudyFile(keys if file is None else read_toml(file) | keys, file)
        except ValueError as error:
            raise ValueError(str(error) if path is None else f"{path}: {error}") from None
        self._identity = uuid4().hex  # which its copies in worker processes share

    @property
    def bounds(self) -> tuple[Real | Integer | Choice, ...]:
        """The variables, in the order of x."""
        return self._study.bounds

    @property
    def options(self) -> dict[str, Any]:
        """The study's keyword arguments of `minimize_sao`: its start, budget, journal and so on.

        Raises:
            ValueError: If the study has changed since its journal was begun.
        """
        study = self._study
        check_unchanged(study)
        x0 = study.start.copy() if study.has_start or study.data is None else None
        own = {"x0": x0, "journal": study.journal, "data": read_earlier(study)}
        return own | study.options | ({"goal": study.targets.goal} if study.targets.goal else {})

    def __call__(self, x: ArrayLike) -> Any:
        """Return a `Response` at x, with f negated if it is maximized, and the outputs as info.

        A study that has curves, formulas or a fit returns its outputs by name instead, and has a
        `goal` among its `options`.

        Raises:
            RuntimeError: If the program fails, or an output cannot be read. The folder is kept.
        """
        info = Attempt(self._study, self._study.space.point(x, "x")).evaluate(self._identity)
        return self._study.returned(info)
