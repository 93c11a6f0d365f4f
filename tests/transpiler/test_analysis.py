import json

import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit import Parameter
from qiskit.quantum_info import Statevector
from qiskit.transpiler import PassManager

from qiskit_wmc import InvalidInputError, count
from qiskit_wmc.transpiler import WMCAnalysis, with_equivalence_check
from tests.circuits.samples import brickwork


def test_the_formula_counts_to_the_amplitude():
    circuit = brickwork(4, 3)
    manager = PassManager([WMCAnalysis("0110", keep_wcnf=True)])
    out = manager.run(circuit)
    report, wcnf = out.metadata["wmc"]["analysis"], manager.property_set["wmc_wcnf"]
    assert out == circuit and circuit.metadata == {}
    assert report == manager.property_set["wmc_analysis"] == json.loads(json.dumps(report))
    assert (report["variables"], report["clauses"]) == (wcnf.num_vars, len(wcnf.clauses))
    assert complex(count(wcnf)) == pytest.approx(Statevector(circuit)[0b0110])


def test_the_cost_grows_with_the_depth():
    outputs = PassManager([WMCAnalysis()]).run([brickwork(40, 4), brickwork(40, 16)])
    shallow, deep = (out.metadata["wmc"]["analysis"] for out in outputs)
    assert shallow["width"] < deep["width"] and shallow["flops"] < deep["flops"]


def test_a_circuit_with_no_amplitude_is_let_through():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("t"), 0)
    report = PassManager([WMCAnalysis()]).run(circuit).metadata["wmc"]["analysis"]
    assert report["width"] is None and "unbound" in report["reason"]
    with pytest.raises(InvalidInputError, match="length"):
        PassManager([WMCAnalysis("00")]).run(QuantumCircuit(1))


def test_reports_of_one_run_add_up_and_those_of_an_earlier_one_go():
    manager = generate_preset_pass_manager(1, basis_gates=["u", "cx"])
    manager.post_optimization = PassManager([WMCAnalysis()])
    out = with_equivalence_check(manager).run(brickwork(3, 2))
    assert {"analysis", "equivalent"} <= set(out.metadata["wmc"])
    assert set(manager.run(out).metadata["wmc"]) == {"analysis"}
