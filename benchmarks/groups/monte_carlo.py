"""Energies by Monte Carlo, against ALPS at equal error.

ALPS gets the update that suits each model, one process for each core, and as many sweeps as a trial
run shows to be needed. As a program, this times the large problems of the manual by the default
method: all, or those that it is given by name.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

import qiskit_wmc as wmc
from benchmarks.cases import Case, Group
from benchmarks.contenders import Call
from benchmarks.groups.sparse import heisenberg, ising
from benchmarks.inputs import random_edges

_TRIAL_SWEEPS, _THERMALISATION = 100_000, 500
_HEISENBERG = {"LATTICE": "square lattice", "MODEL": "spin", "local_S": 0.5, "ALGORITHM": "loop"}
_ISING = {"LATTICE": "simple cubic lattice", "MODEL": "Ising", "UPDATE": "cluster"}


def torus(*sides: int) -> list[tuple[int, int]]:
    """The bonds of a periodic lattice."""
    sites = np.arange(np.prod(sides)).reshape(sides)
    shifted = [np.roll(sites, 1, axis).ravel().tolist() for axis in range(len(sides))]
    return [pair for each in shifted for pair in enumerate(each)]


def energy(h: SparsePauliOp, beta: float, error: float) -> Call:
    """The energy, with a 95% interval of this half width."""
    rtol = error / np.abs(h.coeffs).sum()
    return lambda: wmc.thermal_expectation(h, h, beta, rtol=rtol, method="monte-carlo").values[0]


def alps_energy(program: str, model: dict[str, Any], beta: float, error: float) -> Call:
    """The same from a program of ALPS, on a lattice of side 8."""
    import pyalps

    executable, cores = pyalps.tools.check_existence(program), len(os.sched_getaffinity(0))
    seeds = itertools.count(1)

    def run(sweeps: int) -> tuple[float, float]:
        settings = {"L": 8, "J": 1, "T": 1 / beta, "THERMALIZATION": _THERMALISATION} | model
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            task = [settings | {"SWEEPS": sweeps // cores}]
            files = [pyalps.writeInputFiles(f"core{n}", task, next(seeds)) for n in range(cores)]
            commands = [[executable, name, "--Tmin", "1", "--Tmax", "1"] for name in files]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            for process in [subprocess.Popen(command, **quiet) for command in commands]:
                process.wait()
            with contextlib.redirect_stdout(sys.stderr):
                found = pyalps.loadMeasurements(pyalps.getResultFiles(prefix="core"), ["Energy"])
        means = [each.y[0] for each in pyalps.flatten(found)]
        return np.mean([m.mean for m in means]), 1.96 * np.hypot.reduce(
            [m.error for m in means]
        ) / cores

    needed = int(_TRIAL_SWEEPS * (run(_TRIAL_SWEEPS)[1] / error) ** 2)
    return lambda: run(needed)[0]


def groups(folder: Path | None) -> dict[str, Group]:
    rows = [
        ("Heisenberg 8×8, β = 1", heisenberg(torus(8, 8)) / 4, 1.0, 0.03, "loop", _HEISENBERG),
        ("Ising 8×8×8, β = 0.22", ising(torus(8, 8, 8), 0).simplify(), 0.22, 1.0, "spinmc", _ISING),
    ]
    found = [
        Case(
            f"{name}, ± {error:g}",
            partial(energy, h, beta, error),
            {"ALPS": partial(alps_energy, program, model, beta, error)},
            tolerance=3 * error,
            peer_seconds=60,
        )
        for name, h, beta, error, program, model in rows
    ]
    return {"monte-carlo": Group("Energies by Monte Carlo", "ALPS", found, target=2)}


def problems() -> dict[str, Callable[[], Any]]:
    """The calls of the manual's table."""
    log_z, pairs = wmc.estimate_partition_function, list(itertools.combinations(range(64), 2))
    paper = ising(random_edges(1000, 3, 0, False), 1, 0.3, True)
    glass = wmc.models.IsingModel(
        100, np.triu(np.random.default_rng(0).normal(size=(100, 100)), 1) / 10
    )
    square = SparsePauliOp.from_sparse_list([("", [], 64), *(("ZZ", on, 2) for on in pairs)], 64)
    return {
        "paper": partial(log_z, paper, 1, rtol=0.05),
        "16x16": partial(log_z, ising(torus(16, 16), 3), 2, rtol=0.05),
        "8x8x8": partial(log_z, ising(torus(8, 8, 8), 0), 0.22, rtol=0.01),
        "64x64": partial(log_z, ising(torus(64, 64), 0), 0.44, rtol=0.1),
        "glass": partial(log_z, glass, 0.5, rtol=0.01),
        "heisenberg": partial(wmc.thermodynamics, heisenberg(torus(8, 8)) / 4, [1], rtol=0.01),
        "square": partial(wmc.thermal_expectation, ising(torus(8, 8), 3), square, 0.5, rtol=1e-3),
    }


if __name__ == "__main__":
    import time

    calls = problems()
    for title in sys.argv[1:] or calls:
        wall, cpu = time.perf_counter(), time.process_time()
        result = calls[title]()
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        print(f"{title}, {wall:.1f} s, {cpu:.1f} CPU s:\n{result}", flush=True)
