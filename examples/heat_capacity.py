"""The heat-capacity peak of the two-dimensional Ising model, as the lattice grows to 128×128.

The two largest lattices take about five minutes.
"""

import argparse

import numpy as np
import rustworkx
from matplotlib import pyplot

from qiskit_wmc import TensorCounter, thermodynamics
from qiskit_wmc.models import IsingModel

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="small lattices only")
parser.add_argument("--output", default="heat_capacity.png", help="where to save the plot")
options = parser.parse_args()

critical = 2 / np.log(1 + np.sqrt(2))
no_hurry = TensorCounter(time_limit=None)
figure, axes = pyplot.subplots(figsize=(6.5, 4.2), layout="constrained")
for side in (4, 8) if options.quick else (8, 16, 32, 64, 128):
    # The peak narrows and moves as 1/side, so the temperatures crowd around it.
    centre, width = critical - 2.4 / side, 1.5 / side
    ends = np.arcsinh((np.array([1.5, 3.0]) - centre) / width)
    temperatures = centre + width * np.sinh(np.linspace(*ends, 21))
    model = IsingModel.from_graph(rustworkx.generators.grid_graph(side, side))
    curve = thermodynamics(model, 1 / temperatures, rtol=1e-2, counter=no_hurry, method="cheapest")
    capacity, error = curve.heat_capacity / side**2, curve.heat_capacity_error.max() / side**2
    peak = f"peak {capacity.max():.3f} ± {error:.0e} at T = {temperatures[capacity.argmax()]:.3f}"
    print(f"{side}×{side}, by {curve.method}: {peak}")
    axes.plot(temperatures, capacity, ".-", label=f"{side}×{side}")
axes.axvline(critical, color="grey", linestyle="--", label="Onsager's $T_c$")
axes.set(xlabel="temperature", ylabel="heat capacity per spin", title="Ising model, open edges")
axes.legend()
figure.savefig(options.output, dpi=150)
print(f"Saved {options.output}")
