"""Private: a run's state behind `Optimizer`, and how a journal restores it.

The state changes only by events. A live run writes each to its journal and then applies it, and
a resumed run applies the same events again.
"""

__all__: list[str] = []
