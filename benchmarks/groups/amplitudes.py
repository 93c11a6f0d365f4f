"""Amplitudes and equivalence checks, against other simulators."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from benchmarks import contenders as run
from benchmarks import inputs
from benchmarks.cases import Group, cases


def groups(folder: Path | None) -> dict[str, Group]:
    drawn = {
        "grid {}×{}, depth {}".format(*shape): partial(inputs.grid_circuit, *shape)
        for shape in ((6, 6, 12), (5, 5, 16), (7, 7, 12))
    }
    drawn |= {f"QAOA {n}, depth {p}": partial(inputs.qaoa, n, p) for n, p in ((40, 2), (100, 1))}
    drawn["QFT 40"] = partial(inputs.qft, 40)
    drawn = {name: partial(inputs.with_bits, make) for name, make in drawn.items()}
    quimb = {
        "quimb auto": (run.quimb, "AutoOptimizer"),
        "quimb auto-hq": (run.quimb, "AutoHQOptimizer"),
    }
    routed = {"depth 1": partial(inputs.routed_qaoa, 100)}
    deep = {
        "grid 10×10, depth 40": partial(inputs.with_bits, partial(inputs.grid_circuit, 10, 10, 40))
    }
    return {
        "amplitudes": Group(
            "Amplitudes", "quimb", cases(drawn, (run.amplitude,), quimb), 15, "geometric mean"
        ),
        "equivalence": Group(
            "QAOA on 100 qubits against its routing on heavy-hex",
            "MQT QCEC",
            cases(routed, (run.equivalence,), {"QCEC": (run.qcec,)}),
        ),
        "refusal": Group(
            "Refusing a hopeless circuit", "none", cases(deep, (run.refusal,), {}), internal=True
        ),
    }
