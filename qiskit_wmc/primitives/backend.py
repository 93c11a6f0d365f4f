"""`WMCBackend`: exact shots behind Qiskit's `BackendV2` interface."""

from __future__ import annotations

import collections
import numbers
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData, MeasLevel
from qiskit.transpiler import Target

from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.dynamic.noise import Noise, read_noise
from qiskit_wmc.circuits.dynamic.reading import read_experiment
from qiskit_wmc.circuits.shots import sample_clbits
from qiskit_wmc.counters.dispatch import resolve_counter
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError, WMCError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.primitives.devices import DeviceStandIn, check_size
from qiskit_wmc.primitives.job import CancellableJob
from qiskit_wmc.primitives.targets import gate_names, simulator_target
from tn_backend.numbers import random_generator
from tn_backend.runtime import Budget

_POLL_SECONDS = 0.01


class WMCBackend(DeviceStandIn, BackendV2):
    """A backend for code that calls `run` and reads counts, such as qiskit-experiments.

    Its shots are drawn as `WMCSampler` draws them. A circuit need not be transpiled, unless there
    is noise: then `transpile(circuit, backend)` gives it the gates of the noise model.

    Args:
        num_qubits: The most qubits that a circuit may have. By default there is no limit.
        noise_model: An Aer `NoiseModel`. It is also an option of `run` and `set_options`.
        counter: The counter, by default the built-in one.

    Raises:
        InvalidInputError: The size, the counter or the noise model is not one.
        UnsupportedInstructionError: A part of the noise model cannot be applied.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(100, 2)
        >>> _ = circuit.h(0), circuit.cx(0, range(1, 100)), circuit.measure([0, 99], [0, 1])
        >>> job = WMCBackend().run(circuit, shots=100, seed_simulator=1)
        >>> sorted(job.result().get_counts())
        ['00', '11']
    """

    def __init__(
        self,
        num_qubits: int | None = None,
        *,
        noise_model: Any = None,
        counter: Counter | str | None = None,
    ) -> None:
        self._size = None if num_qubits is None else _positive("num_qubits", num_qubits)
        read_noise(noise_model)
        self._counter = resolve_counter(counter)
        self._targets: dict[frozenset[str], Target] = {}
        super().__init__(name="wmc", noise_model=noise_model)

    @classmethod
    def _default_options(cls) -> Options:
        return Options(
            shots=1024,
            memory=False,
            seed_simulator=None,
            noise_model=None,
            meas_level=MeasLevel.CLASSIFIED,
            meas_return=None,  # it has no effect on classified results, but callers pass it
        )

    @property
    def target(self) -> Target:
        """The instructions to transpile for: the device's, the noise model's, or nearly any."""
        if self._device is not None:
            return self._device
        names = gate_names(read_noise(self.options.noise_model))  # the model may have changed
        if names not in self._targets:
            self._targets[names] = simulator_target(self._size, names)
        return self._targets[names]

    @property
    def max_circuits(self) -> None:
        """A job may have any number of circuits."""
        return None

    def run(self, run_input: QuantumCircuit | Iterable[QuantumCircuit], **options: Any) -> JobV1:
        """Start a job whose `Result` has the counts of each circuit that measures.

        The counter's limits are for the whole job. Its `cancel`, or Ctrl-C, ends it.

        Args:
            run_input: A circuit with no unbound parameters, or several.
            **options: For this job alone, any of `shots` (1,024), `memory` (whether to keep each
                shot too), `seed_simulator` and `noise_model`. `set_options` sets them for all.

        Returns:
            The job. Its `result` raises `TooExpensiveError` past the limits.

        Raises:
            InvalidInputError: An option is unknown or malformed, or a circuit is none or too wide.
            UnsupportedInstructionError: A circuit is not in the instruction set of the device.
        """
        evaluator, chosen = Evaluator.start(self._counter), self._chosen(options)
        shots, noise = _positive("shots", chosen["shots"]), read_noise(chosen["noise_model"])
        seed = chosen["seed_simulator"]
        sample = partial(
            sample_clbits,
            generator=random_generator(seed),
            evaluator=evaluator,
            seeded=seed is not None,
        )
        several = isinstance(run_input, Iterable) and not isinstance(run_input, str)
        circuits = []
        for circuit in evaluator.budget.watch(run_input if several else [run_input]):
            if not isinstance(circuit, QuantumCircuit):
                raise InvalidInputError(
                    f"A backend runs circuits, and not a {type(circuit).__name__}. For pubs, use "
                    "WMCSampler."
                )
            check_size(circuit, self._size)
            self._admit(circuit, evaluator.budget)
            circuits.append(circuit.copy())  # the caller may change it while the job runs

        def work() -> list[ExperimentResult]:
            return [
                _experiment(circuit, shots, chosen["memory"], noise, sample, evaluator.budget)
                for circuit in circuits
            ]

        return _BackendJob(self, CancellableJob(work, evaluator.budget))

    def _chosen(self, given: dict[str, Any]) -> dict[str, Any]:
        chosen = dict(self.options.items())
        if unknown := sorted(given.keys() - chosen.keys()):
            raise InvalidInputError(
                f"WMCBackend has no option {unknown[0]!r}. It has {', '.join(chosen)}."
            )
        # Qiskit's primitives pass a seed of None, which leaves the backend's own, as in Aer.
        chosen |= {k: v for k, v in given.items() if v is not None or k == "noise_model"}
        if chosen["meas_level"] != MeasLevel.CLASSIFIED:
            raise InvalidInputError("WMCBackend gives bits and no signals. Use meas_level=2.")
        return chosen


class _BackendJob(JobV1):
    """A job that has started, behind the interface of a backend's."""

    def __init__(self, backend: WMCBackend, job: CancellableJob) -> None:
        super().__init__(backend, job.job_id())
        self._job = job

    def submit(self) -> None:
        """Do nothing, as `run` has submitted the job."""

    def result(self, timeout: float | None = None) -> Result:
        """Wait for the result, or raise `JobTimeoutError` after `timeout` seconds."""
        if timeout is not None:
            self.wait_for_final_state(timeout)
        return Result(
            backend_name=self.backend().name,
            job_id=self.job_id(),
            success=True,
            results=self._job.result(),
        )

    def wait_for_final_state(
        self, timeout: float | None = None, wait: float = _POLL_SECONDS, callback: Any = None
    ) -> None:
        """Poll the job until it ends, as `JobV1` does but more often. Ctrl-C ends the job."""
        try:
            super().wait_for_final_state(timeout, wait, callback)
        except KeyboardInterrupt:
            self.cancel()
            raise

    def error_message(self) -> str | None:
        """Wait, and return why the job failed, if it did. qiskit-experiments logs this."""
        try:
            self._job.result()
        except WMCError as error:
            return str(error)
        return None

    def cancel(self) -> bool:
        """End the job, and return whether that came before its result."""
        return self._job.cancel()

    def status(self) -> JobStatus:
        """Return how far the job has got."""
        return self._job.status()


def _positive(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InvalidInputError(f"{name} must be a positive integer, and not {value!r}.")
    return int(value)


def _experiment(
    circuit: QuantumCircuit,
    shots: int,
    memory: bool,
    noise: Noise | None,
    sample: Callable[[Experiment, int], Any],
    budget: Budget,
) -> ExperimentResult:
    header = {"name": circuit.name, "metadata": circuit.metadata, "n_qubits": circuit.num_qubits}
    header["memory_slots"] = circuit.num_clbits
    # Qiskit cuts a bitstring by these sizes, which would lose or misplace bits in any other case.
    if [bit for register in circuit.cregs for bit in register] == list(circuit.clbits):
        header["creg_sizes"] = [[register.name, len(register)] for register in circuit.cregs]
    experiment = read_experiment(circuit, noise, budget, measured=True)
    if not experiment.writes_bits:  # as in Aer, `get_counts` then says that there are none
        return ExperimentResult(shots, True, ExperimentResultData(), header=header)
    samples = sample(experiment, shots)
    packed = np.packbits(samples.value.T, axis=1, bitorder="little")
    outcomes = [hex(int.from_bytes(row.tobytes(), "little")) for row in budget.watch(packed)]
    data = ExperimentResultData(
        dict(collections.Counter(outcomes)), memory=outcomes if memory else None
    )
    metadata = {"route": samples.method, "error_bound": samples.error}
    return ExperimentResult(shots, True, data, header=header, metadata=metadata)
