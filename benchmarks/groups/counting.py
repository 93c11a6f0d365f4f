"""Classical models and formulas, against other counters and executors."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from benchmarks import contenders as run
from benchmarks import inputs
from benchmarks.cases import Group, cases


def groups(folder: Path | None) -> dict[str, Group]:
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
            cases({"lattice 24×24": partial(inputs.lattice_trace, 24)}, *executors),
            target=10,
        ),
        "matmul": Group(
            "The same tree, large matrix products",
            "cotengra's executor",
            cases({"trace of six 2048² matrices": inputs.matrix_trace}, *executors),
            target=1,
        ),
        "files": Group(
            "WCNF files, whole process",
            "TensorOrder",
            cases(files, *programs),
            5,
            "geometric mean",
        ),
        "paper": Group(
            "The paper's Ising and Potts models that take the peer over 1 s",
            "the better of Ganak and d4",
            cases(paper, (run.log_z,), counters),
            target=50,
            peer_over=1.0,
        ),
    }
