"""`Ensemble`: a model in the form that a kernel samples."""

from __future__ import annotations

from dataclasses import dataclass

from tn_backend.kernels import KernelGroup
from tn_backend.numbers import Array

RUNS = 16
"""The independent runs. The odd ones start from ordered states, and the even ones from random."""


@dataclass(frozen=True)
class Ensemble:
    """Weights w(β) of configurations that add up to Z(β), on a path from a known Z(0).

    Attributes:
        kernels: The group whose kernel `sample` takes `packed`.
        q: The number of states of a site.
        starts: Ordered states, as rows.
        log_z: log Z at the start of the path.
        offset: What the kernel leaves out of ∂ log w/∂β.
        norm: The sum of the sizes of the terms.
        local_norm: That of the terms at one site, at most.
        work: About how many nanoseconds a step takes for one rung.
        scratch: The bytes that the kernel takes on each thread.
        cluster_chance: On what share of the rungs a step has a cluster update.
        line_words: The words for the kinks of one configuration.
        kinds: How many kinds of kink there are.
        variance: For world lines, that of the energy at β = 0.
        hidden_variance: The part of it that only kinks would show.
    """

    kernels: KernelGroup
    packed: Array
    q: int
    starts: Array
    log_z: float
    offset: float
    norm: float
    local_norm: float
    work: float
    scratch: int
    cluster_chance: float
    line_words: int = 1
    kinds: int = 1
    variance: float = 0.0
    hidden_variance: float = 0.0

    @property
    def sites(self) -> int:
        """The number of sites."""
        return self.starts.shape[1]
