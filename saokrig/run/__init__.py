"""Private: `Run`, which is behind every entry point, and its journal.

A run changes only by events. A live run writes each to its journal and then applies it, and a
resumed run applies the same events again.

    _opening     checks the user's arguments, and returns a run
    _run         the budget, stopping, and ask and tell
    _resuming    what a journal must be told of changed options, goals and data
    _tally       the evaluations and pending points that events add up to, and the result
    _message     the result's message
    _sensitivity what binds at the answer, and what that costs; `_stated` has the user's own terms
    _fit         what a calibration's result adds
    _front       what the result for several objectives adds
    _explored    an exploration's arguments and result
    _scattered   the same for a run under scatter
    _outage      when failures in a row call for a check, a pause or the end
    _planner     keeps the strategy in step with the events
    _checkpoint  the planner's state as text, which spares a resumed run the old fits
    _events      what can happen; `_forms` has its JSON, `_lines` its line and `_journal` the file
    _earlier     what a run takes from `data`
"""

from saokrig.run._earlier import joined
from saokrig.run._events import (
    Ask,
    Cancel,
    Cheaper,
    Data,
    Event,
    Partial,
    Refused,
    Result,
    Revalued,
    Settings,
    Void,
    evaluations,
    in_force,
)
from saokrig.run._explored import exploring, given_points
from saokrig.run._fit import rooms_of_a_fit
from saokrig.run._journal import begin_anew
from saokrig.run._lines import Contents, Header, is_journal, read_journal, read_on
from saokrig.run._opening import open_run, read_space, run_options
from saokrig.run._run import Run
from saokrig.run._scattered import JOINT, as_percent, under_scatter
from saokrig.run._sensitivity import WORSE, Room, Sensitivity
from saokrig.run._stated import Limit, Quantity, Stated
from saokrig.run._tally import StoredRun

__all__: list[str] = []
