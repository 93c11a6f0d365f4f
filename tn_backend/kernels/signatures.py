"""What the kernels and their callers agree on."""

# The doubles in a vector, and in one row of a tile.
VECTOR = 16
ROW = 2 * VECTOR

# The arithmetics of a contraction. The first flag says that a number has two parts, and the second
# that each part is followed by the number's exponent: an integer of 64 bits, for a power of 2.
COMPLEX, WIDE, MAX_PLUS = 1, 2, 4
# The exponent of a wide zero. It is below all others, and two of them still add up.
ZERO_EXPONENT = -(1 << 61)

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
