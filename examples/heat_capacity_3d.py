"""The heat-capacity peak of the three-dimensional Ising model, by Monte Carlo, up to 16×16×16.

One run gives each curve. The largest lattice takes about a minute.
"""

import argparse

import numpy as np
from matplotlib import pyplot

from qiskit_wmc import TensorCounter, thermodynamics
from qiskit_wmc.models import IsingModel

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--quick", action="store_true", help="one small lattice, roughly")
parser.add_argument("--output", default="heat_capacity_3d.png", help="where to save the plot")
options = parser.parse_args()


def torus(side):
    sites = np.arange(side**3).reshape(side, side, side)
    bonds = [pair for axis in range(3) for pair in zip(sites.flat, np.roll(sites, 1, axis).flat)]
    return IsingModel(side**3, dict.fromkeys(bonds, 1.0))


critical = 4.5115  # of the infinite lattice
no_hurry = TensorCounter(time_limit=None)
figure, axes = pyplot.subplots(figsize=(6.5, 4.2), layout="constrained")
# The tolerance is also the absolute one of log Z, which is harder to meet on a larger lattice.
for side, rtol in [(4, 0.05)] if options.quick else [(4, 0.02), (8, 0.03), (12, 0.04), (16, 0.06)]:
    # The peak narrows and moves as side^(-1/0.63), so the temperatures crowd around it.
    width = 3.5 * side ** (-1 / 0.63)
    ends = np.arcsinh((np.array([3.0, 6.0]) - (critical - width)) / width)
    temperatures = critical - width + width * np.sinh(np.linspace(*ends, 23))
    curve = thermodynamics(
        torus(side), 1 / temperatures, rtol=rtol, method="monte-carlo", counter=no_hurry
    )
    capacity, errors = curve.heat_capacity / side**3, curve.heat_capacity_error / side**3
    top, name = capacity.argmax(), "×".join([str(side)] * 3)
    print(f"{name}: peak {capacity[top]:.3f} ± {errors[top]:.3f} at T = {temperatures[top]:.3f}")
    axes.errorbar(temperatures, capacity, errors, fmt=".-", label=name)
axes.axvline(critical, color="grey", linestyle="--", label="$T_c$")
axes.set(xlabel="temperature", ylabel="heat capacity per spin", title="Ising model, 3D torus")
axes.legend()
figure.savefig(options.output, dpi=150)
print(f"Saved {options.output}")
