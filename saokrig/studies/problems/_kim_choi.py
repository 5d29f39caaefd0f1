"""The static problems of Kim and Choi, with their misprints corrected."""

from math import inf, sqrt

from saokrig._arrays import Array
from saokrig.problem import Response
from saokrig.studies.problems._problem import Problem, box


def rosen_suzuki(x: Array) -> Response:
    x1, x2, x3, x4 = x
    return Response(
        x1**2 + x2**2 + 2 * x3**2 + x4**2 - 5 * x1 - 5 * x2 - 21 * x3 + 7 * x4,
        g=(
            (x1**2 + x2**2 + x3**2 + x4**2 + x1 - x2 + x3 - x4) / 8 - 1,
            (x1**2 + 2 * x2**2 + x3**2 + 2 * x4**2 - x1 - x4) / 10 - 1,
            (2 * x1**2 + x2**2 + x3**2 + 2 * x1 - x2 - x4) / 5 - 1,
        ),
    )


def welded_beam(x: Array) -> Response:
    weld, length, depth, thickness = x
    q = length**2 + 3 * (weld + depth) ** 2
    s1 = 1 / (2 * weld**2 * length**2)
    s2 = 3 * (28 + length) / (weld**2 * length * q)
    s3 = 4.5 * (28 + length) ** 2 * (length**2 + (weld + depth) ** 2) / (weld * length * q) ** 2
    return Response(
        1.10471 * weld**2 * length + 0.04811 * depth * thickness * (14 + length),
        g=(
            6 / 13.6 * sqrt(s1 + s2 + s3) - 1,
            1 - thickness * depth**2 / 16.8,
            1 - depth * thickness**3 * (1 - 0.02823 * depth) / 0.09267,
            1 - depth**3 * thickness / 8.7808,
            weld - thickness,
        ),
    )


def spring(x: Array) -> Response:
    wire, coil, turns = x
    # The shear stress has a pole inside the box.
    shear = inf if coil == wire else coil * (4 * coil - wire) / (12566 * wire**3 * (coil - wire))
    return Response(
        (turns + 2) * coil * wire**2,
        g=(
            1 - coil**3 * turns / (71875 * wire**4),  # the paper's 71875, not the usual 71785
            shear + 1 / (5108 * wire**2) - 1,
            1 - 140.45 * wire / (coil**2 * turns),
            (wire + coil) / 1.5 - 1,
        ),
    )


def gear_reducer(x: Array) -> Response:
    width, module, teeth, length1, length2, shaft1, shaft2 = x
    pitch = module * teeth
    return Response(
        0.7854 * width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        - 1.508 * width * (shaft1**2 + shaft2**2)
        + 7.477 * (shaft1**3 + shaft2**3)
        + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2),
        g=(
            27 / (width * module * pitch) - 1,
            397.5 / (width * pitch**2) - 1,
            1.93 * length1**3 / (pitch * shaft1**4) - 1,
            1.93 * length2**3 / (pitch * shaft2**4) - 1,
            sqrt((745 * length1 / pitch) ** 2 + 16.9e6) / (110 * shaft1**3) - 1,
            sqrt((745 * length2 / pitch) ** 2 + 157.5e6) / (85 * shaft2**3) - 1,
            pitch / 40 - 1,
            5 - width / module,
            width / module - 12,
            (1.5 * shaft1 + 1.9) / length1 - 1,
            (1.1 * shaft2 + 1.9) / length2 - 1,
        ),
    )


PROBLEMS = (
    Problem(
        name="rosen_suzuki",
        description="Quadratic objective under three quadratic constraints, in a wide box",
        fun=rosen_suzuki,
        bounds=((-100, 100),) * 4,
        x0=(0, 0, 0, 0),
        other_starts=((100, 100, 100, 100),),
        f_opt=-44,
        x_opt=(0, 1, 2, -1),
    ),
    Problem(
        name="welded_beam",
        description="Cheapest welded beam under stress, buckling and deflection limits",
        fun=welded_beam,
        bounds=box((0.125, 0.1, 0.1, 0.1), (10, 10, 10, 10)),
        x0=(1, 7, 4, 2),
        f_opt=2.38093799888,
        x_opt=(0.244364579017, 6.21760480677, 8.29154598323, 0.244364579017),
    ),
    Problem(
        name="spring",
        description="Lightest coil spring under deflection, stress and surge limits",
        fun=spring,
        bounds=box((0.005, 0.05, 1), (5, 7, 15)),
        x0=(1, 2, 3),
        other_starts=((5, 7, 3),),
        f_opt=0.0126787210685,
        x_opt=(0.0516960106774, 0.356884951792, 11.2933105506),
    ),
    Problem(
        name="gear_reducer",
        description="Lightest speed reducer under eleven limits",
        fun=gear_reducer,
        bounds=box((2.6, 0.7, 17, 7.3, 7.3, 2.9, 5.0), (3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5)),
        x0=(3.1, 0.75, 22.5, 7.8, 7.8, 3.4, 5.25),
        f_opt=2994.34131568,
        x_opt=(3.5, 0.7, 17, 7.3, 7.71531991148, 3.3502146661, 5.28665446498),
    ),
)
