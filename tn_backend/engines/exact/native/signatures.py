"""What the kernels and their callers agree on."""

from __future__ import annotations

# The module, the function and the arguments of each kernel, which returns 0, or 1 if it is out of
# memory. `n` is an integer and `x` a float. Capitals point to arrays: of `N` integers, `X` floats,
# `Z` complex numbers or `B` bytes. `T` is a table of integers that is passed as `bytes`.
SIGNATURES = {
    "real_step": ("step_kernels", "sum_product", "XXXTnnnn"),
    "complex_step": ("step_kernels", "sum_product", "ZZZTnnnn"),
    "wide_step": ("step_kernels", "wide_sum_product", "XXXTnnnn"),
    "max_plus_step": ("step_kernels", "max_sum", "XXXBTnnnn"),
    "long_max_plus_step": ("step_kernels", "max_sum", "XXXNTnnnn"),
    "fused_pass": ("tile_kernel", "fused_pass", "XXXTnn"),
    "anneal": ("annealing_kernel", "anneal", "NNNXNNNnnnnxxx"),
}

# The kernels that share an object file.
GROUPS = {
    "floats": ("real_step", "complex_step", "fused_pass"),
    "search": ("anneal",),
    "extremes": ("wide_step", "max_plus_step", "long_max_plus_step"),
}

# These are nearly always wanted together, so they are compiled side by side.
USUAL_GROUPS = ("floats", "search")

# The doubles in a vector, and in one row of a tile.
VECTOR = 16
ROW = 2 * VECTOR

# A wide number is `(real + 1j * imag) * 2**(WIDE_UNIT * units)`, stored as those three doubles.
WIDE_UNIT = 256
