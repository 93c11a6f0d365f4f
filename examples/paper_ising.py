"""Runtime of the Ising partition function by size and counter (section 4.4 of the paper)."""

import _experiment as experiment
import rustworkx as rx

from qiskit_wmc.models import IsingModel


def lattice(side, rng):
    edges = rx.generators.grid_graph(side, side).edge_list()
    couplings = {edge: rng.normal() for edge in edges}
    return experiment.partition_function(IsingModel(side**2, couplings, rng.normal(size=side**2)))


def random_graph(sites, rng):
    couplings = {edge: rng.uniform(-1, 1) for edge in experiment.random_edges(sites, 3, rng)}
    return experiment.partition_function(IsingModel(sites, couplings))


options = experiment.read_options(__doc__, "ising.png")
routes = {name: (counter, "log") for name, counter in options.counters.items()}
if "tensor" in routes:
    routes["tensor, no formula"] = (options.counters["tensor"], None)

figure, axes = experiment.panels(2)
families = [
    ("Square lattice", "side", lattice, range(3, 28, 3)),
    ("Random graph, degree 3", "spins", random_graph, range(30, 271, 30)),
]
for panel, (title, unit, make, sizes) in zip(axes, families):
    chosen = sizes[:2] if options.quick else sizes
    for name, x, seconds in experiment.race(title, chosen, make, routes, options.runs):
        counter, _, variant = name.partition(",")
        style = "o:" if variant else "o-"
        panel.plot(x, seconds, style, color=experiment.COLOURS[counter], label=name)
    panel.set(title=title, xlabel=unit)
experiment.save(figure, options.output)
