"""The dynamic-response problems of Kim and Choi.

The paper prints results but no equations: these are the standard models of Haug and
Arora, to which it refers. The isolator is a tuned stand-in.

The vehicle has five degrees of freedom, in inches, pounds and seconds. Its state holds the
positions of the seat, the body's heave and pitch and the two wheels, and then their velocities.
Its x holds three stiffnesses and three dampings: seat, front and rear.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from saokrig._arrays import Array
from saokrig.gradient import DynamicProblem
from saokrig.studies.problems._problem import Point, Problem, box

# A road is a series of cosine arcs: (start, end, amplitude, frequency, phase).
Road: TypeAlias = tuple[tuple[float, float, float, float, float], ...]

_WHEELBASE = 120.0
_MASSES = np.array([290 / 386, 4500 / 386, 41000, 96.6 / 386, 96.6 / 386])
_TYRE_STIFFNESS, _TYRE_DAMPING = 1500.0, 5.0
_TRAVEL = (2, 5, 5, 2, 2)
# Deflections of the seat, the two suspensions and the two tyres, from the positions.
_LINKAGE = np.array(
    [
        [-1, 1, _WHEELBASE / 12, 0, 0],
        [0, -1, -_WHEELBASE / 3, 1, 0],
        [0, -1, 2 * _WHEELBASE / 3, 0, 1],
        [0, 0, 0, 1, 0],
        [0, 0, 0, 0, 1],
    ]
)
# By virtual work, the transposed linkage turns forces into accelerations.
_PUSH = -_LINKAGE.T / _MASSES[:, None]
# The rates are _FIXED y + _PUSHES (x * _STROKES y), and the road's force on the wheels.
_STROKES = np.kron(np.eye(2), _LINKAGE[:3])
_PUSHES = np.kron([[0, 0], [1, 1]], _PUSH[:, :3])
_FIXED = np.eye(10, k=5) + np.kron(
    [[0, 0], [_TYRE_STIFFNESS, _TYRE_DAMPING]], _PUSH[:, 3:] @ _LINKAGE[3:]
)
Time: TypeAlias = float | Array

_MASS_RATIO, _FORCING = 0.1, 1.2  # of the isolator


@dataclass(frozen=True)
class Vehicle:
    """The vehicle on a road, at a speed."""

    road: Road
    speed: float

    @property
    def lags(self) -> tuple[float, float]:
        """When the front and the rear wheel reach the road's start."""
        return 0.0, _WHEELBASE / self.speed

    @property
    def breaks(self) -> list[float]:
        return [t + lag for arc in self.road for t in arc[:2] for lag in self.lags]

    def rates(self, t: float, y: Array, x: Array) -> Array:
        rates: Array = _FIXED.dot(y) + _PUSHES.dot(x * _STROKES.dot(y))
        for wheel, lag in enumerate(self.lags, 3):
            for start, end, amplitude, frequency, phase in self.road:
                if start <= t - lag < end:
                    angle = frequency * (t - lag - start) + phase
                    height, rise = 1 - math.cos(angle), frequency * math.sin(angle)
                    force = amplitude * (_TYRE_STIFFNESS * height + _TYRE_DAMPING * rise)
                    rates[5 + wheel] += force / _MASSES[wheel]
        return rates

    def partials(self, _: float, y: Array, x: Array) -> tuple[Array, Array]:
        return _FIXED + (_PUSHES * x).dot(_STROKES), _PUSHES * _STROKES.dot(y)

    def seat_acceleration(self, _: Array, y: Array, x: Array) -> Array:
        return np.asarray((_PUSHES[5] * x) @ _STROKES @ y)

    def travel(self, j: int, t: Array, y: Array, _: Array) -> Array:
        """Return the deflection of spring j, over its limit."""
        deflection = _LINKAGE[j] @ y[:5]
        if j >= 3:
            t = t - self.lags[j - 3]
            for start, end, amplitude, frequency, phase in self.road:
                height = amplitude * (1 - np.cos(frequency * (t - start) + phase))
                deflection -= height * ((start <= t) & (t < end))
        return np.asarray(deflection / _TRAVEL[j])


def _displacement(_: Time, y: Array, x: Array) -> Any:
    return y[0]


def _acceleration(exponent: int, _: Time, y: Any, x: Any) -> Any:
    return -x[0] * y[0] * abs(y[0]) - x[1] * y[1] * abs(y[1]) ** (exponent - 1)


def _impact(exponent: int, t: float, y: Array, x: Array) -> Any:
    """A unit mass hits a wall through a nonlinear spring and damper."""
    return y[1], _acceleration(exponent, t, y.tolist(), x.tolist())


def _isolator(t: float, y: Array, x: Array) -> Any:
    """A forced mass with an absorber."""
    (y1, y2, v1, v2), (frequency, damping) = y.tolist(), x.tolist()
    force = frequency**2 * (y2 - y1) + 2 * damping * (v2 - v1)
    return v1, v2, -y1 + _MASS_RATIO * force + math.sin(_FORCING * t), -force


def _rattle_space(_: Time, y: Array, x: Array) -> Any:
    """Tuned stand-in: 6.5 is not the published limit."""
    return (y[1] - y[0]) / 6.5


def _steady_amplitude(t: Time, _: Array, x: Array) -> Any:
    """Tuned stand-in: 1.5 is not the published limit."""
    mu, w = _MASS_RATIO, _FORCING
    s = x[0] ** 2 + 2j * x[1] * w
    return np.full_like(t, abs((s - w**2) / ((1 + mu * s - w**2) * (s - w**2) - mu * s**2)) / 1.5)


def _dynamics(rates: Any, end: float, y0: Point, peak: Any, *limited: Any, **options: Any) -> Any:
    """Minimize a peak, keeping the other responses within [-1, 1]."""
    limits = [(response, -1, 1) for response in limited]
    options |= {"vectorized": True, "method": "LSODA", "rtol": 1e-9, "atol": 1e-11}
    return DynamicProblem(rates, (0, end), y0, peak=peak, limits=limits, **options)


def _histories(fun: DynamicProblem, steps: int, x: Array) -> tuple[Array, Array]:
    times, responses = fun.histories(x, np.linspace(*fun.t_span, steps + 1))
    return times, np.array([*responses.values()])


def _problem(fun: DynamicProblem, steps: int, **fields: Any) -> Problem:
    histories = partial(_histories, fun, steps)
    return Problem(fun=fun, histories=histories, tags=("dynamic",), **fields)


def _vehicle(case: int, road: Road, speed: float, **optima: float | Point) -> Problem:
    car = Vehicle(road, speed)
    responses = car.seat_acceleration, *(partial(car.travel, j) for j in range(5))
    return _problem(
        _dynamics(car.rates, 3, (0,) * 10, *responses, breaks=car.breaks, rates_jac=car.partials),
        1500,
        name=f"vehicle_suspension_{case}",
        description=f"Least peak seat acceleration of a vehicle on road {case}, within its travel",
        bounds=box((50, 200, 200, 2, 5, 5), (500, 1000, 1000, 50, 80, 80)),
        x0=(100, 300, 300, 10, 25, 25),
        **optima,
    )


PROBLEMS = (
    *(
        _problem(
            _dynamics(
                partial(_impact, exponent),
                12,
                (0, 1),
                partial(_acceleration, exponent),
                _displacement,
            ),
            1200,
            name=f"impact_absorber_w{exponent}",
            description=f"Least peak deceleration on impact, with damping of power {exponent}",
            bounds=((0.01, 2),) * 2,
            x0=(0.5, 0.5),
            f_opt=damping,
            x_opt=(stiffness, damping),
        )
        for exponent, stiffness, damping in (
            (1, 0.441448795071, 0.526520551039),
            (2, 0.597252562343, 0.597252562343),
            (3, 0.683391566609, 0.683391566609),
            (4, 0.754134008148, 0.754134008148),
        )
    ),
    _problem(
        _dynamics(_isolator, 120, (0,) * 4, _displacement, _rattle_space, _steady_amplitude),
        2400,
        name="vibration_isolator",
        description="Least peak motion of a forced mass (tuned stand-in: limits not as published)",
        bounds=((0.5, 2), (0.01, 0.16785)),
        x0=(1.6, 0.02),
        f_opt=2.35316760782,
        x_opt=(1.32449391489, 0.030467420254),
    ),
    _vehicle(
        1,
        ((0, 0.8, 5, 1.25 * np.pi, 0), (0.8, 1.12, 5, 3.125 * np.pi, np.pi)),
        speed=450,
        f_opt=254.0813241,
        x_opt=(50, 200, 914.351219035, 46.7494383527, 77.2731782308, 51.7550874846),
        f_local=254.763973797,
        x_local=(50, 200, 200, 35.0720684246, 77.318457582, 80),
    ),
    _vehicle(
        2,
        ((0, 2, 2, 2 * np.pi, 0),),
        speed=960,
        f_opt=97.0753411066,
        x_opt=(50, 200, 1000, 50, 22.466137134, 42.9367939766),
        f_local=98.9330275594,
        x_local=(50, 200, 200, 50, 80, 80),
    ),
    _vehicle(
        3,
        ((0, 0.25, 2, 16 * np.pi, 0),),
        speed=960,
        f_opt=73.3914084042,
        x_opt=(50, 200, 200, 4.85491234945, 30.7711578506, 5),
    ),
)
