"""Kill journalled runs at random moments, and check that nothing is lost or repeated. POSIX only.

Each start of a run is a fork of this process, so that the kills fall in the run and not in its
imports. The simulation and the callback keep a log of their own, against which the journal is
held. The journal is read here with `json` alone.
"""

import json
import os
import signal
import sys
import tempfile
import time
import traceback
from argparse import ArgumentParser
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np

from saokrig import Max, Response, SumOfSquares, minimize_sao
from saokrig.problem import terms_of

# A method, what evaluates its points, and whether the simulation returns curves.
SETUPS = [
    ("auto", "serial", True),
    ("auto", "threads", False),
    ("sao-krig", "serial", False),
    ("auto", "processes", True),
    ("sao-pr", "serial", False),
    ("auto", "serial", False),
    ("auto", "threads", True),
    ("mm-krig", "serial", False),
    ("auto", "processes", False),
    ("sao-pr", "threads", False),
]
EVENTS = (
    "runs",
    "evaluations",
    "kills",
    "kills with curves",
    "torn lines",
    "cut short and run again",
)
FAULTS = ("lost", "curves lost", "repeated", "used before it was written", "ended otherwise")
BOUNDS, BUDGET = [(-2, 2), (-1, 3), (0.1, 10)], 40
_SIMULATION = 0.01  # seconds, at most
_PATIENCE = 120  # seconds without any progress


@dataclass(frozen=True)
class Run:
    """One run, whose files are in a folder of its own."""

    method: str
    workers: str
    curves: bool
    seed: int
    folder: Path

    @property
    def journal(self):
        return self.folder / "run.jsonl"

    def simulate(self, x):
        self._log("call", x)
        time.sleep(_SIMULATION * (997 * x.sum() % 1))
        if x[0] < -1.2:
            raise RuntimeError("The mesh failed.")
        if self.curves:
            return _curves(x)
        f = (1 - x[0]) ** 2 + 5 * (x[1] - x[0] ** 2) ** 2 + np.log(x[2]) ** 2
        return Response(f, g={"reach": x[0] ** 2 + x[1] ** 2 - 1.5})

    def carry_out(self, journal):
        workers = {"serial": 1, "processes": 2, "threads": ThreadPoolExecutor(4)}[self.workers]
        return minimize_sao(
            self.simulate,
            BOUNDS,
            method=self.method,
            max_evals=BUDGET,
            workers=workers,
            journal=journal,
            callback=lambda result: self._log("used", result.history.X[-1]),
            progress=False,
            rng=self.seed,
        )

    def logged(self, kind):
        """Return the points at which the simulation was called, or whose results were used."""
        entries = _entries(self.folder / "log")
        return [tuple(entry["x"]) for entry in entries if entry["kind"] == kind]

    def journalled(self):
        """Return f, as text, by point."""
        results = (entry for entry in _entries(self.journal) if entry.get("event") == "result")
        return {tuple(entry["x"]): str(entry["f"]) for entry in results}

    def _log(self, kind, x):
        with (self.folder / "log").open("a") as file:
            file.write("\n" + json.dumps({"kind": kind, "x": x.tolist()}))


def kill_once(run, rng):
    """Start the run and kill it. Return False if it ended first."""
    before = len(run.logged("call"))
    if not (pid := os.fork()):
        try:
            run.carry_out(run.journal)
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    # With no new call awaited, the kill falls in the opening of the journal or in the replay.
    awaited, deadline = before + rng.integers(0, 7), time.monotonic() + _PATIENCE
    ended, status = 0, 0
    while not ended and len(run.logged("call")) < awaited and time.monotonic() < deadline:
        time.sleep(0.002)
        ended, status = os.waitpid(pid, os.WNOHANG)
    if not ended:
        time.sleep(rng.uniform(0, 4 * _SIMULATION))
        os.kill(pid, signal.SIGKILL)
        status = os.waitpid(pid, 0)[1]
    code = os.waitstatus_to_exitcode(status)
    if code not in (0, -signal.SIGKILL) or time.monotonic() > deadline:
        raise RuntimeError(f"{run} failed or hung, with the exit status {code}.")
    return code != 0


def examine(run, most_kills, rng):
    """Kill a run until it ends or has had its kills, and return the counts of what happened."""
    counts, moments = Counter(runs=1), []
    while counts["kills"] < most_kills and kill_once(run, rng):
        counts.update({"kills": 1, "kills with curves": int(run.curves)})
        moments.append((kept := run.journalled(), len(run.logged("call"))))
        counts["used before it was written"] += len(set(run.logged("used")) - kept.keys())
        if kept and rng.random() < 0.25:  # a kill seldom tears a line, but a power cut may
            counts["torn lines"] += _tear(run.journal, rng)

    history = run.carry_out(run.journal).history
    calls = run.logged("call")
    final = dict(zip(map(tuple, history.X.tolist()), map(str, history.f.tolist()), strict=True))
    counts["evaluations"] = len(history)
    counts["cut short and run again"] = len(calls) - len(set(calls))
    counts["lost"] = len({item for kept, _ in moments for item in kept.items()} - {*final.items()})
    if run.curves:  # as the last start has read them from the journal
        for x, outcome in zip(history.X, history._outcomes, strict=True):
            counts["curves lost"] += outcome.cause is None and not _same_curves(outcome, _curves(x))
    counts["repeated"] = len({x for kept, n in moments for x in calls[n:] if x in kept})
    if run.workers == "serial":
        unbroken = run.carry_out(None).history
        counts["ended otherwise"] = not np.array_equal(history.X, unbroken.X)
    else:
        counts["ended otherwise"] = not len(final) == len(history) == BUDGET
    return counts


def measure(kills, seed, setups=SETUPS):
    """Return the counts for each kind of workers, over this many kills."""
    rng, totals = np.random.default_rng(seed), {}
    for method, workers, curves in cycle(setups):
        if not (left := kills - sum(counts["kills"] for counts in totals.values())):
            break
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            run = Run(method, workers, curves, int(rng.integers(2**32)), Path(folder))
            totals.setdefault(workers, Counter()).update(examine(run, left, rng))
    return totals


def _curves(x):
    t = np.linspace(0, 1, 500)
    misfit = x[0] * np.exp(-x[1] * t) + np.log(x[2]) * t**2 - np.cos(3 * t)
    return Response(SumOfSquares(misfit), g={"peak": Max(x[0] * np.sin(3 * t + x[1]) - 0.8)})


def _same_curves(outcome, response):
    pairs = (outcome.f, response.f), (outcome.g["peak"], response.g["peak"])
    return all(np.array_equal(*(terms_of(value)[0].entries for value in pair)) for pair in pairs)


def _entries(path):
    entries = []
    for line in path.read_text().splitlines() if path.exists() else ():
        with suppress(ValueError):
            entries.append(json.loads(line))
    return entries


def _tear(journal, rng):
    """Add the beginning of a line, unless the file ends in one. Return whether it did."""
    text = journal.read_bytes()
    if whole := text.endswith(b"\n"):
        line = text.splitlines()[-1]
        journal.write_bytes(text + line[: rng.integers(1, len(line))])
    return whole


def main():
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    import filelock  # noqa: F401  (once, rather than in every fork)

    totals = measure(options.kills, options.seed)
    print(f"| | {' | '.join(totals)} |\n|{' --- |' * (len(totals) + 1)}")
    for row in (*EVENTS, *FAULTS):
        print(f"| {row} | {' | '.join(str(int(counts[row])) for counts in totals.values())} |")
    return int(any(counts[fault] for counts in totals.values() for fault in FAULTS))


if __name__ == "__main__":
    sys.exit(main())
