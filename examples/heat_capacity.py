"""The heat-capacity peak of the two-dimensional Ising model, as the lattice grows."""

import argparse

import numpy as np
import rustworkx
from matplotlib import pyplot

from qiskit_wmc import thermodynamics
from qiskit_wmc.models import IsingModel

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="small lattices only")
parser.add_argument("--output", default="heat_capacity.png", help="where to save the plot")
options = parser.parse_args()

temperatures = np.linspace(1.2, 3.6, 49)
figure, axes = pyplot.subplots(figsize=(6.5, 4.2), layout="constrained")
for side in (3, 6) if options.quick else (4, 8, 12, 16):
    model = IsingModel.from_graph(rustworkx.generators.grid_graph(side, side))
    capacity = thermodynamics(model, 1 / temperatures).heat_capacity / side**2
    print(f"{side}×{side}: peak {capacity.max():.4f} at T = {temperatures[capacity.argmax()]:.2f}")
    axes.plot(temperatures, capacity, ".-", label=f"{side}×{side}")
axes.axvline(2 / np.log(1 + np.sqrt(2)), color="grey", linestyle="--", label="Onsager's $T_c$")
axes.set(xlabel="temperature", ylabel="heat capacity per spin", title="Ising model, open edges")
axes.legend()
figure.savefig(options.output, dpi=150)
print(f"Saved {options.output}")
