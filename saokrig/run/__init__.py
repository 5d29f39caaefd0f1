"""Private: a run's state behind `Optimizer`, and how a journal restores it.

The state changes only by events. A live run writes each to its journal and then applies it, and
a resumed run applies the same events again.
"""

from saokrig.run._book import Book
from saokrig.run._earlier import read_earlier
from saokrig.run._events import (
    Ask,
    Cancel,
    Evaluated,
    Propose,
    Refused,
    Replan,
    Result,
    Settings,
    Stop,
    Void,
)
from saokrig.run._header import Header
from saokrig.run._journal import Journal
from saokrig.run._lines import Contents, is_journal, read_journal
from saokrig.run._record import Record
from saokrig.run._result import make_result
from saokrig.run._stored import StoredRun

__all__: list[str] = []
