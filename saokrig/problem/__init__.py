"""Private: variables, constraints, responses and history.

Users' units become the unit cube here and nowhere else. The public names are exported
by `saokrig` itself.
"""

from saokrig.problem._constraints import (
    Constraint,
    ConstraintsLike,
    Sides,
    as_inequalities,
    read_callback,
    read_constraints,
    violations,
    warn_of_unused,
    with_gradient,
)
from saokrig.problem._data import read_data, read_points
from saokrig.problem._data_columns import (
    BOOKKEEPING,
    CLOCK,
    DATE,
    find_variables,
    history_notes,
    with_labels,
)
from saokrig.problem._domain import Domain, prepare_domain
from saokrig.problem._front import (
    MARGIN,
    MAX_OBJECTIVES,
    Worst,
    as_stated,
    compromise,
    front_rows,
    hypervolume,
    hypervolumes,
    read_worst,
    scaled,
)
from saokrig.problem._goal import Goal, as_returned, fitting, read_goal, returns_outputs
from saokrig.problem._history import (
    Answer,
    Evaluation,
    History,
    TrustRegion,
    as_columns,
    best_answer,
    best_row,
    responses,
)
from saokrig.problem._known import KnownConstraints
from saokrig.problem._ledger import Ledger
from saokrig.problem._measurements import Measurements, Series, in_order
from saokrig.problem._params import index_of, labelled, relabelled
from saokrig.problem._reductions import (
    LOSSES,
    PEAKS,
    Max,
    MaxAbs,
    SumOfSquares,
    Term,
    entries_of,
    form_of,
    has_peak,
    offset_of,
    terms_of,
)
from saokrig.problem._response import (
    MAX_ENTRIES,
    SIGNATURE,
    SOLE,
    UNREADABLE,
    Annotated,
    Json,
    Outcome,
    Response,
    as_floats,
    describe,
    json_number,
    name_columns,
    read_outcome,
)
from saokrig.problem._scatter import (
    BuiltDomain,
    Deviation,
    Scatter,
    check_can_scatter,
    read_objective,
    read_reliability,
    read_size,
    without_distributions,
)
from saokrig.problem._sources import Source, read_sources
from saokrig.problem._space import Lattice, Space, as_points, find_rounded
from saokrig.problem._tolerances import USUAL_TOLERANCE, limit_sizes
from saokrig.problem._variables import (
    MAX_LABELS,
    BoundsLike,
    Category,
    Choice,
    Entry,
    Integer,
    Label,
    PointLike,
    Real,
    Variable,
    last_digit,
    levels_of,
    read_labels,
    read_variables,
)

__all__: list[str] = []
