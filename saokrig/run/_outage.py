"""Tells an outage, such as a licence server's, from a region in which evaluations fail.

After a run of failures, the next point is a control: one right beside a point that worked. If it
works too, the failures belong to their points. If not, nothing works at present, so they say
nothing about their points, and further controls follow after ever longer pauses.
"""

import numpy as np

SUSPICIOUS_STREAK = 8  # failures in a row
_LONGEST_STREAK = 20  # and one more for each variable
_PATIENCE = 20  # typical evaluations that an outage may last,
_WAIT = (5.0, 3600.0)  # within these limits, in seconds
_BACKOFF = 1.5


def longest_streak(d: int) -> int:
    """Return the number of failures in a row at which a run of d variables gives up."""
    return _LONGEST_STREAK + d


def most_controls(d: int) -> int:
    """Return how many of those are controls, if the points are evaluated one at a time."""
    return longest_streak(d) - SUSPICIOUS_STREAK


def pause(failed_controls: int, d: int, duration: float) -> float:
    """Return the seconds to wait before the next control, if evaluations take about this long."""
    if not 0 < failed_controls < most_controls(d):
        return 0.0
    shares = _BACKOFF ** np.arange(most_controls(d) - 1)
    return float(np.clip(_PATIENCE * duration, *_WAIT) * shares[failed_controls - 1] / shares.sum())
