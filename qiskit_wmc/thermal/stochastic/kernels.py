"""The compiled loops of the Lanczos recurrence, as functions of arrays."""

from collections.abc import Callable

import numpy as np

from tn_backend.kernels import KernelGroup, pointer
from tn_backend.runtime import Budget

LANCZOS = KernelGroup(
    "lanczos",
    __package__,
    {
        "multiply_float64": "loops.multiply(NNXnXXnXXnxX)",
        "multiply_complex128": "loops.multiply(NNZnXZnZZnxX)",
        "add_float64": "loops.add_multiple(XXXnX)",
        "add_complex128": "loops.add_multiple(ZZZnX)",
    },
    reassociate=True,
)


def compiled(
    dtype: np.dtype, budget: Budget | None = None
) -> tuple[Callable[..., float], Callable[..., float]]:
    """Return `multiply` and `add_multiple` of `loops.py`, for real or complex vectors."""
    product, addition = (LANCZOS.kernel(f"{name}_{dtype}", budget) for name in ("multiply", "add"))

    def vectors(vector: np.ndarray, out: np.ndarray) -> tuple[object, object, int]:
        assert vector.dtype == out.dtype == dtype  # a kernel sees only addresses
        assert vector.shape == out.shape
        return pointer(vector), pointer(out), len(out)

    def multiply(
        flips: np.ndarray,
        phases: np.ndarray,
        coefficients: np.ndarray,
        patterns: np.ndarray,
        vector: np.ndarray,
        keep: float,
        out: np.ndarray,
    ) -> float:
        terms = pointer(flips), pointer(phases), pointer(coefficients), len(flips)
        tiles = pointer(patterns), pointer(np.zeros(len(patterns), dtype)), len(patterns)
        result = np.zeros(1)
        product(*terms, *tiles, *vectors(vector, out), keep, pointer(result))
        return float(result[0])

    def add_multiple(factor: complex, vector: np.ndarray, out: np.ndarray) -> float:
        result = np.zeros(1)
        addition(pointer(np.array([factor], dtype)), *vectors(vector, out), pointer(result))
        return float(result[0])

    return multiply, add_multiple
