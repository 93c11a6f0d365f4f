"""The compiled updates. All modules here but `layout` import Numba."""

from tn_backend.kernels import KernelGroup

_ARGUMENTS = "NNNNBNXBNn"
CLASSICAL = KernelGroup("spins", __name__, {"sample": f"classical.sample({_ARGUMENTS})"})
QUANTUM = KernelGroup("world_lines", __name__, {"sample": f"quantum.sample({_ARGUMENTS})"})
