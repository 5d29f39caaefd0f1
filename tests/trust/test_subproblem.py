import numpy as np
from numpy.testing import assert_allclose

from saokrig.trust._elastic import descend


def test_a_constraint_without_a_slack_still_binds_and_has_a_multiplier():
    # Thirty limits on y are nearer than the one on x, which alone stops the descent.
    normals = np.r_[[[-1.0, 0.0]], np.tile([0.0, 1.0], (30, 1)), [[1.0, 0.0]]]
    offsets = np.r_[0.0, np.full(30, -0.1), -0.5]
    z, multipliers = descend(
        lambda z: (normals @ z + offsets, normals),
        np.zeros(31, dtype=bool),
        30.0,
        [],
        np.zeros(2),
        [(-1, 1)] * 2,
    )
    assert_allclose(z, [0.5, 0], atol=1e-9)
    assert_allclose(multipliers, np.eye(31)[-1], atol=1e-9)
