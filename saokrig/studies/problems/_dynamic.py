"""The dynamic-response problems of Kim and Choi (1998).

The paper prints results but no equations: these are the standard models of Haug and
Arora, to which it refers. The isolator is a tuned stand-in.
"""

from functools import partial
from typing import Any

import numpy as np

from saokrig._arrays import Array
from saokrig.studies.problems._problem import Point, Problem, box
from saokrig.studies.problems._simulation import Dynamics, Simulation, Time

WHEELBASE = 120.0  # inches

# A road is a series of cosine arcs: (start, end, amplitude, frequency, phase).
Road = tuple[tuple[float, float, float, float, float], ...]


def impact_absorber(x: Array, *, exponent: int) -> Dynamics:
    """A unit mass hits a wall through a nonlinear spring and damper."""
    stiffness, damping = x

    def acceleration(state: Array) -> Array:
        y, v = state
        force: Array = stiffness * y * abs(y) + damping * v * abs(v) ** (exponent - 1)
        return -force

    return Dynamics(
        rates=lambda _, state: np.array([state[1], acceleration(state)]),
        responses=lambda _, state: np.array([acceleration(state), state[0]]),
    )


def vibration_isolator(x: Array) -> Dynamics:
    """A forced mass with an absorber. Tuned stand-in: 6.5 and 1.5 are not published limits."""
    frequency, damping = x
    mu, w = 0.1, 1.2
    s = frequency**2 + 2j * damping * w
    steady = abs((s - w**2) / ((1 + mu * s - w**2) * (s - w**2) - mu * s**2))

    def rates(t: float, state: Array) -> Array:
        y1, y2, v1, v2 = state
        force = frequency**2 * (y2 - y1) + 2 * damping * (v2 - v1)
        return np.array([v1, v2, -y1 + mu * force + np.sin(w * t), -force])

    def responses(_: Time, state: Array) -> Array:
        y1, y2 = state[:2]
        return np.array([y1, (y2 - y1) / 6.5, np.full_like(y1, steady / 1.5)])

    return Dynamics(rates, responses)


def _height_and_rate(road: Road, t: Time) -> tuple[Time, Time]:
    height: Time = 0 * t
    rate: Time = 0 * t
    for start, end, amplitude, frequency, phase in road:
        size = amplitude * ((start <= t) & (t < end))
        angle = frequency * (t - start) + phase
        height = height + size * (1 - np.cos(angle))
        rate = rate + size * frequency * np.sin(angle)
    return height, rate


def vehicle_suspension(x: Array, *, road: Road, lag: float) -> Dynamics:
    """Seat, body heave, body pitch and two wheels, in inches, pounds and seconds."""
    masses = np.array([290 / 386, 4500 / 386, 41000, 96.6 / 386, 96.6 / 386])
    # Deflections of the seat, the two suspensions and the two tyres, from the coordinates.
    linkage = np.array(
        [
            [-1, 1, WHEELBASE / 12, 0, 0],
            [0, -1, -WHEELBASE / 3, 1, 0],
            [0, -1, 2 * WHEELBASE / 3, 0, 1],
            [0, 0, 0, 1, 0],
            [0, 0, 0, 0, 1],
        ]
    )
    # By virtual work, the transposed linkage turns spring forces into accelerations.
    push = -linkage.T / masses[:, None]
    by_spring, by_damper = push * np.r_[x[:3], 1500, 1500], push * np.r_[x[3:], 5, 5]
    limits = np.array([2, 5, 5, 2, 2])

    def motion(t: Time, state: Array) -> tuple[Array, Array]:
        deflection, rate = linkage @ state[:5], linkage @ state[5:]
        for tyre, delay in ((3, 0.0), (4, lag)):
            height, rise = _height_and_rate(road, t - delay)
            deflection[tyre] -= height
            rate[tyre] -= rise
        return deflection, by_spring @ deflection + by_damper @ rate

    def responses(t: Time, state: Array) -> Array:
        deflection, acceleration = motion(t, state)
        return np.concatenate([acceleration[:1], (deflection.T / limits).T])

    return Dynamics(lambda t, state: np.concatenate([state[5:], motion(t, state)[1]]), responses)


def _problem(simulation: Simulation, **fields: Any) -> Problem:
    return Problem(fun=simulation, histories=simulation.histories, tags=("dynamic",), **fields)


def _vehicle(case: int, road: Road, speed: float, **optima: float | Point) -> Problem:
    lag = WHEELBASE / speed
    breaks = tuple(t + delay for arc in road for t in arc[:2] for delay in (0, lag))
    return _problem(
        Simulation(partial(vehicle_suspension, road=road, lag=lag), (0,) * 10, 3, 1500, breaks),
        name=f"vehicle_suspension_{case}",
        description=f"Least peak seat acceleration of a vehicle on road {case}, within its travel",
        bounds=box((50, 200, 200, 2, 5, 5), (500, 1000, 1000, 50, 80, 80)),
        x0=(100, 300, 300, 10, 25, 25),
        **optima,
    )


PROBLEMS = (
    *(
        _problem(
            Simulation(partial(impact_absorber, exponent=exponent), (0, 1), 12, 1200),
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
        Simulation(vibration_isolator, (0,) * 4, 120, 2400),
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
