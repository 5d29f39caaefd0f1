"""Sizes a cooling fin with a solver that crashes on thin meshes, and saves the run."""

import numpy as np

from saokrig import Real, Response, minimize_sao
from saokrig.plots import plot_convergence

CONDUCTIVITY, CONVECTION, DENSITY = 200.0, 25.0, 2700.0  # aluminium in air, SI units
EXCESS_TEMPERATURE, REQUIRED_HEAT = 60.0, 150.0  # kelvin; watts for a metre of fin


def fin(x):
    length, thickness = x
    if length / thickness > 400:
        raise RuntimeError("the mesh is too thin")
    m = np.sqrt(2 * CONVECTION / (CONDUCTIVITY * thickness))
    heat = CONDUCTIVITY * thickness * m * EXCESS_TEMPERATURE * np.tanh(m * length)
    return Response(DENSITY * length * thickness, g={"heat": 1 - heat / REQUIRED_HEAT})


bounds = [Real(0.01, 0.3, name="length"), Real(1e-4, 1e-2, name="thickness")]
result = minimize_sao(fin, bounds, rng=0)
print(result.message)
print(f"{result.fun:.4f} kg at {result.x}, from {result.nfev} evaluations")
result.history.to_csv("fin.csv")
plot_convergence(result.history).figure.savefig("fin.png")
