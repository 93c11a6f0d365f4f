"""Classical models and formulas, against other counters and executors."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks import contenders as run
from benchmarks import inputs
from benchmarks.cases import Case, Group, cases
from qiskit_wmc import WCNF, read_wcnf


def groups(folder: Path | None) -> dict[str, Group]:
    files = {f"lattice {n}×{n}": partial(inputs.lattice, n) for n in (20, 22, 24)}
    files |= {f"3-regular, {n}": partial(inputs.ising_graph, n, True) for n in (160, 180)}
    files["mean degree 3, 180"] = partial(inputs.ising_graph, 180)
    real = sorted(folder.glob("*.cnf*")) if folder else []
    networks = {path.name.partition(".")[0]: partial(_read, path) for path in real}
    paper = {f"Ising lattice {n}×{n}": partial(inputs.lattice, n) for n in (10, 12)}
    paper |= {f"Ising graph, {n}": partial(inputs.ising_graph, n) for n in (120, 140)}
    for q, sizes in ((3, (40, 48)), (4, (32,))):
        paper |= {f"Potts q={q}, {n}": partial(inputs.potts_graph, n, q) for n in sizes}
    executors = (run.same_tree, "compiled"), {"cotengra": (run.same_tree, "cotengra")}
    seeds = {f"TensorOrder, seed {n}": (run.count_file, "tensororder", n) for n in (1, 2, 3)}
    ours = run.count_file, "ours"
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
            "Files of Ising models, whole process",
            "TensorOrder, the best of three seeds",
            _brief(cases(files, ours, seeds)),
            5,
            "geometric mean",
        ),
        "cachet": Group(
            "Files of the Cachet set, whole process",
            "the best of Ganak and three seeds of TensorOrder",
            _brief(cases(networks, ours, seeds | {"Ganak": counters["Ganak"]}), may_lose=True),
            summary="geometric mean",
        ),
        "paper": Group(
            "The paper's larger Ising and Potts models",
            "the better of Ganak and d4",
            cases(paper, (run.log_z,), counters),
            target=50,
        ),
    }


def _read(path: Path) -> WCNF:
    return read_wcnf(path, ignore_projection=True)


def _brief(some: list[Case], may_lose: bool = False) -> list[Case]:
    return [
        replace(case, peer_seconds=8, tolerance=1e-6, must_answer=not may_lose) for case in some
    ]
