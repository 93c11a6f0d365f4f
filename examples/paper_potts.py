"""Runtime of the Potts partition function by size and counter (section 6.2.1 of the paper)."""

from functools import partial

import _experiment as experiment

from qiskit_wmc.models import PottsModel


def random_graph(sites, rng, q):
    edges = experiment.random_edges(sites, 4, rng)
    return experiment.partition_function(PottsModel(sites, edges, q, rng.uniform(-1, 1)))


options = experiment.read_options(__doc__, "potts.png")
routes = {name: (counter, "log") for name, counter in options.counters.items()}
if "tensor" in routes:
    routes["tensor, no formula"] = (options.counters["tensor"], None)
sizes = [5, 8] if options.quick else [8, 12, 16, 20, 24, 32, 40, 48, 56, 64, 72, 80]

figure, axes = experiment.panels(2)
for panel, q in zip(axes, [3, 4]):
    title, make = f"q = {q}, degree 4", partial(random_graph, q=q)
    for name, x, seconds in experiment.race(title, sizes, make, routes, options.runs):
        counter, _, variant = name.partition(",")
        style = "o:" if variant else "o-"
        panel.plot(x, seconds, style, color=experiment.COLOURS[counter], label=name)
    panel.set(title=title, xlabel="sites")
experiment.save(figure, options.output)
