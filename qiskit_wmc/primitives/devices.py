"""Standing in for a device: taking its noise, and holding circuits to its instruction set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qiskit_wmc.circuits.program.reading import located
from qiskit_wmc.errors import InvalidInputError, UnsupportedInstructionError
from tn_backend.runtime import Budget

_Self = TypeVar("_Self", bound="DeviceStandIn")

# No target lists these, and any device takes them.
_DIRECTIVES = ("barrier", "store")
_REMEDY = "Transpile the circuit for the device first, as transpile(circuit, backend) does."


class DeviceStandIn:
    """Gives `from_backend` to a class whose constructor takes `noise_model=`."""

    _device: Target | None = None

    @classmethod
    def from_backend(cls: type[_Self], backend: BackendV2, **options: Any) -> _Self:
        """Return one that has a device's noise, and takes only circuits that the device takes.

        The noise is Aer's `NoiseModel.from_backend`, or the `noise_model` option of a
        simulator: Aer's, or `WMCBackend`.
        `run` raises `UnsupportedInstructionError` for an instruction that is not in the device's
        target on its qubits.

        Args:
            backend: The device, real or fake. Only its description is read, and nothing runs on it.
            **options: Arguments of the constructor. A `noise_model` replaces the device's noise;
                with `None` there is no noise, and Aer is not needed.

        Returns:
            The new object.

        Raises:
            InvalidInputError: This is no `BackendV2`, or Aer is missing or cannot model it.
        """
        if not isinstance(backend, BackendV2):
            raise InvalidInputError(
                f"from_backend takes a BackendV2, such as FakeFez(), and not {backend!r}."
            )
        if "noise_model" not in options:
            options["noise_model"] = _noise_model(backend)
        found = cls(**options)
        found._device = backend.target
        return found

    def _admit(self, circuit: QuantumCircuit, budget: Budget) -> None:
        """Refuse a circuit that the device would refuse, if there is a device."""
        if (target := self._device) is not None:
            check_size(circuit, target.num_qubits)
            _check_block(circuit, range(circuit.num_qubits), target, budget, outermost=True)


def check_size(circuit: QuantumCircuit, most: int | None) -> None:
    """Refuse a circuit with more qubits than a backend has."""
    if most is not None and circuit.num_qubits > most:
        raise InvalidInputError(
            f"The circuit has {circuit.num_qubits} qubits, and the backend has {most}. Use a "
            "larger backend."
        )


def _noise_model(backend: BackendV2) -> Any:
    # Only a simulator's option is read. A fake device fills its own when it first runs, and IBM's
    # with another model than Aer's, so the noise would depend on what had run before.
    own = getattr(backend.options, "noise_model", None)
    if isinstance(backend, DeviceStandIn):
        return own
    try:
        from qiskit_aer.backends.aerbackend import AerBackend
        from qiskit_aer.noise import NoiseModel
    except ImportError as error:
        raise InvalidInputError(
            "A device's noise is modelled by Aer. Run `pip install qiskit-aer`, or pass "
            "noise_model=None for the device's instruction set with no noise."
        ) from error
    if isinstance(backend, AerBackend):
        return own
    try:
        return NoiseModel.from_backend(backend)
    except Exception as error:  # Aer does not check for properties that a device leaves out
        raise InvalidInputError(
            f"Aer cannot model the noise of {backend.name} ({type(error).__name__}: {error}). "
            "Pass a noise_model of your own, or None."
        ) from error


def _check_block(
    block: QuantumCircuit, qubits: Sequence[int], target: Target, budget: Budget, outermost: bool
) -> None:
    place = dict(zip(block.qubits, qubits))
    for position, each in enumerate(budget.watch(block.data)):
        on = tuple(place[qubit] for qubit in each.qubits)
        try:
            if each.name not in _DIRECTIVES:
                _check_instruction(each, on, target)
            for inner in each.operation.blocks if each.is_control_flow() else ():
                _check_block(inner, on, target, budget, outermost=False)
        except UnsupportedInstructionError as error:
            raise located(error, outermost, position, each.name, on) from None


def _check_instruction(instruction: Any, qubits: tuple[int, ...], target: Target) -> None:
    name = instruction.name
    angles = instruction.params if instruction.is_standard_gate() else None
    if target.instruction_supported(name, qubits, parameters=angles or None):
        return
    if name not in target:
        cause = f"it is not among the device's instructions, {', '.join(sorted(target))}"
    elif target.instruction_supported(name, qubits):
        cause = "the device does not have it with these angles"
    else:
        cause = "the device does not have it on these qubits"
    raise UnsupportedInstructionError(f"{cause}. {_REMEDY}")
