"""`qiskit-wmc partition`: log Z at one beta, or curves over several."""

from __future__ import annotations

import io
import os
from argparse import Namespace
from importlib.util import find_spec

from qiskit_wmc.cli.output import Report, aligned, cost_report, json_number
from qiskit_wmc.cli.values import counter_from, read_in_time
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers import read_hamiltonian
from qiskit_wmc.thermal.curves import thermodynamics
from qiskit_wmc.thermal.partition import estimate_partition_function, partition_cost
from qiskit_wmc.thermal.results import ThermalCurve
from tn_backend.numbers import Count
from tn_backend.text import write_file

_COLUMNS = ("beta", "log_z", "free_energy", "energy", "entropy", "heat_capacity", "error")


def run(options: Namespace) -> Report:
    """Estimate the partition function."""
    _check(options)
    hamiltonian = read_in_time(options, read_hamiltonian, options.file, num_qubits=options.qubits)
    settings = {"rtol": options.rtol, "method": options.method, "counter": counter_from(options)}
    if len(options.beta) > 1 and not options.dry_run:
        return _curves(
            thermodynamics(hamiltonian, options.beta, seed=options.seed, **settings), options.plot
        )
    beta = max(options.beta, key=abs)
    settings["trotter_steps"] = options.trotter_steps
    if options.dry_run:
        method, cost = partition_cost(hamiltonian, beta, **settings)
        return cost_report(cost, method=method)
    result = estimate_partition_function(hamiltonian, beta, seed=options.seed, **settings)
    # Beyond this, log Z does not fix even the first digit of Z.
    z = Count.exp(result.log_z) if abs(result.log_z) < 1e14 and (result.error or 0) <= 1 else None
    fields = {
        "beta": beta,
        "log_z": result.log_z,
        "z": None if z is None else json_number(z),
        "free_energy": result.free_energy if beta else None,
        "error": result.error,
        "error_kind": result.error_kind,
        "converged": result.converged,
        "method": result.method,
        "trotter_steps": result.trotter_steps,
    }
    rows = {
        "log Z": result.log_z,
        "error": None if result.error is None else f"{result.error:.2g}",
        "error kind": None if result.error is None else result.error_kind,
        "Z": z,
        "free energy": fields["free_energy"],
        "converged": "yes" if result.converged else "no",
        "method": result.method,
        "Trotter steps": result.trotter_steps or None,
    }
    return Report(fields, aligned(rows))


def _check(options: Namespace) -> None:
    """Refuse, before any work, what would fail or be ignored after it."""
    several = len(options.beta) > 1
    if several and (options.trotter_steps or options.method == "stochastic"):
        raise InvalidInputError("--trotter-steps and --method stochastic need a single --beta.")
    if options.method not in ("auto", "contract") and (
        options.trotter_steps or options.counter not in (None, "tensor")
    ):
        given = "--trotter-steps" if options.trotter_steps else f"--counter {options.counter}"
        raise InvalidInputError(f"{given} needs --method contract, not {options.method}.")
    if options.plot is None:
        return
    if not several:
        raise InvalidInputError("--plot needs a range, such as --beta 0.1:2:20.")
    if find_spec("matplotlib") is None:
        raise InvalidInputError(
            "--plot needs Matplotlib. Get it with `pip install matplotlib`, or with the extra "
            "qiskit-wmc[plot]."
        )
    if not options.plot.lower().endswith((".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")):
        raise InvalidInputError(f"Cannot draw {options.plot}: end it in .png, .pdf or .svg.")
    if not os.path.isdir(os.path.dirname(options.plot) or "."):
        raise InvalidInputError(f"Cannot write {options.plot}: its folder does not exist.")


def _curves(curve: ThermalCurve, image: str | None) -> Report:
    columns = {name: getattr(curve, name).tolist() for name in _COLUMNS}
    if image:
        _draw(curve, image)
    lines = [" ".join(f"{name:>17}" for name in columns)]
    lines += [" ".join(f"{value:>17.10g}" for value in row) for row in zip(*columns.values())]
    return Report(
        columns
        | {"converged": curve.converged, "method": curve.method, "error_kind": curve.error_kind},
        lines,
    )


def _draw(curve: ThermalCurve, path: str) -> None:
    import matplotlib

    matplotlib.use("agg")  # no window, and no display needed
    curve.plot().savefig(image := io.BytesIO(), format=path.rpartition(".")[2].lower())
    write_file(path, image.getvalue())
