"""What the kernels and their callers agree on."""

from __future__ import annotations

# The module, the function and the arguments of each kernel, which returns -1 if it is out of
# memory. `n` is an integer and `x` a float. Capitals point to arrays: of `N` integers, `X` floats,
# `Z` complex numbers or `B` bytes. `T` is a table of integers that is passed as `bytes`.
SIGNATURES = {
    "real_step": ("step_kernels", "sum_product", "XXXTnn"),
    "complex_step": ("step_kernels", "sum_product", "ZZZTnn"),
    "wide_step": ("step_kernels", "wide_sum_product", "XXXTnn"),
    "max_plus_step": ("step_kernels", "max_sum", "XXXBTnn"),
    "long_max_plus_step": ("step_kernels", "max_sum", "XXXNTnn"),
    "fused_pass": ("tile_kernel", "fused_pass", "XXXTnn"),
    "anneal": ("annealing_kernel", "anneal", "NNNXNNNnnnnxxx"),
    "plan_passes": ("state_kernel", "plan_passes", "NnnNN"),
    "run_pass": ("state_kernel", "run_pass", "XNXnnnnnn"),
    "correlate": ("state_kernel", "correlate", "XNnXnn"),
    "add_steps": ("elimination_kernel", "add_steps", "NNNNXn"),
    "close_wires": ("elimination_kernel", "close_wires", "NNn"),
    "eliminate": ("elimination_kernel", "eliminate", "Nnn"),
}

# The kernels that share an object file.
GROUPS = {
    "floats": ("real_step", "complex_step", "fused_pass"),
    "search": ("anneal",),
    "states": ("plan_passes", "run_pass", "correlate"),
    "elimination": ("add_steps", "close_wires", "eliminate"),
    "extremes": ("wide_step", "max_plus_step", "long_max_plus_step"),
}

# These are nearly always wanted together, so they are compiled side by side.
USUAL_GROUPS = ("floats", "search")

# The doubles in a vector, and in one row of a tile.
VECTOR = 16
ROW = 2 * VECTOR

# A wide number is `(real + 1j * imag) * 2**(WIDE_UNIT * units)`, stored as those three doubles.
WIDE_UNIT = 256

# A tile of a state has rows of `LANES` real parts and then as many imaginary ones.
LANE_BITS = 3
LANES = 1 << LANE_BITS
ROW_BITS = 9
# The integers of an update of a state, and the most updates in one pass over it.
UPDATE = 6
LONGEST_PASS = 256

# The memory of the elimination kernels starts with these fields. `SCALE` takes two doubles.
TOP, END, STATUS, EXPONENT, SCALE, CURSOR, RESIDUAL, FACTORS = 0, 1, 2, 3, 4, 6, 7, 8
WORK, WIDEST = 12, 13
# Then come two variables that are fixed in state 0 and 1, and the variable of each wire.
CONSTANTS, VARIABLE, WIRES = 96, 14, 128
# The first fields of a variable, and its kinds.
KIND, STATE, WIRE = 0, 1, 2
LIVE, FIXED, TIED, SUMMED = 0, 1, 2, 3
# The values of `STATUS`, after 0 for work in progress.
VANISHED, GAVE_UP, UNFINISHED = 1, 2, 3
# The most variables in one product of tables.
WIDEST_PRODUCT = 14
