import gc
import sys

import pytest

import qiskit_wmc
from qiskit_wmc.cli import count, main, verify
from qiskit_wmc.cli.output import Report


def test_version(cli):
    assert cli("--version") == (0, f"qiskit-wmc {qiskit_wmc.__version__}\n", "")


@pytest.mark.parametrize("command", ["partition", "amplitude", "count", "export", "verify"])
def test_help(cli, command):
    assert command in cli("--help").out
    assert f"examples:\n  qiskit-wmc {command} " in cli(f"{command} --help").out


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("", 2, "COMMAND"),
        ("count absent.cnf", 2, "Cannot read absent.cnf"),
        ("count .", 2, "Cannot read ."),
        ("count h.txt", 2, "no header"),
        ("count f.cnf --counter nope", 2, "invalid choice"),
        ("count f.cnf --memory-limit 4", 2, "with a unit"),
        ("count f.cnf --time-limit 0", 2, "above zero"),
        ("count f.cnf --counter ganak --threads 2", 2, "built-in counter"),
        ("count f.cnf --device gpu", 2, "no GPU executor"),
        ("count f.cnf --counter cachet", 4, "Cannot find"),
        ("partition h.txt", 2, "--beta"),
        ("partition h.txt --beta nan", 2, "finite"),
        ("partition h.txt --beta 0,5", 2, "such as 0.5"),
        ("partition h.txt --beta 0:1:0.1", 2, "not a step"),
        ("partition h.txt --beta 1 --plot a.png", 2, "needs a range"),
        ("partition h.txt --beta 0:1 --plot absent/a.png", 2, "folder does not exist"),
        ("partition h.txt --beta 0:1 --trotter-steps 2", 2, "single --beta"),
        ("partition h.txt --beta 1 --method dense --trotter-steps 2", 2, "--method contract"),
        ("partition h.txt --beta 1 --method cheapest --counter d4", 2, "--counter d4 needs"),
        ("partition h.txt --beta 1 --method contract --time-limit 1e-9", 3, "limit"),
        ("partition bell.qasm --beta 1", 2, "bell.qasm, line"),
        ("amplitude bell.qasm 1", 2, "bitstring"),
        ("amplitude reset.qasm 0", 2, "reset"),
        ("amplitude h.txt 0", 2, "h.txt, line 1"),
        ("export h.txt -o out.cnf", 2, "Give --beta"),
        ("export f.cnf -o f.cnf", 2, "is the input"),
        ("export f.cnf -o absent/out.cnf", 2, "Cannot write"),
        ("export f.cnf -o out.cnf --initial 0", 2, "needs --bitstring"),
        ("export h.txt -o out.cnf --beta 1 --strict", 2, "are for formulas"),
        ("verify - -", 2, "Only one"),
    ],
)
def test_a_mistake_gets_a_message_and_a_code(cli, monkeypatch, line, code, message):
    monkeypatch.setenv("PATH", "")
    run = cli(line)
    assert (run.code, run.out) == (code, "")
    assert message in run.err.splitlines()[-1]


def test_a_failure_is_json_too(cli):
    result = cli("count absent.cnf --json").json
    assert result["failure"] == "bad_input"
    assert "absent.cnf" in result["message"]


@pytest.mark.parametrize(("error", "code"), [(KeyboardInterrupt, 130), (MemoryError, 3)])
def test_an_interruption_leaves_no_traceback(cli, monkeypatch, error, code):
    def stop(options):
        raise error

    monkeypatch.setattr(count, "run", stop)
    assert cli("count f.cnf").code == code


class Panic(BaseException):
    """As a Rust library raises."""


@pytest.mark.parametrize("error", [AttributeError, RecursionError, OSError, Panic])
def test_our_own_error_never_says_that_circuits_differ(cli, monkeypatch, error):
    def fail(options):
        raise error("oops")

    monkeypatch.setattr(verify, "run", fail)
    run = cli("verify bell.qasm same.qasm --json")
    assert (run.code, run.json["failure"]) == (70, "internal_error")
    assert "Traceback" in run.err
    assert "oops" in run.json["message"]


def test_a_result_that_cannot_be_printed_is_our_own_error(cli, monkeypatch):
    monkeypatch.setattr(verify, "run", lambda options: Report({"fidelity": object()}, []))
    assert cli("verify bell.qasm same.qasm --json").code == 70


def test_only_a_whole_process_skips_its_last_collections(cli, monkeypatch):
    frozen = []
    monkeypatch.setattr(gc, "freeze", lambda: frozen.append(True))
    monkeypatch.setattr(sys, "argv", ["qiskit-wmc", "count", "f.cnf"])
    assert (main(sys.argv[1:]), frozen) == (0, [])
    assert (main(), frozen) == (0, [True])
