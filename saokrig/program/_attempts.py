"""Gets the result at a point, by running the program unless that has been paid for already.

Earlier work is taken up only if it had the same inputs and belongs to the same run, and only
until the journal has it. So a retry, a repeat and a new run all really run the program.
"""

from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from saokrig._arrays import Array
from saokrig.program._inputs import digest
from saokrig.program._launch import Ending, Job, last_words, launch, rejoin
from saokrig.program._outputs import Reading, read_outputs
from saokrig.program._recorded import FOLDER, SIGNATURE, Recorded
from saokrig.program._study import StudyFile
from saokrig.program._supervisor import JOB
from saokrig.program._tickets import Notes, Ticket, discard_settled

_CHECK = "check"  # stands for the run on the ticket of `saokrig run --check`
_LOGS = (".log", ".out", ".err")  # where a shell or a scheduler may be putting our own output
_CUT_OFF = "The program was ended from outside"


@dataclass(frozen=True)
class Findings:
    """How the program ended in a folder, and what it left there."""

    folder: Path
    ending: Ending | None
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

    def _launch(self, ticket: Ticket) -> Ending | None:
        study, inputs = self._study, self._study.inputs
        inputs.write(self._values, ticket.folder)
        command = inputs.command(self._values, ticket.folder)
        files = sorted({output.file for output in study.outputs})
        job = Job(self._values, command, inputs.env, inputs.stdin, study.timeout, files)
        return launch(job, ticket.folder)

    def _findings(self, ticket: Ticket, ending: Ending | None) -> Findings:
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
