"""Compiled kernels, and the one loader of them. The modules that hold kernels import Numba."""

from tn_backend.kernels.loading import RESIDENT_BYTES, Kernel, KernelGroup, pointer

__all__ = ["RESIDENT_BYTES", "Kernel", "KernelGroup", "pointer"]
