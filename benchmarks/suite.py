"""The comparisons: who runs on which inputs, and the ratio that is aimed for."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import contenders as run
from benchmarks import inputs
from benchmarks.contenders import Call

SetUp = Callable[[], Call]
Maker = Callable[[], Any]
# A function of `contenders`, and its arguments after the input.
Contender = tuple[Any, ...]


@dataclass(frozen=True)
class Case:
    """One input. Answers must agree, unless `same_answer` is off because the work differs."""

    name: str
    ours: SetUp
    peers: dict[str, SetUp]
    same_answer: bool = True


@dataclass(frozen=True)
class Group:
    """Cases whose ratios, of the best peer's time to ours, are summed up as one figure.

    Attributes:
        summary: "geometric mean", "median" or "least".
        peer_over: Only cases on which the best peer takes longer than this count.
    """

    title: str
    peer: str
    cases: list[Case]
    target: float | None = None
    summary: str = "least"
    peer_over: float = 0.0


def groups(circuits: Path | None) -> dict[str, Group]:
    """Return every comparison. `circuits` is a folder of OpenQASM 2 files, if there is one."""
    return _counting() | _circuits(circuits) | _quantum() | _against_ourselves()


def _counting() -> dict[str, Group]:
    files = {f"lattice {n}×{n}": partial(inputs.lattice, n) for n in (22, 24, 26)}
    files |= {f"3-regular, {n}": partial(inputs.ising_graph, n, True) for n in (180, 190, 200)}
    files |= {f"mean degree 3, {n}": partial(inputs.ising_graph, n) for n in (180, 200)}
    paper = {f"Ising lattice {n}×{n}": partial(inputs.lattice, n) for n in (10, 12, 14)}
    paper |= {f"Ising graph, {n}": partial(inputs.ising_graph, n) for n in (100, 120, 140, 160)}
    for q, sizes in ((3, (32, 40, 48)), (4, (24, 32, 40))):
        paper |= {f"Potts q={q}, {n}": partial(inputs.potts_graph, n, q) for n in sizes}
    executors = (run.same_tree, "compiled"), {"cotengra": (run.same_tree, "cotengra")}
    programs = (run.count_file, "ours"), {"TensorOrder": (run.count_file, "tensororder")}
    counters = {"Ganak": (run.count_formula, "ganak"), "d4": (run.count_formula, "d4")}
    return {
        "executor": Group(
            "The same tree, Ising 24×24",
            "cotengra's executor",
            _cases({"lattice 24×24": partial(inputs.lattice_trace, 24)}, *executors),
            target=10,
        ),
        "matmul": Group(
            "The same tree, large matrix products",
            "cotengra's executor",
            _cases({"trace of six 2048² matrices": inputs.matrix_trace}, *executors),
            target=1,
        ),
        "files": Group(
            "WCNF files, whole process",
            "TensorOrder",
            _cases(files, *programs),
            5,
            "geometric mean",
        ),
        "paper": Group(
            "The paper's Ising and Potts models that take the peer over 1 s",
            "the better of Ganak and d4",
            _cases(paper, (run.log_z,), counters),
            target=50,
            peer_over=1.0,
        ),
    }


def _circuits(folder: Path | None) -> dict[str, Group]:
    drawn = {
        "grid {}×{}, depth {}".format(*shape): partial(inputs.grid_circuit, *shape)
        for shape in ((6, 6, 12), (5, 5, 16), (7, 7, 12))
    }
    drawn |= {f"QAOA {n}, depth {p}": partial(inputs.qaoa, n, p) for n, p in ((40, 2), (100, 1))}
    drawn["QFT 40"] = partial(inputs.qft, 40)
    drawn = {name: partial(inputs.with_bits, make) for name, make in drawn.items()}
    listed = json.loads((folder / "bitstrings.json").read_text()) if folder else {}
    files = {name: partial(inputs.circuit_file, folder / name, listed[name]) for name in listed}
    quimb = {
        "quimb auto": (run.quimb, "AutoOptimizer"),
        "quimb auto-hq": (run.quimb, "AutoHQOptimizer"),
    }
    aer = {
        "Aer statevector": (run.aer, "statevector"),
        "Aer MPS": (run.aer, "matrix_product_state"),
    }
    routed = {"depth 1": partial(inputs.routed_qaoa, 100)}
    deep = {
        "grid 10×10, depth 40": partial(inputs.with_bits, partial(inputs.grid_circuit, 10, 10, 40))
    }
    return {
        "amplitudes": Group(
            "Amplitudes", "quimb", _cases(drawn, (run.amplitude,), quimb), 15, "geometric mean"
        ),
        "qasm": Group(
            "OpenQASM files of over 24 qubits",
            "the better of Aer's statevector and MPS",
            _cases(files, (run.amplitude,), aer),
            1,
            "geometric mean",
        ),
        "equivalence": Group(
            "QAOA on 100 qubits against its routing on heavy-hex",
            "MQT QCEC",
            _cases(routed, (run.equivalence,), {"QCEC": (run.qcec,)}),
        ),
        "refusal": Group("Refusing a hopeless circuit", "none", _cases(deep, (run.refusal,), {})),
    }


def _quantum() -> dict[str, Group]:
    spins = {f"mean degree 3, seed {n}": partial(inputs.transverse_graph, n) for n in range(3)}
    spins |= {f"3-regular, seed {n}": partial(inputs.transverse_graph, n, True) for n in range(3)}
    chain = _sizes("chain, {:,} sites", inputs.transverse_chain, (100, run.log_z), (12, run.expm))
    crowded = {"no symmetry": inputs.crowded_hamiltonian}
    return {
        "transverse": Group(
            "Transverse-field Ising, 12 spins, to 1e-6",
            "SciPy `expm`",
            _cases(spins, (run.log_z, "contract"), {"expm": (run.expm,)}),
            20,
            "median",
        ),
        "chain": Group("A 100-site chain, to 1e-6", "SciPy `expm` on 12 sites", [chain], 10),
        "dense": Group(
            '`"auto"` on 600 strings over 12 qubits',
            "NumPy `eigvalsh`",
            _cases(crowded, (run.log_z,), {"eigvalsh": (run.eigvalsh,)}),
            target=1 / 1.5,
        ),
    }


def _against_ourselves() -> dict[str, Group]:
    def on_lattice(side: int, ours: Contender, peer: Contender, same: bool = True) -> list[Case]:
        made = {f"lattice {side}×{side}": partial(inputs.lattice, side)}
        return _cases(made, ours, {"baseline": peer}, same)

    log_z, amplitude = run.log_z, run.log_amplitude
    scaled = [
        _sizes("chain, {:,} sites", inputs.transverse_chain, (1000, log_z), (100, log_z)),
        _sizes(
            "circuit, {:,} gates", inputs.shallow_circuit, (10**5, amplitude), (10**4, amplitude)
        ),
    ]
    return {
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


def _cases(
    makers: dict[str, Maker], ours: Contender, peers: dict[str, Contender], same: bool = True
) -> list[Case]:
    return [
        Case(name, _set_up(make, ours), {peer: _set_up(make, peers[peer]) for peer in peers}, same)
        for name, make in makers.items()
    ]


def _sizes(name: str, make: Callable[[int], Any], *sides: tuple[int, Callable[..., Call]]) -> Case:
    """Return a case in which the peer has an input of another size."""
    ours, peer = (_set_up(partial(make, size), (contender,)) for size, contender in sides)
    return Case(name.format(sides[0][0]), ours, {name.format(sides[1][0]): peer}, same_answer=False)


def _set_up(make: Maker, contender: Contender) -> SetUp:
    return lambda: contender[0](make(), *contender[1:])
