"""Comparisons with ourselves, which guard against regressions."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks import contenders as run
from benchmarks import inputs
from benchmarks.cases import Case, Contender, Group, cases, of_two_sizes


def groups(folder: Path | None) -> dict[str, Group]:
    def on_lattice(side: int, ours: Contender, peer: Contender, same: bool = True) -> list[Case]:
        made = {f"lattice {side}×{side}": partial(inputs.lattice, side)}
        return cases(made, ours, {"baseline": peer}, same)

    log_z, amplitude = run.log_z, run.log_amplitude
    scaled = [
        of_two_sizes("chain, {:,} sites", inputs.transverse_chain, (1000, log_z), (100, log_z)),
        of_two_sizes(
            "circuit, {:,} gates", inputs.shallow_circuit, (10**5, amplitude), (10**4, amplitude)
        ),
    ]
    found = {
        "export": Group(
            "Counting the export of Ising 24×24",
            "our direct route",
            on_lattice(24, (run.count_formula,), (log_z,)),
            target=1 / 2,
        ),
        "marginals": Group(
            "400 magnetisations of Ising 20×20",
            "our log Z, once",
            on_lattice(20, (run.magnetisations,), (log_z,), same=False),
            target=1 / 5,
        ),
        "curve": Group(
            "50 temperatures of Ising 12×12",
            "our log Z, 50 times",
            on_lattice(12, (run.temperatures, True), (run.temperatures, False)),
            target=5,
        ),
        "scaling": Group("Ten times the size", "our time on a tenth of it", scaled, 1 / 15),
        "limit": Group(
            "Ising 24×24 within 64 MiB",
            "our time with no limit",
            on_lattice(24, (run.within, 64 << 20), (log_z,)),
        ),
    }
    return {name: replace(group, internal=True) for name, group in found.items()}
