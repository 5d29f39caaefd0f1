"""The four test functions of Shin, Lee, Ryu and Choi (2005), eqs. 20 to 23."""

from math import cos, pi, sin

from saokrig._arrays import Array
from saokrig.problem import Response
from saokrig.studies.problems._problem import Problem


def goldstein_price(x: Array) -> Response:
    x1, x2 = x
    u = 19 - 14 * x1 + 3 * x1**2 - 14 * x2 + 6 * x1 * x2 + 3 * x2**2
    # The paper misprints the sign of 48 x2.
    v = 18 - 32 * x1 + 12 * x1**2 + 48 * x2 - 36 * x1 * x2 + 27 * x2**2
    return Response((1 + (x1 + x2 + 1) ** 2 * u) * (30 + (2 * x1 - 3 * x2) ** 2 * v))


def branin(x: Array) -> Response:
    x1, x2 = x
    valley = x2 - 5.1 * x1**2 / (4 * pi**2) + 5 * x1 / pi - 6
    return Response(valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(x1) + 10)


def haupt(x: Array) -> Response:
    x1, x2 = x
    return Response(x1 * sin(4 * x1) + 1.1 * x2 * sin(2 * x2))


def rastrigin_18(x: Array) -> Response:
    x1, x2 = x
    return Response(x1**2 + x2**2 - cos(18 * x1) - cos(18 * x2))


PROBLEMS = (
    Problem(
        name="goldstein_price",
        description="Goldstein-Price polynomial, whose values span six decades",
        fun=goldstein_price,
        bounds=((-2, 2),) * 2,
        x0=(0, 0),
        f_opt=3,
        x_opt=(0, -1),
        tags=("static", "multimodal"),
    ),
    Problem(
        name="branin",
        description="Branin function, with three equal minima",
        fun=branin,
        bounds=((-5, 10), (0, 15)),
        x0=(2.5, 7.5),
        f_opt=0.39788735773,
        x_opt=(pi, 2.275),
        tags=("static", "multimodal"),
    ),
    Problem(
        name="haupt",
        description="Haupt function, with four equal minima among many local ones",
        fun=haupt,
        bounds=((-4, 4),) * 2,
        x0=(0, 0),
        f_opt=-5.40813544332,
        x_opt=(2.77138460133, -2.45659022532),
        tags=("static", "multimodal"),
    ),
    Problem(
        name="rastrigin_18",
        description="Rippled bowl; its optimum is the centre of the box",
        fun=rastrigin_18,
        bounds=((-1, 1),) * 2,
        x0=(0.5, 0.5),
        f_opt=-2,
        x_opt=(0, 0),
        tags=("static", "multimodal"),
    ),
)
