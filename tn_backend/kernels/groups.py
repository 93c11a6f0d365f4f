"""The groups of kernels in this folder."""

from __future__ import annotations

from tn_backend.kernels.loading import KernelGroup
from tn_backend.runtime import timings

CONTRACTION = KernelGroup(
    "contraction",
    __package__,
    {
        "step": "step_kernel.step(nXXXTnn)",
        "fused_pass": "tile_kernel.fused_pass(nXXXTnn)",
        "anneal": "annealing_kernel.anneal(NNNXNNNnnnnxxx)",
    },
    # The annealer has the cost model compiled into it.
    uses=("tn_backend.planning.cost",),
    constants=tuple(
        getattr(timings, f"{name}_SECONDS")
        for name in ("STREAM", "WRITE", "MATMUL", "MOVE", "RUN", "TOUCH")
    ),
)
ELIMINATION = KernelGroup(
    "elimination",
    __package__,
    {
        "add_steps": "elimination_kernel.add_steps(NNNNXn)",
        "close_wires": "elimination_kernel.close_wires(NNn)",
        "eliminate": "elimination_kernel.eliminate(Nnn)",
    },
)
