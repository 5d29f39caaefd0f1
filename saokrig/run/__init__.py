"""Private: `Run`, which is behind every entry point, and its journal.

A run changes only by events. A live run writes each to its journal and then applies it, and a
resumed run applies the same events again.

    _opening     checks the user's arguments, and returns a run
    _run         the budget, stopping, and ask and tell
    _tally       the evaluations and pending points that events add up to, and the result
    _planner     keeps the strategy in step with the events
    _checkpoint  the planner's state as text, which spares a resumed run the old fits
    _events, _lines, _journal   what can happen, its form in a file, and the file
    _resume, _earlier           what a new start takes back, and what it takes from `data`
"""

from saokrig.run._events import Ask, Cancel, Result
from saokrig.run._lines import Contents, is_journal, read_journal
from saokrig.run._opening import open_run
from saokrig.run._resume import evaluations, in_force
from saokrig.run._run import Run
from saokrig.run._tally import StoredRun

__all__: list[str] = []
