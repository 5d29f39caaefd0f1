"""What the figures call the objective and the variables of each built-in problem."""

# By the beginning of the problem's name. Only problems in two variables are drawn against them.
# The problems that are missing here have f, x1 and x2.
_NAMES: dict[str, tuple[str, tuple[str, ...]]] = {
    "cantilever": ("weight", ()),
    "catalyst_drying": ("f", ("velocity", "depth")),
    "gear_reducer": ("weight", ()),
    "i_beam": ("area", ()),
    "impact_absorber": ("peak deceleration", ("stiffness", "damping")),
    "pooling": ("net cost", ()),
    "spring": ("weight", ()),
    "two_bar_truss": ("weight", ("area", "half span")),
    "vehicle_suspension": ("peak seat acceleration", ()),
    "vibration_absorber": ("amplitude", ("frequency ratio", "damping ratio")),
    "vibration_isolator": ("peak displacement", ("frequency", "damping")),
    "welded_beam": ("cost", ()),
}


def objective_label(problem: str | None) -> str:
    """Return the name of a built-in problem's objective."""
    return _names(problem)[0]


def variable_labels(problem: str) -> tuple[str, ...]:
    """Return the names of the variables of a built-in problem that has two."""
    return _names(problem)[1] or ("x1", "x2")


def _names(problem: str | None) -> tuple[str, tuple[str, ...]]:
    found = (names for start, names in _NAMES.items() if (problem or "").startswith(start))
    return next(found, ("f", ()))
