"""What building an object and loading it agree on."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple


class KernelSource(NamedTuple):
    """Where a kernel is written, and how it is compiled. `KernelGroup` explains the fields."""

    name: str
    module: str
    function: str
    arguments: str
    reassociate: bool

    @property
    def symbol(self) -> str:
        """Its name in the object."""
        return f"tn_backend_{self.name}"


def target_machine() -> Any:
    """Return LLVM's description of this machine."""
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu, features, opt=3, jit=True)


@cache
def processor() -> str:
    """Return all that decides whether an object from elsewhere can run here."""
    from llvmlite import binding as llvm

    features = llvm.get_host_cpu_name() + llvm.get_host_cpu_features().flatten()
    return f"{features} {llvm.get_process_triple()} {llvm.llvm_version_info}"
