"""The stated limits on input. They are far above real files, and stop a damaged one quickly."""

MAX_FILE_BYTES = 256 * 2**20
"""The most that is read from one file or stream, both as stored and once decompressed."""

MAX_VARIABLES = 10_000_000
"""The most variables that a DIMACS header may declare."""

MAX_WEIGHT_DIGITS = 20_000
"""The most characters in one weight."""

MAX_WEIGHT_EXPONENT = 100_000_000
"""The largest decimal exponent, of either sign, in one weight."""
