"""Private: chooses the next point. It never calls the simulation, touches a file or prints.

The default method, with the module of each part:

    evaluate x0 and d points of a Latin hypercube                               _design
    repeat:                                                                     _schedule
        take a few global steps, by expected improvement of the merit           _global
        start a local search at the best point outside the known minima
        repeat:                                                                 _search
            fit      a kriging model of each value to the nearest samples       _approximation
                     or of the arrays behind it, and apply its formula          _composite
            solve    the subproblem: minimize that approximation in the region  _subproblem
                     move on to a lower confidence bound or, if the models
                     predict no reduction, take a geometry step instead         _steps
            evaluate the simulation there
            ratio    = actual / predicted reduction of the L1 merit             _merit, _rules
            radius   grows if the ratio is good, and shrinks if it is poor      _rules
                     while the region's shape follows the models' metric        _region
            stop     after three steps in a row with negligible reductions      _rules
        until the search stops, or is clearly behind the best point
        put its centre to the first-order test, with probes if need be          _optimality
    until the budget is spent or, without one, nothing better turns up

Without noise, `_exact` and `_confirming` fill in the search and `_basins` the schedule; `_noisy`
does both with noise. `_scales` chooses the variables' scales, `_edge` learns where evaluations
fail, `_neighbours` tries other levels of discrete variables, and `_tuning` has the constants.
`_labels` judges each label of a category at its own best point, on the `_box_models`.
`_cheaper` scouts on a cheaper model, whose samples `_correction` lends to the local models.
`_models` picks the samples, `_entries` models arrays, `_formula` splits peaks into pieces, and
`_jacobian` gives a calibration its slopes. `_shin` holds the methods of Shin et al. (2005),
`_fronts` that for several objectives, `_robust` that under scatter, and `_exploring` that for none.

Notation, for n samples, d free variables and m limits:
    u, U     (d,), (n, d)  a point and the samples, in the unit cube
    z, Z     (d,), (n, d)  the same from the region's centre, where the region is the unit ball
    T        (t, d)        candidates, or other points at which to predict
    values   (n, 1 + m)    f, then the g <= 0, then the h == 0
    now      (1 + m,)      the values at the centre
    row                    the number of a sample
"""

from saokrig.trust._answer import choose_answer, estimate_objectives
from saokrig.trust._design import control_point
from saokrig.trust._exploring import Appraisal, Exploration, Explore
from saokrig.trust._jacobian import Slopes, slopes_at
from saokrig.trust._leeway import leeway
from saokrig.trust._methods import EXPLORE, METHODS, Method, Pareto
from saokrig.trust._multipliers import multipliers
from saokrig.trust._robust.assessment import Assessment, assess, objective_at, spread_at
from saokrig.trust._robust.models import LEAST_ROWS, ScatterModels
from saokrig.trust._robust.strategy import ScatterStrategy
from saokrig.trust._strategy import Finding, Prepared, Proposal, Samples
from saokrig.trust._tuning import Context, Tuning
from saokrig.trust._vicinity import Vicinity

__all__: list[str] = []
