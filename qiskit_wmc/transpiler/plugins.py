"""The stage plugins named "wmc". Every `transpile()` imports this module, so it stays light."""

from __future__ import annotations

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
        check = CheckOutput(qubits_initially_zero=pass_manager_config.qubits_initially_zero)
        return default + PassManager([check])


def _default_stage(stage: str, config: PassManagerConfig, level: int | None) -> PassManager:
    if not config.init_method == config.scheduling_method == "wmc":
        raise TranspilerError(
            'The "wmc" check records the circuit in one stage and compares in another: give both '
            'init_method="wmc" and scheduling_method="wmc". To keep another method for either '
            "stage, use qiskit_wmc.transpiler.with_equivalence_check."
        )
    default = PassManagerStagePluginManager().get_passmanager_stage(stage, "default", config, level)
    return default or PassManager()
