import io
import json
import os
import subprocess
import sys

import dill
import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager, qpy, transpile
from qiskit.circuit import library as lib
from qiskit.circuit.random import random_circuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap, PassManager, TransformationPass, TranspilerError

from qiskit_wmc import InvalidInputError, TensorCounter
from qiskit_wmc.transpiler import with_equivalence_check
from tests.circuits.samples import brickwork, cubic_edges, only, qaoa
from tests.qiskit_versions import since

pytestmark = pytest.mark.filterwarnings('error:The "wmc" check')

WMC = {"init_method": "wmc", "scheduling_method": "wmc"}
LINE = {
    "coupling_map": CouplingMap.from_line(9),
    "basis_gates": ["cx", "rz", "sx"],
    "seed_transpiler": 1,
}
HEAVY_HEX = LINE | {"coupling_map": CouplingMap.from_heavy_hex(7)}


def sample(measured):
    """It needs routing, has a swap to elide, and ends in diagonal gates to drop."""
    circuit = qaoa(6, cubic_edges(6), [0.3], [0.5])
    circuit.swap(0, 3)
    circuit.ccx(0, 2, 5)
    circuit.cz(1, 4)
    circuit.t(3)
    return circuit.measure_all(inplace=False) if measured else circuit


def borrowing(controls, width, measured):
    circuit = QuantumCircuit(width)
    circuit.h(range(controls))
    circuit.mcx(list(range(controls)), controls)
    circuit.cx(controls, width - 1)
    circuit.t(0)
    return circuit.measure_all(inplace=False) if measured else circuit


def report(circuit, **options):
    return transpile(circuit, **WMC, **options).metadata["wmc"]


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("level", range(4))
def test_correct_output_is_confirmed_and_unchanged(level, measured):
    circuit = sample(measured)
    checked = transpile(circuit, optimization_level=level, **WMC, **LINE)
    plain = transpile(circuit, optimization_level=level, **LINE)
    assert checked == plain
    assert checked.layout.final_index_layout() == plain.layout.final_index_layout()
    found = checked.metadata["wmc"]
    assert (found["equivalent"], found["inputs"]) == (True, "all")
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    assert circuit.metadata == {}
    qpy.dump(checked, io.BytesIO())
    assert report(circuit, optimization_level=level)["equivalent"] is True


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("level", range(4))
def test_borrowed_qubits(level, measured):
    circuit = borrowing(4, 8, measured)
    found = report(circuit, optimization_level=level, **LINE)
    assert (found["equivalent"], found["inputs"]) == (True, "zero")
    found = report(circuit, optimization_level=level, qubits_initially_zero=False, **LINE)
    assert (found["equivalent"], found["inputs"]) == (True, "all")


def test_qaoa_on_a_heavy_hex_device():
    circuit = qaoa(100, cubic_edges(100), [0.3], [0.5]).measure_all(inplace=False)
    assert report(circuit, **HEAVY_HEX)["equivalent"] is True


def test_what_qiskit_rounds_off_in_a_fourier_transform():
    assert report(only(lib.QFTGate(30)), **HEAVY_HEX)["equivalent"] is True


def test_each_circuit_of_a_batch_gets_its_own_verdict():
    dynamic = QuantumCircuit(2, 1)
    dynamic.measure(0, 0)
    dynamic.cx(0, 1)
    batch = [sample(True), dynamic, random_circuit(5, 4, seed=1)]
    with pytest.warns(UserWarning, match=f"could not decide .*{dynamic.name}.*dynamic") as caught:
        outputs = transpile(batch, num_processes=1, **WMC, **LINE)
    assert len(caught) == 1
    assert [out.metadata["wmc"]["equivalent"] for out in outputs] == [True, None, True]
    assert "dynamic" in outputs[1].metadata["wmc"]["reason"]


def test_parameters_state_preparation_and_evolution():
    found = report(lib.efficient_su2(5), **LINE)
    assert found["equivalent"] is True and "random values" in found["reason"]
    evolution = lib.PauliEvolutionGate(SparsePauliOp(["XXI", "ZII", "IYZ"]), 1)
    for operation in (lib.Initialize([0.6, 0, 0, 0.8]), evolution):
        assert report(only(operation), **LINE)["equivalent"] is True


def test_a_clifford_t_basis_keeps_its_own_init_stage():
    since("2.1", "A Clifford+T basis is supported")
    options = {"basis_gates": ["cx", "h", "s", "sdg", "t", "tdg"], "seed_transpiler": 1}
    circuit = random_circuit(3, 2, seed=1)
    checked = transpile(circuit, **WMC, **options)
    assert checked == transpile(circuit, **options)
    assert checked.metadata["wmc"]["equivalent"] is True


def test_an_approximation_that_was_asked_for_is_no_error():
    with pytest.warns(UserWarning, match="approximation that was asked for"):
        found = report(lib.quantum_volume(4, seed=1), approximation_degree=0.8, **LINE)
    assert found["equivalent"] is None and found["fidelity"] < 0.99


class Fault(TransformationPass):
    def __init__(self, kind):
        super().__init__()
        self.kind = kind

    def run(self, dag):
        circuit = dag_to_circuit(dag)
        places = [n for n, each in enumerate(circuit.data) if each.name == self.kind]
        # Within a routing swap onto a spare wire both bits are equal, so a swap is no fault.
        latest, after_cx = {}, set()
        for n, each in enumerate(circuit.data):
            after_cx |= {n} if all(latest.get(q) == "cx" for q in each.qubits) else set()
            latest |= dict.fromkeys(each.qubits, each.name)
        place = next(
            n for n in places[len(places) // 2 :] if self.kind != "cx" or n not in after_cx
        )
        old = circuit.data[place]
        if self.kind == "rz":
            circuit.data[place] = old.replace(operation=lib.RZGate(old.params[0] + 0.01))
        elif self.kind == "cx":
            circuit.data.insert(place, old.replace(operation=lib.SwapGate()))
        else:
            del circuit.data[place]
        return circuit_to_dag(circuit)


@pytest.mark.parametrize("kind", ["rz", "sx", "cx"], ids=["angle", "dropped", "permutation"])
@pytest.mark.parametrize("measured", [False, True])
def test_planted_faults_are_caught(kind, measured):
    wide = qaoa(40, cubic_edges(40), [0.3], [0.5])
    if measured:
        wide.measure_all()
    for circuit, options in ((sample(measured), LINE), (wide, HEAVY_HEX)):
        manager = generate_preset_pass_manager(2, **WMC, **options)
        manager.post_optimization = PassManager([Fault(kind)])
        with pytest.raises(TranspilerError, match="differs from its source"):
            manager.run(circuit)


def test_faults_beside_borrowed_qubits_in_parameters_and_in_measurements():
    for circuit, kind in (
        (borrowing(4, 8, True), "sx"),
        (lib.efficient_su2(4), "rz"),
        (sample(True), "measure"),
    ):
        manager = generate_preset_pass_manager(1, **LINE)
        manager.post_scheduling = PassManager([Fault(kind)])
        with pytest.raises(TranspilerError, match="differs from its source"):
            with_equivalence_check(manager).run(circuit)


def test_borrowed_qubits_in_a_measured_circuit_too_wide_for_its_state():
    circuit = borrowing(4, 40, False).compose(brickwork(30, 4), range(10, 40))
    circuit.t(0)
    circuit.measure_all()
    found = report(circuit, **HEAVY_HEX)
    assert (found["equivalent"], found["inputs"]) == (True, "zero")
    manager = generate_preset_pass_manager(1, **HEAVY_HEX)
    manager.post_optimization = PassManager([Fault("sx")])
    with pytest.raises(TranspilerError, match="differs from its source"):
        with_equivalence_check(manager).run(circuit)


@pytest.mark.parametrize("stage", WMC)
def test_one_stage_alone_is_an_error(stage):
    with pytest.raises(TranspilerError, match="give both"):
        transpile(sample(False), **{stage: "wmc"})


def test_a_replaced_first_stage_is_an_error():
    manager = generate_preset_pass_manager(1, **WMC)
    manager.init = None
    with pytest.raises(TranspilerError, match="no record"):
        manager.run(sample(False))


def test_the_helper_keeps_a_scheduler_and_its_argument():
    backend = GenericBackendV2(7, seed=1)
    manager = generate_preset_pass_manager(2, backend, scheduling_method="alap", seed_transpiler=1)
    checked, plain = with_equivalence_check(manager).run(sample(True)), manager.run(sample(True))
    assert checked == plain and checked.op_start_times == plain.op_start_times
    assert checked.metadata["wmc"]["equivalent"] is True
    assert plain.metadata == {}


def test_the_options_of_the_helper():
    circuit = only(lib.RZGate(0.3))
    faulty = PassManager([Fault("rz")])
    assert with_equivalence_check(faulty, atol=1e-4).run(circuit).metadata["wmc"]["equivalent"]
    hurried = with_equivalence_check(faulty, counter=TensorCounter(time_limit=1e-9))
    with pytest.warns(UserWarning, match="could not decide.*time limit"):
        assert hurried.run(circuit).metadata["wmc"]["equivalent"] is None
    manager = generate_preset_pass_manager(1, **LINE)
    with pytest.raises(TranspilerError):
        with_equivalence_check(manager, qubits_initially_zero=False).run(borrowing(4, 8, False))
    with pytest.raises(InvalidInputError, match="atol"):
        with_equivalence_check(PassManager(), atol=-1)
    with pytest.raises(InvalidInputError, match="Expected a pass manager"):
        with_equivalence_check(circuit)


def test_a_plain_transpile_stays_light_and_a_parallel_batch_reports():
    try:
        dill.dumps(lambda: None)
    except AttributeError:
        pytest.skip("dill does not support this Python, so Qiskit cannot transpile in parallel")
    script = """
import sys
from qiskit import QuantumCircuit, transpile

if __name__ == "__main__":
    circuit = QuantumCircuit(2)
    circuit.h(0)
    transpile(circuit, basis_gates=["u", "cx"])
    assert "qiskit_wmc.transpiler.plugins" in sys.modules
    assert not {"cotengra", "numba", "qiskit_wmc.dirac"} & set(sys.modules)
    batch = transpile([circuit] * 2, init_method="wmc", scheduling_method="wmc", num_processes=2)
    assert all(out.metadata["wmc"]["equivalent"] for out in batch)
"""
    environment = os.environ | {"QISKIT_PARALLEL": "TRUE"}
    subprocess.run([sys.executable, "-c", script], check=True, env=environment)
