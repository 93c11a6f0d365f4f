"""Small quantum Hamiltonians, against dense matrices."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from benchmarks import contenders as run
from benchmarks import inputs
from benchmarks.cases import Group, cases, of_two_sizes


def groups(folder: Path | None) -> dict[str, Group]:
    spins = {f"mean degree 3, seed {n}": partial(inputs.transverse_graph, n) for n in range(3)}
    spins |= {f"3-regular, seed {n}": partial(inputs.transverse_graph, n, True) for n in range(3)}
    chain = of_two_sizes(
        "chain, {:,} sites", inputs.transverse_chain, (100, run.log_z), (12, run.expm)
    )
    crowded = {"no symmetry": inputs.crowded_hamiltonian}
    return {
        "transverse": Group(
            "Transverse-field Ising, 12 spins, to 1e-6",
            "SciPy `expm`",
            cases(spins, (run.log_z, "contract"), {"expm": (run.expm,)}),
            20,
            "median",
        ),
        "chain": Group("A 100-site chain, to 1e-6", "SciPy `expm` on 12 sites", [chain], 10),
        "dense": Group(
            '`"auto"` on 600 strings over 12 qubits',
            "NumPy `eigvalsh`",
            cases(crowded, (run.log_z,), {"eigvalsh": (run.eigvalsh,)}),
            target=1 / 1.5,
        ),
    }
