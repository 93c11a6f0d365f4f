"""What building an object and loading it agree on."""

from __future__ import annotations

from typing import Any


def symbol(name: str) -> str:
    """Return a kernel's name in the object."""
    return f"tn_backend_{name}"


def target_machine() -> Any:
    """Return LLVM's description of this machine."""
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu, features, opt=3, jit=True)
