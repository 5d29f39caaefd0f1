"""Private: the one Gaussian process, under the search and the estimators alike.

A `Kernel` and some sites make a `Likelihood`, `maximize` finds its parameters, and a `Posterior`
predicts. An `Acquisition` says what that makes a point worth. `OutputModel` adds units and a warp,
and `ArrayModel` serves all the entries of an array at once. `with_labels` gives a kernel
categories, and a `SlopeLikelihood` observes derivatives too.
"""

from saokrig.gp._acquisition import Acquisition, ConfidenceBound, LogImprovement, Predictor
from saokrig.gp._array_model import ArrayModel, LinearKernel
from saokrig.gp._classifier import FailureClassifier
from saokrig.gp._correlations import (
    CORRELATIONS,
    GAUSSIAN,
    MATERN32,
    MATERN52,
    Additive,
    PowerExponential,
)
from saokrig.gp._diagonal import DiagonalKernel, DiagonalMean
from saokrig.gp._hypervolume import LogHypervolumeGain
from saokrig.gp._kernel import LEAST_LOG_NUGGET, LOG_NUGGET, LOG_Q, ROUNDING, Kernel
from saokrig.gp._labels import with_label_columns, with_labels
from saokrig.gp._likelihood import KnownNoise, Likelihood
from saokrig.gp._maximize import Prior, evolve, maximize
from saokrig.gp._metric import LOG_W, SCALES, SHAPE, JointMean, MetricKernel, Stretch
from saokrig.gp._model import (
    Log,
    Mirrored,
    OutputModel,
    Warp,
    constraint_warps,
    objective_warps,
    power_law_warps,
)
from saokrig.gp._polynomials import DEGREES, Polynomial, Trend
from saokrig.gp._posterior import Posterior, standardize
from saokrig.gp._slopes import SlopeLikelihood, Slopes, condition

__all__: list[str] = []
