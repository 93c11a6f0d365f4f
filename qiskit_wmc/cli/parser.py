"""The options of each command, and their help."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction, RawDescriptionHelpFormatter
from typing import Any

from qiskit_wmc import __version__
from qiskit_wmc.cli import values
from qiskit_wmc.counters.dispatch import COUNTER_NAMES

_EPILOG = """\
A FILE may be - for standard input, and may be compressed with gzip, xz or bzip2.
Run `qiskit-wmc COMMAND --help` for the options of a command.

exit codes:
  0  success
  1  verify: the circuits differ
  2  a wrong option, or a file that is malformed or unsupported
  3  too expensive for the limits (verify: undecided)
  4  an external counter is missing or failed
 70  an error in qiskit-wmc itself"""
_CIRCUIT = "a circuit: OpenQASM 2, OpenQASM 3 or QPY"
_HAMILTONIAN = "Pauli terms (JSON, text, CSV, OpenFermion, PennyLane), an edge list or a JSON model"
_BITSTRING = "a 0 or 1 for each qubit, with qubit 0 rightmost"
_DIALECTS = ("mcc", "mcc2020", "cachet", "minic2d")


def build_parser() -> ArgumentParser:
    """Return the parser. `command` in its result names the module that runs."""
    parser = ArgumentParser(
        prog="qiskit-wmc",
        description="Exact numbers from quantum circuits and Hamiltonians, by weighted model "
        "counting.",
        epilog=_EPILOG,
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"qiskit-wmc {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for add in (_partition, _ground, _amplitude, _expectation, _sample, _count, _export, _verify):
        add(commands)
    return parser


def _command(commands: Any, name: str, summary: str, *examples: str) -> ArgumentParser:
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}. A FILE may be - for standard input.",
        epilog="examples:" + "".join(f"\n  qiskit-wmc {name} {example}" for example in examples),
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    return parser


def _counting(parser: ArgumentParser, *, dry_run: bool = True) -> None:
    add = parser.add_argument_group("counter and limits").add_argument
    add(
        "--counter",
        type=str.lower,
        choices=COUNTER_NAMES,
        metavar="NAME",
        help=f"one of {', '.join(COUNTER_NAMES)} (default: tensor, which is built in)",
    )
    add("--time-limit", type=values.positive, metavar="SECONDS", help="default: 120")
    add(
        "--memory-limit",
        type=values.byte_size,
        metavar="SIZE",
        help="such as 512M or 4G (default: 60%% of the free memory)",
    )
    add("--threads", type=values.counting_number, metavar="N", help="default: all cores")
    add("--device", metavar="NAME", help="auto or cpu; this version has no GPU executor")
    if dry_run:
        add("--dry-run", action="store_true", help="plan, print the predicted cost, and stop")


def _hamiltonian(parser: ArgumentParser, steps: str) -> None:
    parser.add_argument("--trotter-steps", type=values.counting_number, metavar="K", help=steps)
    _qubits(parser)


def _qubits(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--qubits",
        type=values.counting_number,
        metavar="N",
        help="the number of qubits, for terms such as [X0 Z1] (needed if one is in no term)",
    )


def _formula(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading a formula").add_argument
    add(
        "--strict",
        action=BooleanOptionalAction,
        help="refuse any header that miscounts the clauses, or read even what may be cut off",
    )
    add(
        "--ignore-projection",
        action="store_true",
        help="count over all variables, which is right if `c ind` names an independent support",
    )


def _initial(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--initial", default=0, metavar="BITSTRING", help="the input state (default: 0...0)")


def _partition(commands: Any) -> None:
    parser = _command(
        commands,
        "partition",
        "compute log Z of a Hamiltonian, or its thermodynamics over a range of beta",
        "h.json --beta 1",
        "h.json --beta 0.1:2:40 --plot curves.png",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help=_HAMILTONIAN)
    add(
        "--beta",
        type=values.beta_range,
        action="extend",
        required=True,
        metavar="B",
        help="an inverse temperature, or START:STOP[:POINTS] (20 by default); may be repeated",
    )
    add(
        "--rtol",
        type=values.positive,
        default=1e-6,
        metavar="R",
        help="the relative error wanted on Z (default: 1e-6)",
    )
    add(
        "--method",
        choices=("auto", "cheapest", "compress", "contract", "dense", "monte-carlo", "stochastic"),
        default="auto",
        help="auto, also spelt cheapest, tries the others in turns; with an external counter or "
        "--trotter-steps it is contract. stochastic needs a single beta (default: auto)",
    )
    add("--seed", type=values.natural, metavar="N", help="of the methods that sample (default: 0)")
    add("--plot", metavar="IMAGE", help="draw the curves of a range in a .png, .pdf or .svg file")
    _hamiltonian(parser, "use the plain K-step product formula, with no extrapolation")
    _counting(parser)


def _ground(commands: Any) -> None:
    parser = _command(
        commands,
        "ground",
        "compute the lowest energy of a Hamiltonian, and a state with it if it is diagonal",
        "h.json",
    )
    parser.add_argument("file", metavar="FILE", help=_HAMILTONIAN)
    parser.add_argument(
        "--rtol",
        type=values.positive,
        default=1e-10,
        metavar="R",
        help="the relative error allowed (default: 1e-10)",
    )
    _qubits(parser)
    _counting(parser, dry_run=False)


def _amplitude(commands: Any) -> None:
    parser = _command(
        commands, "amplitude", "compute <BITSTRING|U|0...0> for a circuit U", "ghz.qasm 111"
    )
    parser.add_argument("file", metavar="FILE", help=_CIRCUIT)
    parser.add_argument("bitstring", metavar="BITSTRING", help=_BITSTRING)
    _initial(parser)
    _counting(parser)


def _expectation(commands: Any) -> None:
    parser = _command(
        commands,
        "expectation",
        "compute the average of an observable after a circuit",
        "ghz.qasm observable.txt",
    )
    parser.add_argument("file", metavar="FILE", help=_CIRCUIT)
    parser.add_argument(
        "observable", metavar="OBSERVABLE_FILE", help="Pauli terms, in a form that partition reads"
    )
    _counting(parser, dry_run=False)


def _sample(commands: Any) -> None:
    parser = _command(
        commands, "sample", "count the outcomes of a circuit's measurements", "ghz.qasm --shots 100"
    )
    add = parser.add_argument
    add("file", metavar="FILE", help=_CIRCUIT)
    add("--shots", type=values.counting_number, default=1024, metavar="N", help="default: 1024")
    add("--seed", type=values.natural, metavar="S", help="default: other shots in each run")
    _counting(parser, dry_run=False)


def _count(commands: Any) -> None:
    parser = _command(
        commands,
        "count",
        "count the weighted models of a CNF formula",
        "formula.cnf.xz",
        "formula.cnf --counter ganak --time-limit 600",
    )
    parser.add_argument("file", metavar="FILE", help="a DIMACS file, weighted or not")
    parser.add_argument(
        "--dialect",
        choices=("auto", *_DIALECTS),
        default="auto",
        help="how the file gives its weights (default: auto)",
    )
    _formula(parser)
    _counting(parser)


def _export(commands: Any) -> None:
    parser = _command(
        commands,
        "export",
        "write the weighted formula whose count is Z, or an amplitude",
        "h.json --beta 1 --trotter-steps 8 -o z.cnf",
        "ghz.qasm --bitstring 111 -o amplitude.cnf",
        "formula.cnf --dialect minic2d -o converted.cnf",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a Hamiltonian, a circuit, or a formula to convert")
    add("-o", "--output", required=True, metavar="OUT", help="a path, or - for standard output")
    kind = parser.add_mutually_exclusive_group().add_argument
    kind("--beta", type=values.finite, metavar="B", help="for a Hamiltonian: export Z at this beta")
    kind("--bitstring", help=f"for a circuit: export this amplitude; {_BITSTRING}")
    _hamiltonian(parser, "the steps of the product formula (needed unless the terms commute)")
    _initial(parser)
    add("--dialect", choices=_DIALECTS, default="mcc", help="of the output (default: mcc)")
    add(
        "--encoding",
        choices=("log", "order", "one-hot"),
        default="log",
        help="how Boolean variables hold the state of a site (default: log)",
    )
    add(
        "--keep-wires",
        action=BooleanOptionalAction,
        default=True,
        help="keep every wire in the legend (the default), or simplify a circuit first",
    )
    _formula(parser)


def _verify(commands: Any) -> None:
    parser = _command(
        commands,
        "verify",
        "check that two circuits are equal up to a global phase",
        "original.qasm transpiled.qpy",
    )
    parser.add_argument("first", metavar="FILE", help=_CIRCUIT)
    parser.add_argument("second", metavar="FILE", help="another; only QPY keeps a layout to undo")
    parser.add_argument(
        "--atol", type=values.positive, default=1e-8, help="the infidelity allowed (default: 1e-8)"
    )
    _counting(parser, dry_run=False)
