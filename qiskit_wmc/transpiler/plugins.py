"""The stage plugins named "wmc". Every `transpile()` imports this module, so it stays light."""

from __future__ import annotations

import copy

from qiskit.transpiler import PassManager, PassManagerConfig, TranspilerError
from qiskit.transpiler.preset_passmanagers.plugin import (
    PassManagerStagePlugin,
    PassManagerStagePluginManager,
)


class InitPlugin(PassManagerStagePlugin):
    """Records the input circuit, and then runs the default init stage."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        """Return the stage."""
        from qiskit_wmc.transpiler.checking import RecordInput

        default = _default_stage("init", pass_manager_config, optimization_level)
        return PassManager([RecordInput()]) + default


class SchedulingPlugin(PassManagerStagePlugin):
    """Runs the default scheduling stage, and then compares the output with the recorded input."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        """Return the stage."""
        from qiskit_wmc.transpiler.checking import CheckOutput

        default = _default_stage("scheduling", pass_manager_config, optimization_level)
        config = pass_manager_config.hls_config
        check = CheckOutput(
            qubits_initially_zero=pass_manager_config.qubits_initially_zero,
            configs=[] if config is None else [config],
            approximate=pass_manager_config.approximation_degree != 1,
        )
        return default + PassManager([check])


def _default_stage(stage: str, config: PassManagerConfig, level: int | None) -> PassManager:
    if not config.init_method == config.scheduling_method == "wmc":
        raise TranspilerError(
            'The "wmc" check records the circuit in one stage and compares in another: give both '
            'init_method="wmc" and scheduling_method="wmc". To keep another method for either '
            "stage, use qiskit_wmc.transpiler.with_equivalence_check."
        )
    if stage == "init" and (preset := _clifford_t_preset(config, level)) is not None:
        return preset.init or PassManager()
    default = PassManagerStagePluginManager().get_passmanager_stage(stage, "default", config, level)
    return default or PassManager()


def _clifford_t_preset(config: PassManagerConfig, level: int | None) -> PassManager | None:
    """Return the pipeline for a Clifford+T basis, if Qiskit has one apart and would choose it."""
    try:
        from qiskit.transpiler.preset_passmanagers.clifford_t import clifford_t_pass_manager_legacy
        from qiskit.transpiler.preset_passmanagers.common import is_clifford_t_basis
    except ImportError:
        return None
    if not is_clifford_t_basis(config.basis_gates, config.target):
        return None
    plain = copy.copy(config)
    plain.init_method = plain.scheduling_method = None
    return clifford_t_pass_manager_legacy(plain, optimization_level=level)
