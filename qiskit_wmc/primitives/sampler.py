"""`WMCSampler`: exact, independent shots behind Qiskit's Sampler interface."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub

from qiskit_wmc.circuits.dynamic.noise import Noise, read_noise
from qiskit_wmc.circuits.dynamic.reading import read_experiment
from qiskit_wmc.circuits.program import asking_qiskit
from qiskit_wmc.circuits.shots import sample_clbits
from qiskit_wmc.counters.dispatch import resolve_counter
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.primitives.devices import DeviceStandIn
from qiskit_wmc.primitives.job import CancellableJob, coercing, detached
from tn_backend.numbers import random_generator


class WMCSampler(DeviceStandIn, BaseSamplerV2):
    """A sampler that stands in for `StatevectorSampler` and for Aer's, on far wider circuits too.

    Circuits may measure and reset at any point, branch and loop on the results, and hold channels.
    The metadata of each result has `"shots"`, `"circuit_metadata"`, `"route"` and `"error_bound"`,
    which bounds the total variation distance of a shot from the truth, and is 0 if it is exact.

    Args:
        default_shots: The number of shots for pubs and runs that give none.
        seed: An integer, with which every run starts alike; or a generator, which goes on.
        counter: The counter, by default the built-in one.
        noise_model: An Aer `NoiseModel`, whose errors are applied as Aer applies them.

    Raises:
        InvalidInputError: The seed or the noise model is not one.
        UnsupportedInstructionError: A part of the noise model cannot be applied.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(200)
        >>> _ = circuit.h(0), circuit.cx(0, range(1, 200)), circuit.measure_all()
        >>> result = WMCSampler(seed=1).run([circuit], shots=100).result()
        >>> sorted(result[0].data.meas.get_counts()) == ["0" * 200, "1" * 200]
        True
    """

    def __init__(
        self,
        *,
        default_shots: int = 1024,
        seed: np.random.Generator | int | None = None,
        counter: Counter | str | None = None,
        noise_model: Any = None,
    ) -> None:
        if not isinstance(seed, (np.random.Generator, type(None))):
            random_generator(seed)
        read_noise(noise_model)
        self._counter = resolve_counter(counter)
        self.default_shots, self.seed, self.noise_model = default_shots, seed, noise_model

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> PrimitiveJob:
        """Start a job that gives a `BitArray` for each classical register of each pub.

        The counter's limits are for the whole job. Its `cancel`, or Ctrl-C, ends it.

        Args:
            pubs: Circuits, or tuples of a circuit, its parameter values and its shots.
            shots: The number of shots for pubs that give none.

        Returns:
            The job, whose result has a `SamplerPubResult` for each pub.

        Raises:
            InvalidInputError: A pub is malformed, or its shots are not a positive integer.
            TooExpensiveError: The time ran out while the pubs were read.
        """
        evaluator, coerced = Evaluator.start(self._counter), []
        for place, pub in enumerate(evaluator.budget.watch(pubs)):
            with coercing(place):
                read = SamplerPub.coerce(pub, self.default_shots if shots is None else shots)
                coerced.append(detached(read))
                _check_registers(coerced[-1])
            self._admit(coerced[-1].circuit, evaluator.budget)
        if not all(pub.circuit.cregs for pub in coerced):
            warnings.warn(
                "One of your circuits has no output classical registers, so its result will be "
                "empty. Add measurements, as measure_all does.",
                stacklevel=2,
            )
        # Jobs run on threads, so each takes a stream of its own now.
        generator = np.random.default_rng(random_generator(self.seed).integers(2**63, size=4))
        noise, seeded = read_noise(self.noise_model), self.seed is not None

        def work() -> PrimitiveResult:
            results = [_result(pub, noise, generator, seeded, evaluator) for pub in coerced]
            return PrimitiveResult(results, metadata={"version": 2})

        return CancellableJob(work, evaluator.budget)


def _check_registers(pub: SamplerPub) -> None:
    for register in pub.circuit.cregs:
        try:
            DataBin(**{register.name: 0}, shape=())
        except (TypeError, ValueError):
            raise ValueError(
                f"Qiskit's results cannot hold a register named {register.name!r}. Rename it."
            ) from None


def _result(
    pub: SamplerPub,
    noise: Noise | None,
    generator: np.random.Generator,
    seeded: bool,
    evaluator: Evaluator,
) -> SamplerPubResult:
    circuit, shots = pub.circuit, int(pub.shots)
    size = pub.size * shots * sum(len(each) // 8 + 1 for each in circuit.cregs)
    evaluator.budget.require(f"Keeping {pub.size * shots:,} shots", 0, size, "ask for fewer")
    packed = {
        each.name: np.zeros((*pub.shape, shots, (len(each) + 7) // 8), np.uint8)
        for each in circuit.cregs
    }
    routes, error = dict[str, None](), 0.0
    for index in np.ndindex(pub.shape):
        with asking_qiskit("bind the parameters of a gate"):
            bound = pub.parameter_values.bind(circuit, index) if circuit.num_parameters else circuit
        experiment = read_experiment(bound, noise, evaluator.budget, measured=True)
        if circuit.cregs and not experiment.writes_bits:
            warnings.warn(
                "One of your circuits has no measurements, so its classical bits are all 0.",
                stacklevel=1,
            )
        samples = sample_clbits(experiment, shots, generator, evaluator, seeded)
        routes[samples.method], error = None, max(error, samples.error)
        for register in circuit.cregs:
            rows = samples.value[[circuit.find_bit(bit).index for bit in register]]
            packed[register.name][index] = np.packbits(rows.T.copy(), axis=1, bitorder="little")[
                :, ::-1
            ]
    data = {each.name: BitArray(packed[each.name], len(each)) for each in circuit.cregs}
    return SamplerPubResult(
        DataBin(**data, shape=pub.shape),
        metadata={
            "shots": shots,
            "circuit_metadata": circuit.metadata,
            "route": ", ".join(routes),
            "error_bound": error,
        },
    )
