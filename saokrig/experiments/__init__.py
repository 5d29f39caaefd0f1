"""Private: experiments that a person carries out, with a table as their only record.

_sheet   the table's rows as experiments: done, failed or pending
_replay  the search, brought to where those rows leave it
_digits  points with no more digits than they need
"""

from saokrig.experiments._replay import Replay, replayed
from saokrig.experiments._sheet import Sheet, headings

__all__: list[str] = []
