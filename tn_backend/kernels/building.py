"""Compiling the kernels with Numba, to object files that run without it.

As a program, this writes to standard output the object of the kernels that it is given, as JSON.
"""

from __future__ import annotations

import ctypes
import json
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import types

from tn_backend.kernels.caching import is_private
from tn_backend.kernels.intrinsics import OPTIONS
from tn_backend.kernels.target import KernelSource, target_machine

_SETTINGS: Any = numba.config
_SCALARS = {
    "n": types.int64,
    "t": types.int64,
    "x": types.float64,
    "z": types.complex128,
    "i": types.int32,
    "b": types.uint8,
}

# Numba's wrapper calls these to report an exception, which no kernel raises.
_ERROR_PATH = re.compile(r"^declare ([^@\n]*@(?:numba_|NRT_|_?Py)\w+\(.*\)).*$", re.MULTILINE)


def compiled(source: KernelSource, cache: bool = False) -> Any:
    """Return one kernel as Numba's C callback."""
    codes, options = source.arguments, dict(OPTIONS)
    kinds = [_SCALARS[c] if c.islower() else types.CPointer(_SCALARS[c.lower()]) for c in codes]
    if source.reassociate:
        options["fastmath"] = {"reassoc", "contract"}
    # A kernel works on bare pointers, so it cannot be interpreted, even under NUMBA_DISABLE_JIT.
    disabled, _SETTINGS.DISABLE_JIT = _SETTINGS.DISABLE_JIT, 0
    try:
        function = getattr(import_module(source.module), source.function)
        return numba.cfunc(types.int64(*kinds), cache=cache, **options)(function)
    finally:
        _SETTINGS.DISABLE_JIT = disabled


def compiled_or_cached(source: KernelSource) -> Any:
    """Return one kernel, through Numba's cache unless that is unwritable, damaged or shared.

    A kernel that is not fully optimised stays out of the cache, where it would slow later runs.
    """
    chosen = Path(_SETTINGS.CACHE_DIR)
    shared = _SETTINGS.CACHE_DIR and chosen.exists() and not is_private(chosen.stat())
    if _SETTINGS.OPT == 3 and not shared:
        with suppress(Exception):  # unpickling a damaged cache can raise anything
            return compiled(source, cache=True)
    return compiled(source)


def object_code(sources: Sequence[KernelSource]) -> bytes:
    """Return the object that has each of the kernels under its `symbol`."""
    whole = None
    for source in sources:
        kernel = compiled(source)
        text = _ERROR_PATH.sub(r"define internal \1 { unreachable }", kernel.inspect_llvm())
        module = llvm.parse_assembly(text)
        module.get_function(kernel.native_name).name = source.symbol
        if whole is None:
            whole = module
        else:
            whole.link_in(module)
    assert whole is not None
    whole.verify()
    # LLVM ends the process over a symbol that it cannot find, so look for each one here.
    process = ctypes.CDLL(None)
    for value in (*whole.functions, *whole.global_variables):
        if value.is_declaration and not value.name.startswith("llvm."):
            getattr(process, value.name)
    return bytes(target_machine().emit_object(whole))


if __name__ == "__main__":
    sys.stdout.buffer.write(object_code([KernelSource(*each) for each in json.loads(sys.argv[1])]))
