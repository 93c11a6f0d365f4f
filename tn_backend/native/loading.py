"""Loading the kernels, once the work repays it.

Numba takes about a second and 130 MiB even to load what it has cached. So it runs once, in a
process of its own, and later processes hand its machine code straight to LLVM's linker.
"""

from __future__ import annotations

import ctypes
import math
import os
import sys
import threading
from collections.abc import Callable
from typing import Any

from tn_backend import clock
from tn_backend.machine import usable_cores
from tn_backend.native import caching
from tn_backend.native.signatures import GROUPS, SIGNATURES, USUAL_GROUPS

Kernel = Callable[..., int]

# What LLVM adds to the process.
RESIDENT_BYTES = 52 << 20
# The multiply-adds in NumPy after which it pays to load the kernels, and to compile them.
_LOADING_FLOPS = 2e7
_COMPILING_FLOPS = 1.5e9
_ARGUMENTS: dict[str, Any] = {"n": ctypes.c_int64, "x": ctypes.c_double, "T": ctypes.c_char_p}

# An array as a pointer argument. It must be contiguous and writable.
pointer: Callable[[Any], Any] = ctypes.c_ubyte.from_buffer

_kernels: dict[str, Kernel] = {}
_objects: dict[str, bytes | None] = {}
_owners: list[Any] = []
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    # A child forked in mid-compilation would inherit locks, LLVM's too, that nobody will release.
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )
# The work done in NumPy so far: many small jobs repay the loading as well as one large one.
_interpreted_flops = 0.0


def is_repaid(flops: float, memory: float | None = None) -> bool:
    """Whether a job of this many multiply-adds, allowed this many bytes, should run compiled."""
    if _kernels:
        return True
    work = _interpreted_flops + flops
    if work < _LOADING_FLOPS or (memory or math.inf) < RESIDENT_BYTES:
        return False
    return work > _COMPILING_FLOPS or caching.has_object()


def note_interpreted(flops: float) -> None:
    """Record work done in NumPy."""
    global _interpreted_flops
    _interpreted_flops += flops


def kernel(name: str) -> Kernel:
    """Return one of `SIGNATURES`. It runs without the interpreter's lock."""
    if name not in _kernels:
        with _lock:
            if name not in _kernels:
                _kernels.update({each: _callable(each, at) for each, at in _load(name).items()})
    return _kernels[name]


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


def _load(name: str) -> dict[str, int]:
    """Return the address of this kernel, and of any others that come with it."""
    group = next(group for group, names in GROUPS.items() if name in names)
    if sys.platform == "linux" and (code := _object_code(group)):
        from llvmlite import binding as llvm

        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _owners.append(engine)
        return {each: engine.get_function_address(symbol(each)) for each in GROUPS[group]}
    with clock.stopped():
        from tn_backend.native.building import compiled_or_cached

        _owners.append(compiled_or_cached(name))
    return {name: _owners[-1].address}


def _object_code(group: str) -> bytes | None:
    """Return a group's object from the disk, or else compile it, and any that goes with it."""
    from llvmlite import binding as llvm

    processor = llvm.get_host_cpu_name() + llvm.get_host_cpu_features().flatten()
    processor += f"{llvm.get_process_triple()} {llvm.llvm_version_info}"
    wanted = USUAL_GROUPS if group in USUAL_GROUPS else [group]
    for each in wanted:
        if each not in _objects and (code := caching.read_object(each, processor)):
            _objects[each] = code
    if group not in _objects:
        from concurrent.futures import ThreadPoolExecutor

        missing = [each for each in wanted if each not in _objects]
        with clock.stopped(), ThreadPoolExecutor(usable_cores()) as pool:
            for each, code in zip(missing, pool.map(_build, missing)):
                _objects[each] = code
                if code:
                    caching.write_object(each, processor, code)
    return _objects[group]


def _build(group: str) -> bytes | None:
    """Compile in another process. Return `None` if there can be none, as in a frozen program."""
    import subprocess

    if not sys.executable or getattr(sys, "frozen", False):
        return None
    command = [sys.executable, "-m", "tn_backend.native.building", group]
    roots = [os.path.dirname(os.path.dirname(clock.__file__)), *filter(None, sys.path)]
    # The object is kept for every later process, so the Numba settings of this one have no say.
    settings = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    settings |= {"PYTHONPATH": os.pathsep.join(roots), "PYTHONSAFEPATH": "1", "NUMBA_OPT": "3"}
    try:
        done = subprocess.run(command, env=settings, input=b"", capture_output=True)
    except OSError:
        return None
    return done.stdout if done.stdout.startswith(b"\x7fELF") and not done.returncode else None


def _callable(name: str, address: int) -> Kernel:
    kinds = [_ARGUMENTS.get(code, ctypes.POINTER(ctypes.c_ubyte)) for code in SIGNATURES[name][2]]
    return ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)(address)
