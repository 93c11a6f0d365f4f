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
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any

from tn_backend.kernels import caching
from tn_backend.kernels.signatures import GROUPS, SIGNATURES, USUAL_GROUPS
from tn_backend.kernels.target import symbol, target_machine
from tn_backend.runtime import Budget, clock, timings

Kernel = Callable[..., int]

# What LLVM adds to the process.
RESIDENT_BYTES = 52 << 20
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
# The time spent without each group: many small jobs repay the loading as well as one large one.
_interpreted_seconds = dict.fromkeys(GROUPS, 0.0)


def repays(group: str, seconds: float, memory: float | None) -> bool:
    """Whether to run a job with a group of kernels, if it takes so many seconds without them.

    They are loaded, or compiled, once the jobs so far have taken about as long as that does.
    """
    if any(name in _kernels for each in _together(group) for name in GROUPS[each]):
        return True
    seconds += _interpreted_seconds[group]
    if (memory or math.inf) < RESIDENT_BYTES or not (_kernels or seconds > timings.LOAD_SECONDS):
        return False
    return seconds > timings.COMPILE_SECONDS or caching.has_object(group)


def note_seconds(group: str, seconds: float) -> None:
    """Record a job that ran without a group of kernels."""
    _interpreted_seconds[group] += seconds


def is_loaded(name: str) -> bool:
    """Whether `kernel` will return at once."""
    return name in _kernels


def kernel(name: str, budget: Budget | None = None) -> Kernel:
    """Return one of `SIGNATURES`. It releases the interpreter's lock, and may raise `MemoryError`.

    The first call may compile it. That takes none of the budget's time, but can be cancelled.
    """
    if name not in _kernels:
        with _lock:
            if name not in _kernels:
                loaded = _load(name, budget or Budget())
                _kernels.update({each: _callable(each, at) for each, at in loaded.items()})
    return _kernels[name]


def _together(group: str) -> Sequence[str]:
    return USUAL_GROUPS if group in USUAL_GROUPS else [group]


def _load(name: str, budget: Budget) -> dict[str, int]:
    """Return the address of this kernel, and of any others that come with it."""
    group = next(group for group, names in GROUPS.items() if name in names)
    if sys.platform == "linux" and (code := _object_code(group, budget)):
        from llvmlite import binding as llvm

        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _owners.append(engine)
        return {each: engine.get_function_address(symbol(each)) for each in GROUPS[group]}
    with clock.stopped():
        from tn_backend.kernels.building import compiled_or_cached

        _owners.append(compiled_or_cached(name))
    return {name: _owners[-1].address}


def _object_code(group: str, budget: Budget) -> bytes | None:
    """Return a group's object from the disk, or else compile it, and any that goes with it."""
    from llvmlite import binding as llvm

    processor = llvm.get_host_cpu_name() + llvm.get_host_cpu_features().flatten()
    processor += f"{llvm.get_process_triple()} {llvm.llvm_version_info}"
    wanted = _together(group)
    for each in wanted:
        if each not in _objects and (code := caching.read_object(each, processor)):
            _objects[each] = code
    if group not in _objects:
        missing = [each for each in wanted if each not in _objects]
        for each, code in zip(missing, _build(missing, budget)):
            _objects[each] = code
            if code:
                caching.write_object(each, processor, code)
    return _objects[group]


def _build(groups: list[str], budget: Budget) -> list[bytes | None]:
    """Compile side by side in other processes. `None` stands for a group that cannot be."""
    from tn_backend.runtime.isolation import in_process, python_environment

    with suppress(OSError), clock.stopped(), ExitStack() as stack:
        if environment := python_environment():
            # An object serves all later processes, so the Numba settings of this one have no say.
            settings = {key: value for key, value in environment.items() if "NUMBA_" not in key}
            command = sys.executable, "-m", f"{__package__}.building"
            processes = [
                stack.enter_context(in_process([*command, each], env=settings | {"NUMBA_OPT": "3"}))
                for each in groups
            ]
            ends = [process.finish(budget) for process in processes]
            return [
                code if code.startswith(b"\x7fELF") and not status else None
                for status, code, _ in ends
            ]
    return [None] * len(groups)


def _callable(name: str, address: int) -> Kernel:
    kinds = [_ARGUMENTS.get(code, ctypes.POINTER(ctypes.c_ubyte)) for code in SIGNATURES[name][2]]
    function: Any = ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)(address)
    function.errcheck = _checked
    return function


def _checked(result: int, *_: Any) -> int:
    if result < 0:
        raise MemoryError
    return result
