"""Exact numbers from quantum circuits and Hamiltonians, by weighted model counting.

Qiskit imports this package in every `transpile()` call, to find its plugin, so each name is
imported only when it is first used.
"""

from typing import TYPE_CHECKING

from tn_backend.lazy import lazy_names

if TYPE_CHECKING:
    from qiskit_wmc import counters, dirac, models, readers, transpiler, wcnf_matrix
    from qiskit_wmc.circuits.amplitude import amplitude, amplitudes, log_amplitude
    from qiskit_wmc.circuits.equivalence import EquivalenceResult, check_equivalence
    from qiskit_wmc.circuits.expectation import expectation_value, probability
    from qiskit_wmc.circuits.unitary import circuit_to_dirac
    from qiskit_wmc.counters.protocol import Counter
    from qiskit_wmc.errors import (
        ConvergenceWarning,
        CounterError,
        FormatWarning,
        InvalidInputError,
        TooExpensiveError,
        UnsupportedInstructionError,
        WMCError,
    )
    from qiskit_wmc.evaluation import compile_wcnf, count, estimate_cost
    from qiskit_wmc.lowering.export import Representation, to_representation, to_wcnf
    from qiskit_wmc.primitives.backend import WMCBackend
    from qiskit_wmc.primitives.estimator import WMCEstimator
    from qiskit_wmc.primitives.gradient import WMCEstimatorGradient, expectation_and_gradient
    from qiskit_wmc.primitives.sampler import WMCSampler
    from qiskit_wmc.thermal.averages import site_marginals, thermal_expectation
    from qiskit_wmc.thermal.boltzmann import boltzmann_operator, hamiltonian_to_dirac
    from qiskit_wmc.thermal.curves import thermodynamics
    from qiskit_wmc.thermal.ground import ground_energy, ground_state
    from qiskit_wmc.thermal.partition import estimate_partition_function
    from qiskit_wmc.thermal.results import GroundState, PartitionResult, ThermalCurve, ThermalResult
    from qiskit_wmc.thermal.sampling import sample_states
    from tn_backend import (
        WCNF,
        CompiledWCNF,
        CostReport,
        Count,
        TensorCounter,
        read_wcnf,
    )

__version__ = "0.1.0"

__all__ = [
    "WCNF",
    "CompiledWCNF",
    "ConvergenceWarning",
    "CostReport",
    "Count",
    "Counter",
    "CounterError",
    "EquivalenceResult",
    "FormatWarning",
    "GroundState",
    "InvalidInputError",
    "PartitionResult",
    "Representation",
    "TensorCounter",
    "ThermalCurve",
    "ThermalResult",
    "TooExpensiveError",
    "UnsupportedInstructionError",
    "WMCBackend",
    "WMCError",
    "WMCEstimator",
    "WMCEstimatorGradient",
    "WMCSampler",
    "amplitude",
    "amplitudes",
    "boltzmann_operator",
    "check_equivalence",
    "circuit_to_dirac",
    "compile_wcnf",
    "count",
    "counters",
    "dirac",
    "estimate_cost",
    "estimate_partition_function",
    "expectation_and_gradient",
    "expectation_value",
    "ground_energy",
    "ground_state",
    "hamiltonian_to_dirac",
    "log_amplitude",
    "models",
    "probability",
    "read_wcnf",
    "readers",
    "sample_states",
    "site_marginals",
    "thermal_expectation",
    "thermodynamics",
    "to_representation",
    "to_wcnf",
    "transpiler",
    "wcnf_matrix",
]

__getattr__ = lazy_names(
    __name__,
    {
        "qiskit_wmc.circuits.unitary": ["circuit_to_dirac"],
        "qiskit_wmc.thermal.boltzmann": ["boltzmann_operator", "hamiltonian_to_dirac"],
        "qiskit_wmc.circuits.amplitude": ["amplitude", "amplitudes", "log_amplitude"],
        "qiskit_wmc.circuits.equivalence": ["EquivalenceResult", "check_equivalence"],
        "qiskit_wmc.primitives.backend": ["WMCBackend"],
        "qiskit_wmc.primitives.estimator": ["WMCEstimator"],
        "qiskit_wmc.primitives.gradient": ["WMCEstimatorGradient", "expectation_and_gradient"],
        "qiskit_wmc.primitives.sampler": ["WMCSampler"],
        "qiskit_wmc.circuits.expectation": ["expectation_value", "probability"],
        "qiskit_wmc.counters": ["counters"],
        "qiskit_wmc.counters.protocol": ["Counter"],
        "qiskit_wmc.dirac": ["dirac"],
        "qiskit_wmc.errors": [
            "ConvergenceWarning",
            "CounterError",
            "FormatWarning",
            "InvalidInputError",
            "TooExpensiveError",
            "UnsupportedInstructionError",
            "WMCError",
        ],
        "qiskit_wmc.evaluation": ["compile_wcnf", "count", "estimate_cost"],
        "qiskit_wmc.lowering.export": ["Representation", "to_representation", "to_wcnf"],
        "qiskit_wmc.models": ["models"],
        "qiskit_wmc.readers": ["readers"],
        "qiskit_wmc.thermal.averages": ["site_marginals", "thermal_expectation"],
        "qiskit_wmc.thermal.curves": ["thermodynamics"],
        "qiskit_wmc.thermal.ground": ["ground_energy", "ground_state"],
        "qiskit_wmc.thermal.sampling": ["sample_states"],
        "qiskit_wmc.thermal.partition": ["estimate_partition_function"],
        "qiskit_wmc.thermal.results": [
            "GroundState",
            "PartitionResult",
            "ThermalCurve",
            "ThermalResult",
        ],
        "qiskit_wmc.transpiler": ["transpiler"],
        "qiskit_wmc.wcnf_matrix": ["wcnf_matrix"],
        "tn_backend": [
            "WCNF",
            "CompiledWCNF",
            "CostReport",
            "Count",
            "TensorCounter",
            "read_wcnf",
        ],
    },
)


def __dir__() -> list[str]:
    return __all__
