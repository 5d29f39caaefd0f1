"""The pooling problems of N. H. Kim and the I-beams of Yang and Kim (eqs. 21 to 26)."""

from functools import partial

from saokrig._arrays import Array
from saokrig.problem import Response
from saokrig.studies.problems._problem import Point, Problem, box


def pooling(x: Array, *, prices: Point) -> Response:
    """Crudes a and b mix in a pool, which blends with crude c into products x and y."""
    a, b, pool_x, c_x, total_x, pool_y, c_y, total_y, sulphur = x
    cost_a, cost_b, cost_c, price_x, price_y = prices
    return Response(
        cost_a * a + cost_b * b + cost_c * (c_x + c_y) - price_x * total_x - price_y * total_y,
        g=(
            sulphur * pool_x + 2 * c_x - 2.5 * total_x,
            sulphur * pool_y + 2 * c_y - 1.5 * total_y,
        ),
        h=(
            pool_x + pool_y - a - b,
            total_x - pool_x - c_x,
            total_y - pool_y - c_y,
            (sulphur - 3) * a + (sulphur - 1) * b,
        ),
    )


def _area_and_limits(x: Array) -> tuple[float, Point]:
    web, flange, height, width = x
    fibre = height / 2 + flange
    return web * height + 2 * flange * width, (
        (4000 * fibre - web * height**3 - 12 * fibre**2 * flange * width) / 1e5,
        (height - 170 * web) / 100,
        (width - 24 * flange - web) / 10,
    )


def i_beam(x: Array) -> Response:
    area, limits = _area_and_limits(x)
    return Response(area, g=limits)


def i_beam_slack(x: Array) -> Response:
    area, limits = _area_and_limits(x[:4])
    return Response(area, h=x[4:] + limits)


PROBLEMS = (
    *(
        Problem(
            name=f"pooling_{variant}",
            description=f"Pooling of crude oils, at {whose} prices",
            fun=partial(pooling, prices=prices),
            bounds=box((0,) * 8 + (1,), (300, 300, 100, 100, 100, 200, 200, 200, 3)),
            x0=(25, 75, 25, 25, 50, 75, 25, 100, 1.5),
            f_opt=f_opt,
            x_opt=(0, 100, 0, 0, 0, 100, 100, 200, 1),
        )
        for variant, whose, prices, f_opt in (
            ("haverly", "Haverly's", (6, 16, 10, 9, 15), -400),
            ("as_printed", "N. H. Kim's unprofitable", (16, 20, 18, 17, 19), 0),
        )
    ),
    Problem(
        name="i_beam",
        description="Least I-beam section under stress and slenderness limits",
        fun=i_beam,
        bounds=box((0.8, 0.8, 1, 1), (5, 5, 40, 50)),
        x0=(2, 2, 30, 20),
        f_opt=44.3274161736,
        x_opt=(0.8, 0.8, 40, 7.70463510848),
    ),
    Problem(
        name="i_beam_slack",
        description="The I-beam with slack variables and equalities",
        fun=i_beam_slack,
        bounds=box((0.8, 0.8, 1, 1, 0, 0, 0), (5, 5, 40, 50, 25, 10, 15)),
        x0=(2, 2, 30, 20, 1.2472, 3.1, 3.0),
        f_opt=44.3274161736,
        x_opt=(0.8, 0.8, 40, 7.70463510848, 0, 0.96, 1.22953648915),
    ),
)
