"""Small quantum Hamiltonians, against dense matrices."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from benchmarks import contenders as run
from benchmarks import inputs
from benchmarks.cases import Group, cases


def groups(folder: Path | None) -> dict[str, Group]:
    spins = {f"mean degree 3, seed {n}": partial(inputs.transverse_graph, n) for n in range(2)}
    spins |= {f"3-regular, seed {n}": partial(inputs.transverse_graph, n, True) for n in range(2)}
    crowded = {"no symmetry": inputs.crowded_hamiltonian}
    return {
        "transverse": Group(
            "Transverse-field Ising on 12 spins, to 1e-6",
            "NumPy `eigvalsh`",
            cases(spins, (run.log_z,), {"eigvalsh": (run.eigvalsh,)}),
            5,
            "median",
        ),
        "dense": Group(
            "600 random Pauli strings on 12 qubits",
            "NumPy `eigvalsh`",
            cases(crowded, (run.log_z,), {"eigvalsh": (run.eigvalsh,)}),
            target=1 / 1.5,
        ),
    }
