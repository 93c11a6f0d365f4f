"""Compiling the kernels with Numba, to object files that run without it.

As a program, this writes the object of the group that it is given to standard output.
"""

from __future__ import annotations

import ctypes
import re
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import types

from tn_backend.kernels.intrinsics import OPTIONS
from tn_backend.kernels.signatures import GROUPS, SIGNATURES
from tn_backend.kernels.target import symbol, target_machine

_SETTINGS: Any = numba.config
_SCALARS = {
    "n": types.int64,
    "t": types.int64,
    "x": types.float64,
    "z": types.complex128,
    "b": types.uint8,
}

# Numba's wrapper calls these to report an exception, which no kernel raises.
_ERROR_PATH = re.compile(r"^declare ([^@\n]*@(?:numba_|NRT_|_?Py)\w+\(.*\)).*$", re.MULTILINE)


def compiled(name: str, cache: bool = False) -> Any:
    """Return one kernel as Numba's C callback."""
    module, function, codes = SIGNATURES[name]
    kinds = [_SCALARS[c] if c.islower() else types.CPointer(_SCALARS[c.lower()]) for c in codes]
    # A kernel works on bare pointers, so it cannot be interpreted, even under NUMBA_DISABLE_JIT.
    disabled, _SETTINGS.DISABLE_JIT = _SETTINGS.DISABLE_JIT, 0
    try:
        source = getattr(import_module(f"tn_backend.kernels.{module}"), function)
        return numba.cfunc(types.int64(*kinds), cache=cache, **OPTIONS)(source)
    finally:
        _SETTINGS.DISABLE_JIT = disabled


def compiled_or_cached(name: str) -> Any:
    """Return one kernel, through Numba's cache unless that is unwritable or damaged.

    A kernel that is not fully optimised stays out of the cache, where it would slow later runs.
    """
    if _SETTINGS.OPT == 3:
        with suppress(Exception):  # unpickling a damaged cache can raise anything
            return compiled(name, cache=True)
    return compiled(name)


def object_code(group: str) -> bytes:
    """Return the object that has each kernel of a group under its `symbol`."""
    whole = None
    for name in GROUPS[group]:
        kernel = compiled(name)
        text = _ERROR_PATH.sub(r"define internal \1 { unreachable }", kernel.inspect_llvm())
        module = llvm.parse_assembly(text)
        module.get_function(kernel.native_name).name = symbol(name)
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
    sys.stdout.buffer.write(object_code(sys.argv[1]))
