"""A comparison's folder. docs/reference/formats.md describes the format."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, fields
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from saokrig._disk import replace_text
from saokrig.problem import UNREADABLE, Json, describe
from saokrig.studies._records import Ending, PaidCall, Run, Setup

_FORMAT, _VERSION = "saokrig-study", 1
_REDO = "Delete it to have that run done again."
_WORTH_A_SYNC = 0.05  # seconds of an evaluation: a quicker one is cheaper to redo


class Key(NamedTuple):
    """Which run."""

    problem: str
    solver: str
    seed: int


@dataclass
class Index:
    """What a folder holds runs of.

    Attributes:
        solvers: Each solver's label, and its built-in name or None for a user's callable.
    """

    setups: dict[str, Setup] = field(default_factory=dict)
    solvers: dict[str, str | None] = field(default_factory=dict)
    seeds: list[int] = field(default_factory=list)

    def run_keys(self) -> list[Key]:
        """Return every run, a seed at a time, so that an unfinished comparison is balanced."""
        return [Key(p, s, seed) for seed in self.seeds for p in self.setups for s in self.solvers]

    def check_agrees_with(self, stored: "Index", path: Path) -> None:
        """Refuse to mix runs that share a name but not its meaning."""
        differences = [
            f"{item.name} of the problem {name!r} was {old!r}, and is now {new!r}"
            for name in self.setups.keys() & stored.setups.keys()
            for item in fields(Setup)
            if item.name not in ("description", "catalogue", "probes")
            and (old := getattr(stored.setups[name], item.name))
            != (new := getattr(self.setups[name], item.name))
        ] + [
            f"the solver {label!r} was {stored.solvers[label] or 'a callable'}"
            for label, name in self.solvers.items()
            if stored.solvers.get(label, name) != name
        ]
        if differences:
            raise ValueError(
                f"{path} holds another comparison: {min(differences)}. Use another folder or name."
            )


@dataclass(frozen=True)
class Folder:
    """Reads and writes the files. Each is replaced whole or appended to, never edited."""

    path: Path

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Create the folder, and keep other studies out of it."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.path / "runs" / "lock", blocking=False)
        try:
            (self.path / "runs").mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise ValueError(f"Another process is running a comparison in {self.path}.") from None
        except OSError as error:
            raise ValueError(f"Cannot write to {self.path}: {error.strerror}.") from None
        try:
            yield
        finally:
            lock.release()

    def read_index(self) -> Index | None:
        """Return the index, or None if the folder holds no comparison."""
        file = self.path / "study.json"
        if not file.is_file():
            return None
        with _reading(file, "Restore it, or use another folder.") as entry:
            setups = {setup.name: setup for setup in map(Setup.from_json, entry["problems"])}
            return Index(setups, dict(entry["solvers"]), [int(seed) for seed in entry["seeds"]])

    def write_index(self, index: Index) -> None:
        problems = [setup.to_json() for setup in index.setups.values()]
        entry = {"problems": problems, "solvers": index.solvers, "seeds": index.seeds}
        _replace(self.path / "study.json", entry)

    def read_run(self, key: Key, setup: Setup) -> Run | None:
        """Return a run, or None if it has not ended."""
        if not (file := self._file(key, ".json")).exists():
            return None
        with _reading(file, _REDO) as entry:
            history = setup.history([PaidCall.from_json(e) for e in entry["evaluations"]])
            ending = asdict(Ending.from_json(entry["ending"]))
            return Run(**key._asdict(), history=history, **ending)

    def write_run(self, key: Key, evaluations: Sequence[PaidCall], ending: Ending) -> None:
        """Store a run. After a crash its log stays, so that the next try pays for none of it."""
        entry = {"ending": ending.to_json(), "evaluations": [e.to_json() for e in evaluations]}
        _replace(self._file(key, ".json"), key._asdict() | entry)
        if ending.error is None:
            self._file(key, ".log").unlink(missing_ok=True)

    def read_evaluations(self, key: Key) -> list[PaidCall]:
        """Return all that a run has paid for, whether or not it has ended."""
        logged = self.read_log(key)  # first, since the run may be ending just now
        if not (file := self._file(key, ".json")).exists():
            return logged
        with _reading(file, _REDO) as entry:
            bare = (item | {"region": None} for item in entry["evaluations"])
            return [*map(PaidCall.from_json, bare), *logged]

    def read_log(self, key: Key) -> list[PaidCall]:
        """Return the evaluations that an unfinished run has paid for."""
        lines, evaluations = [], []
        with suppress(FileNotFoundError):
            lines = self._file(key, ".log").read_bytes().splitlines()
        for line in lines:
            with suppress(*UNREADABLE):  # torn by a crash
                evaluations.append(PaidCall.from_json(json.loads(line)))
        return evaluations

    def log(self, key: Key, evaluation: PaidCall) -> None:
        """Keep an evaluation before it is used."""
        with self._file(key, ".log").open("a", encoding="ascii") as file:
            file.write("\n" + json.dumps(evaluation.to_json()))  # so it never joins a torn line
            if evaluation.duration > _WORTH_A_SYNC:
                file.flush()
                os.fsync(file.fileno())

    def _file(self, key: Key, suffix: str) -> Path:
        return self.path / "runs" / f"{file_name(key.problem, key.solver)}-{key.seed}{suffix}"


def file_name(*names: str) -> str:
    """Return a name that is safe on any file system, and differs whenever the names do."""
    readable = "-".join(re.sub(r"[^a-z0-9_-]+", "_", name.lower())[:40] for name in names)
    return f"{readable}-{sha256(json.dumps(names).encode()).hexdigest()[:8]}"


class _ForeignError(Exception):
    """A file that is whole, but not for this version to read."""


@contextmanager
def _reading(file: Path, remedy: str) -> Iterator[Json]:
    try:
        entry = json.loads(file.read_bytes())
        if not isinstance(entry, dict) or entry.get("format") != _FORMAT:
            raise _ForeignError("is not part of a saokrig comparison")
        if entry["version"] > _VERSION:
            raise _ForeignError(f"has format version {entry['version']}: upgrade saokrig")
        yield entry
    except _ForeignError as reason:
        raise ValueError(f"{file} {reason}.") from None
    except UNREADABLE as error:
        raise ValueError(f"{file} is damaged ({describe(error)}). {remedy}") from None


def _replace(file: Path, entry: Json) -> None:
    replace_text(file, json.dumps({"format": _FORMAT, "version": _VERSION} | entry) + "\n")
