"""The violation that each limit may have, where the user has not said.

An absolute 1e-6 suits a limit of order one. It would let a deflection in metres miss its limit by
half, and ask of a stress in pascals more digits than there are.
"""

import numpy as np

from saokrig._arrays import Array, Mask

USUAL_TOLERANCE = 1e-6
_TINY = 1e-2  # a limit that stays below this gets the usual tolerance as a share of its size,
_SHARE = 1e-4  # and any other at most this share
_LOPSIDED = 1e-3  # of a limit's largest value: the least that its size is taken to be
_STEEP = 1e6  # in the cube: on such a slope, the usual tolerance is beyond the search's resolution
_RESOLUTION = 1e-10  # in the cube
_TRIES = 10
_NEAR = (1e-7, 3e-2)  # in the cube: the distances over which a slope is measured


def suitable_tolerances(U: Array, C: Array, equal: Mask) -> Array:
    """Return a tolerance for each column of C, the limits' values at the points U."""
    sizes, tolerances = limit_sizes(C), np.full(len(equal), USUAL_TOLERANCE)
    shares = np.where(np.abs(C).max(axis=0, initial=0.0) < _TINY, USUAL_TOLERANCE, _SHARE)
    tolerances = np.where(sizes > 0, np.minimum(tolerances, shares * sizes), tolerances)
    # An inequality needs no more room, however large: a step can aim inside it.
    for j in np.flatnonzero(equal & (sizes > 0)):
        if (slope := _slope_at_least_violation(U, C[:, j])) > _STEEP:
            tolerances[j] = _RESOLUTION * slope
    return tolerances


def limit_sizes(C: Array) -> Array:
    """Return each column's size, or 0 if its values do not show one.

    A limit often runs wild on one side of 0, so this is its reach on the other side.
    """
    above, below = C.max(axis=0, initial=0.0), -C.min(axis=0, initial=0.0)
    sizes = np.maximum(np.minimum(above, below), _LOPSIDED * np.maximum(above, below))
    # What rounding leaves of a difference that is 0 in exact arithmetic is tiny, and has few bits.
    rounding = (sizes < 1e-13) & (np.frexp(C)[0] * 2**16 % 1 == 0).all(axis=0)
    return np.where(rounding | (C[:1] == C).all(axis=0), 0.0, sizes)


def _slope_at_least_violation(U: Array, h: Array) -> float:
    """Return the slope around the nearest miss that has neighbours to show it, or else 0."""
    for row in np.argsort(np.where(h == 0, np.inf, np.abs(h)), kind="stable")[:_TRIES]:
        distances = np.linalg.norm(U - U[row], axis=1)
        near = (_NEAR[0] < distances) & (distances < _NEAR[1])
        if near.sum() > 2:
            return float(np.median(np.abs(h[near] - h[row]) / distances[near]))
    return 0.0
