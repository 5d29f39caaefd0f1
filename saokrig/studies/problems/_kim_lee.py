"""The problems of Kim and Lee, with their misprints corrected."""

from functools import partial
from math import exp, hypot, sin, sqrt

import numpy as np

from saokrig._arrays import Array
from saokrig.problem import Response
from saokrig.studies.problems._kim_choi import rosen_suzuki
from saokrig.studies.problems._problem import Point, Problem


def rosen_suzuki_variant(x: Array) -> Response:
    """Rosen and Suzuki's problem with -x3 for -x4 in g3. Kim and Lee's result is its optimum."""
    standard = rosen_suzuki(x)
    return Response(standard.f, g=standard.g + np.array([0, 0, (x[3] - x[2]) / 5]))


def miele(x: Array) -> Response:
    x1, x2, x3, x4, x5 = x
    return Response(
        (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x3 - 1) ** 2 + (x4 - 1) ** 4 + (x5 - 1) ** 6,
        h=(x1**2 * x4 + sin(x4 - x5) - 2 * sqrt(2), x2 + x3**4 * x4**2 - 8 - sqrt(2)),
    )


def _luus_limits(x1: float, x2: float, x3: float) -> Point:
    return (
        4 * (x1 - 0.5) ** 2 + 2 * (x2 - 0.2) ** 2 + x3**2 + 0.1 * x1 * x2 + 0.2 * x2 * x3 - 16,
        2 - 2 * x1**2 - x2**2 + 2 * x3**2,
    )


def luus_4(x: Array) -> Response:
    x1, x2, x3, x4 = x
    return Response(
        -(x1**2 + x2**2 + x3**2 + (x3 - x4) ** 2), g=(*_luus_limits(x1, x2, x3), -x2 - x4)
    )


def luus_3(x: Array) -> Response:
    x1, x2, x3 = x
    return Response(-(x1**2 + x2**2 + x3**2), g=_luus_limits(x1, x2, x3))


def catalyst_drying(x: Array, *, velocity_unit: float) -> Response:
    velocity, depth = velocity_unit * x[0], x[1]
    transfer = 0.184 * velocity**0.3 * depth
    return Response(
        0.0064 * velocity * (exp(-transfer) - 1),
        g=((3000 + velocity) * velocity**2 * depth / 1.2e13 - 1, exp(transfer) / 4.1 - 1),
    )


def vibration_absorber(x: Array, *, w: float, as_printed: bool) -> Response:
    """Steady amplitude of a damped mass with an absorber, forced at frequency w."""
    r, damping = x
    mass_ratio = main_damping = 0.2
    k = r if as_printed else 1  # the paper's spurious factor, which its results follow
    n1 = hypot(r**2 - w**2, 2 * damping * w * r)
    n2 = hypot(r**2, 2 * damping * w * r)
    a = w**4 - w**2 * (1 + r**2 * (1 + mass_ratio) + 4 * main_damping * damping * r) + r**2
    b = 2 * w * (main_damping * (k * w**2 - r**2) + damping * r * (w**2 * (1 + mass_ratio) - 1))
    return Response(n1 / hypot(a, b), g=(n2 / (5 * n1) - 1,))


def cantilever(x: Array) -> Response:
    x1, x2, x3, x4, x5 = x
    return Response(
        0.0624 * (x1 + x2 + x3 + x4 + x5),
        g=(61 / x1**3 + 37 / x2**3 + 19 / x3**3 + 7 / x4**3 + 1 / x5**3 - 1,),
    )


def two_bar_truss(x: Array) -> Response:
    area, half_span = x
    length = hypot(1, half_span)
    return Response(
        area * length,
        g=[0.124 * length * (8 + side / half_span) / area - 1 for side in (1, -1)],
    )


def bracken_mccormick(x: Array) -> Response:
    x1, x2 = x
    return Response((x1 - 2) ** 2 + (x2 - 1) ** 2, g=(x1**2 / 4 + x2**2 - 1,), h=(2 * x2 - x1 - 1,))


# As printed or not, forcing frequency, f_opt, x_opt.
_ABSORBERS = (
    (False, 0.2, 0.996683469671, (0.182609252527, 0.00632233689746)),
    (False, 0.6, 0.958294726379, (0.54969134374, 0.0270943977122)),
    (False, 1.0, 0.714285714286, (0.980580675691, 0.0980580675691)),
    (False, 1.4, 0.325584899035, (1.5279614451, 0.0664767845075)),
    (False, 1.8, 0.17879905934, (1.99480931146, 0.0418886054494)),
    (True, 0.2, 0.778216868615, (0.193802260127, 0.093533493868)),
    (True, 0.6, 0.777799004393, (0.566067030587, 0.075745033866)),
    (True, 1.0, 0.716664038221, (0.99203173157, 0.100919033363)),
    (True, 1.4, 0.280299225082, (1.45963863619, 0.0975151584894)),
    (True, 1.8, 0.14188912393, (1.87174657555, 0.0983437361459)),
)

PROBLEMS = (
    Problem(
        name="rosen_suzuki_variant",
        description="Rosen and Suzuki's problem with Kim and Lee's third constraint",
        fun=rosen_suzuki_variant,
        bounds=((-100, 100),) * 4,
        x0=(0, 0, 0, 0),
        f_opt=-44.9233927853,
        x_opt=(0.36298998038, 1.07532665444, 2.06909410117, -0.65065330738),
    ),
    Problem(
        name="miele",
        description="Miele's polynomial under two nonlinear equalities",
        fun=miele,
        bounds=((-5, 5),) * 5,
        x0=(2, 2, 2, 2, 2),
        f_opt=0.24150512879,
        x_opt=(1.16617218979, 1.18211138901, 1.3802570431, 1.50603627371, 0.610920196803),
    ),
    Problem(
        name="luus_4",
        description="Concave objective on a non-convex set, in four variables",
        fun=luus_4,
        bounds=((-2.3, 2.7),) * 4,
        x0=(1.8702, 2.6166, -1.3938, 2.1283),
        f_opt=-33.0937363939,
        x_opt=(1.47661012276, 2.30975867511, -1.96159884361, 2.7),
        tags=("static", "multimodal"),
    ),
    Problem(
        name="luus_3",
        description="Concave objective on a non-convex set, in three variables",
        fun=luus_3,
        bounds=((-2.3, 2.7),) * 3,
        x0=(1.8702, 2.6166, -1.3938),
        f_opt=-11.6766389993,
        x_opt=(0.988420410534, 2.67366031043, -1.88446401816),
        tags=("static", "multimodal"),
    ),
    *(
        Problem(
            name=name,
            description=f"Drying of a catalyst bed, with velocity in units of {unit:g}",
            fun=partial(catalyst_drying, velocity_unit=unit),
            bounds=((1e3 / unit, 1e5 / unit), (0.01, 1)),
            x0=(3e4 / unit, 0.25),
            f_opt=-153.714422281,
            x_opt=(31765.5812174 / unit, 0.342072482569),
        )
        for name, unit in (("catalyst_drying", 1e4), ("catalyst_drying_unscaled", 1))
    ),
    *(
        Problem(
            name=f"vibration_absorber{'_as_printed' * as_printed}_w{10 * w:02.0f}",
            description=f"Tuned absorber at forcing frequency {w}"
            + ", with the paper's misprint" * as_printed,
            fun=partial(vibration_absorber, w=w, as_printed=as_printed),
            bounds=((0.01, 3), (0.001, 1)),
            x0=(w, 0.2),
            f_opt=f_opt,
            x_opt=x_opt,
        )
        for as_printed, w, f_opt, x_opt in _ABSORBERS
    ),
    Problem(
        name="cantilever",
        description="Lightest stepped cantilever under a deflection limit",
        fun=cantilever,
        bounds=((1, 10),) * 5,
        x0=(5, 5, 5, 5, 5),
        f_opt=1.3399563606,
        x_opt=(6.01601590156, 5.30917385141, 4.49432957516, 3.50147496754, 2.1526653293),
    ),
    Problem(
        name="two_bar_truss",
        description="Lightest two-bar truss under stress limits",
        fun=two_bar_truss,
        bounds=((0.2, 4), (0.1, 1.6)),
        x0=(1.5, 0.5),
        f_opt=1.5086524175,
        x_opt=(1.41163113668, 0.377072433739),
    ),
    Problem(
        name="bracken_mccormick",
        description="Nearest point on a line within an ellipse",
        fun=bracken_mccormick,
        bounds=((0, 5),) * 2,
        x0=(2, 2),
        f_opt=1.39346498041,
        x_opt=(0.822875655646, 0.911437827823),
    ),
)
