"""The constants of the default method. They were tuned on classes of problems, as one set."""

from dataclasses import dataclass


@dataclass
class Tuning:
    """Lengths are in the unit cube, and in multiples of its diagonal, sqrt(d)."""

    design: float = 2.0
    start_radius: float = 0.12
    max_radius: float = 0.5
    adapt: float = 0.25
    shrink: float = 0.15
    hurry: float = 0.3
    jitter: float = 0.2
    prior_sd: float = 0.6
    global_first: float = 1.0
    global_every: int = 8
    neighbours: float = 3.0
    most: int = 130
    reach: float = 15.0
    fit_steps: int = 8
    warp_evidence: float = 0.4
    margin: float = 0.0
    negligible: float = 1e-13
    hopeless: float = 10.0
    hopeless_radius: float = 0.1
    restart_steps: float = 4.0
    g_logw: float = 1.0
    g_logq: float = -6.0
    g_nug: float = -20.0
    l_logw: float = -0.3
    l_logq: float = 0.0
    spacing: float = 0.02
    tabu: float = 0.04
    grow: float = 2.0
    elastic: float = 30.0
    con_shape: float = 0.0
    additive: int = 2
    a_logw: float = 1.5
    a_logq: float = -3.0
    a_pen: float = 0.0
    cross: int = 1
    adopt: float = 0.04
    re_radius: float = 0.4
    min_shrink: float = 0.5
    members: float = 2.0
    sticky: int = 0
    wfix: int = 0
    interleave: float = 0.0
    ei_floor: float = -25.0
    knee: float = 0.03
    lkernel: int = 0
    tangent: int = 1
    noise_stop: float = 0.5
    hfloor: float = 1e-4
    l_logq1: float = 2.0
    l_logq2: float = -6.0
    cold: int = 0
    second: float = 0.0
    far: float = 0.0
    l_nug: float = -20.0
    nug_sd: float = 8.0
    common_sd: float = 1.5
    lcb: float = 1.5
    over: float = 99.0
    always: float = 0.0
    short: float = 0.25
    fill: float = 1.5
    far_reach: float = 300.0
    least: float = 2.0
    poise: float = 0.0
    aimed: int = 0
    face: int = 1
    x1: float = 0.0
    x2: float = 0.0
    x3: float = 0.0
    x4: float = 0.0
    x5: float = 0.0
    x6: float = 0.0


TUNING = Tuning()
