"""Private: experiments that a person carries out, with a table as their only record.

_sheet   the table's rows as experiments: done, failed or pending
_replay  the search, brought to where those rows leave it
_digits  points with no more digits than they need
"""

from saokrig.experiments._replay import Replay as Replay
from saokrig.experiments._replay import replayed as replayed
from saokrig.experiments._sheet import Sheet as Sheet
from saokrig.experiments._sheet import headings as headings

__all__: list[str] = []
