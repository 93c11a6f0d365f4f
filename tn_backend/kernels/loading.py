"""`KernelGroup`: kernels that are loaded together, once the work repays it.

Numba takes about a second and 130 MiB even to load what it has cached. So it runs once, in a
process of its own, and later processes hand its machine code straight to LLVM's linker.
"""

from __future__ import annotations

import ctypes
import json
import math
import os
import re
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tn_backend.kernels import caching
from tn_backend.kernels.target import KernelSource, target_machine
from tn_backend.runtime import Budget, clock, timings

Kernel = Callable[..., int]

RESIDENT_BYTES = 52 << 20
"""What LLVM adds to the process."""
_ARGUMENTS: dict[str, Any] = {"n": ctypes.c_int64, "x": ctypes.c_double, "T": ctypes.c_char_p}

pointer: Callable[[Any], Any] = ctypes.c_ubyte.from_buffer
"""An array as a pointer argument. It must be contiguous, writable and not empty."""

# By the name of the group: its loaded kernels, and the time that jobs have taken without it.
_kernels: dict[str, dict[str, Kernel]] = {}
_seconds_without: dict[str, float] = defaultdict(float)
_owners: list[Any] = []
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    # A child forked in mid-compilation would inherit locks, LLVM's too, that nobody will release.
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


@dataclass(frozen=True, eq=False)
class KernelGroup:
    """Kernels in the dialect of `intrinsics.py`. Declaring them imports and compiles nothing.

    Attributes:
        name: What the group is called in the cache. No two groups share a name.
        package: The package of its modules. A change to any source there compiles it anew.
        signatures: For each kernel, `"module.function(arguments)"` with a letter for each
            argument. `n` is an integer of 64 bits and `x` a double. Capitals point to arrays: of
            `N` or `X`, of `Z` complex numbers, `I` integers of 32 bits or `B` bytes. `T` is a table
            of `N` that is passed as `bytes`. The result is an integer, negative if memory ran out.
        reassociate: Whether sums of floats may be reordered and fused, to use vectors.
        uses: Modules of other packages whose code is compiled in.
        constants: Values from elsewhere that are compiled in.
    """

    name: str
    package: str
    signatures: Mapping[str, str]
    reassociate: bool = False
    uses: Sequence[str] = ()
    constants: Sequence[float] = ()

    def repays(self, seconds: float, memory: float | None) -> bool:
        """Whether to run a job with these kernels, if it takes so many seconds without them.

        They are loaded, or compiled, once the jobs so far have taken about as long as that does.
        """
        if self.name in _kernels:
            return True
        if (memory or math.inf) < RESIDENT_BYTES:
            return False
        # Nearly all of loading is LLVM's import, which serves every group.
        if not _kernels and seconds + sum(_seconds_without.values()) <= timings.LOAD_SECONDS:
            return False
        if seconds + _seconds_without[self.name] > timings.COMPILE_SECONDS:
            return True
        if (found := self._is_on_disk()) and _kernels:
            _seconds_without[self.name] = math.inf  # a forecast must not read the disk each time
        return found

    def note_seconds(self, seconds: float) -> None:
        """Record a job that ran without these kernels: a loop repays them as a large job does."""
        _seconds_without[self.name] += seconds

    def is_loaded(self, name: str) -> bool:
        """Whether `kernel` will return at once."""
        return name in _kernels.get(self.name, ())

    def kernel(self, name: str, budget: Budget | None = None) -> Kernel:
        """Return one kernel. It releases the interpreter's lock, and may raise `MemoryError`.

        The first call may compile it. That takes none of the budget's time, but can be cancelled.
        """
        if not self.is_loaded(name):
            budget = budget or Budget()
            # A method that is only being tried waits here, until it is worth a compilation.
            seconds = 0 if self._is_on_disk() else timings.COMPILE_SECONDS
            with budget.pace.committed(seconds), _lock:
                if not self.is_loaded(name):
                    loaded = self._load(name, budget)
                    _kernels[self.name] = _kernels.get(self.name, {}) | loaded
        return _kernels[self.name][name]

    @cached_property
    def _objects(self) -> dict[str, list[KernelSource]]:
        """The kernels of each module, by the name of their object in the cache."""
        parts = [caching.fingerprint(package) for package in (__package__, self.package)]
        parts += [caching.fingerprint(*module.rsplit(".", 1)) for module in self.uses]
        version = caching.digest(repr((parts, self)).encode())
        objects = defaultdict(list)
        for name, signature in self.signatures.items():
            module, function, arguments, _ = re.split(r"[.()]", signature)
            objects[f"kernels-{version}-{self.name}-{module}"].append(
                KernelSource(
                    name, f"{self.package}.{module}", function, arguments, self.reassociate
                )
            )
        return objects

    def _is_on_disk(self) -> bool:
        return sys.platform == "linux" and all(map(caching.read_object, self._objects))

    def _load(self, name: str, budget: Budget) -> dict[str, Kernel]:
        """Return this kernel, and any others that come with it."""
        if codes := _object_codes(self._objects, budget):
            linked = [_link(code, self._objects[stem]) for stem, code in codes.items()]
            return {name: kernel for part in linked for name, kernel in part.items()}
        (source,) = (each for part in self._objects.values() for each in part if each.name == name)
        with clock.stopped():
            from tn_backend.kernels.building import compiled_or_cached

            _owners.append(compiled_or_cached(source))
        return {name: _callable(source, _owners[-1].address)}


def _object_codes(objects: Mapping[str, list[KernelSource]], budget: Budget) -> dict[str, bytes]:
    """Return all the objects, from the disk or else compiled; or none, where that cannot be."""
    if sys.platform != "linux":
        return {}
    codes = {stem: caching.read_object(stem) or b"" for stem in objects}
    if missing := [stem for stem, code in codes.items() if not code]:
        for stem, code in zip(missing, _build([objects[stem] for stem in missing], budget)):
            codes[stem] = code
            if code:
                caching.write_object(stem, code)
    return codes if all(codes.values()) else {}


def _build(objects: Sequence[list[KernelSource]], budget: Budget) -> list[bytes]:
    """Compile side by side in other processes. An object that cannot be compiled is empty."""
    from tn_backend.runtime.isolation import in_process, python_environment

    with suppress(OSError), clock.stopped(), ExitStack() as stack:
        if environment := python_environment():
            # An object serves all later processes, so the Numba settings of this one have no say.
            settings = {key: value for key, value in environment.items() if "NUMBA_" not in key}
            settings["NUMBA_OPT"] = "3"
            command = sys.executable, "-m", f"{__package__}.building"
            processes = [
                stack.enter_context(in_process([*command, json.dumps(each)], env=settings))
                for each in objects
            ]
            ends = [process.finish(budget) for process in processes]
            return [
                code if code.startswith(b"\x7fELF") and not status else b""
                for status, code, _ in ends
            ]
    return [b""] * len(objects)


def _link(code: bytes, sources: list[KernelSource]) -> dict[str, Kernel]:
    from llvmlite import binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _owners.append(engine)
    return {
        each.name: _callable(each, engine.get_function_address(each.symbol)) for each in sources
    }


def _callable(source: KernelSource, address: int) -> Kernel:
    kinds = [_ARGUMENTS.get(code, ctypes.POINTER(ctypes.c_ubyte)) for code in source.arguments]
    function: Any = ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)(address)
    function.errcheck = _checked
    return function


def _checked(result: int, *_: Any) -> int:
    if result < 0:
        raise MemoryError
    return result
