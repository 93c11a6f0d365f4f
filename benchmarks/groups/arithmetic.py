"""Ground states and cold sums of spin glasses, against our own warm sum on the same network."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

from benchmarks.cases import Group, cases
from benchmarks.contenders import Call
from qiskit_wmc import estimate_partition_function, ground_state
from qiskit_wmc.models import IsingModel


def groups(folder: Path | None) -> dict[str, Group]:
    graphs = {f"lattice {n}×{n}": partial(nx.grid_2d_graph, n, n) for n in (22, 24, 26)}
    graphs |= {f"torus {n}×{n}": partial(nx.grid_2d_graph, n, n, True) for n in (13, 14, 15)}
    graphs |= {f"3-regular, {n}": partial(nx.random_regular_graph, 3, n, 1) for n in (180, 220)}
    glasses = {name: lambda make=make: _glass(make()) for name, make in graphs.items()}
    warm = {"warm sum": (_log_z, 1.0)}
    return {
        name: Group(
            title, "our log Z at β = 1", cases(glasses, ours, warm, False), target, internal=True
        )
        for name, title, ours, target in (
            ("ground", "Ground states of spin glasses", (_ground,), 1 / 2),
            ("cold", "log Z of spin glasses at β = 200", (_log_z, 200.0), 1 / 4),
        )
    }


def _glass(graph: nx.Graph) -> IsingModel:
    rng, edges = np.random.default_rng(0), nx.convert_node_labels_to_integers(graph).edges
    return IsingModel(len(graph), {edge: rng.normal() for edge in edges})


def _ground(model: IsingModel) -> Call:
    return lambda: ground_state(model).energy


def _log_z(model: IsingModel, beta: float) -> Call:
    return lambda: estimate_partition_function(model, beta, method="contract").log_z
