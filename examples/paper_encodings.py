"""Runtime of one Potts model under each encoding as q grows (section 6.2.2 of the paper)."""

import _experiment as experiment
import numpy as np

from qiskit_wmc.models import PottsModel

ENCODINGS = ["log", "order", "one-hot"]

options = experiment.read_options(__doc__, "encodings.png")
sites, states = (4, [2, 3]) if options.quick else (8, [2, 3, 4, 6, 8, 12, 16])


def potts(q, rng):
    # The same graph at every q, so that only the encoding of a site grows.
    edges = experiment.random_edges(sites, 4, np.random.default_rng(0))
    return experiment.partition_function(PottsModel(sites, edges, q, rng.uniform(-1, 1)))


routes = {
    f"{name} {encoding}": (counter, encoding)
    for name, counter in options.counters.items()
    for encoding in ENCODINGS
}
figure, axes = experiment.panels(3)
for route, x, seconds in experiment.race("Potts", states, potts, routes, options.runs):
    name, encoding = route.split()
    panel = axes[ENCODINGS.index(encoding)]
    panel.plot(x, seconds, "o-", color=experiment.COLOURS[name], label=name)
    panel.set(title=f"{encoding} encoding, {sites} sites", xlabel="q", xlim=(1, states[-1] + 1))
experiment.save(figure, options.output)
