"""The kernels of dense states, and what they and their callers agree on.

An update is `(flips, signs, controls, states, offset, width)`, and acts on the entries whose bits
`controls` equal `states`. With `width` 0, the entry s[i] becomes c[p]·s[i] + c[2 + p]·s[i ^ flips],
where p is the parity of `i & signs`, and c are the four complex numbers from `offset` on.
Otherwise c is a matrix on `width` bits, which `signs` lists, six binary digits for each.

A term is `(flips, signs, controls, states, imaginary)`. Its correlation is the real or the
imaginary part of Σ ±conj(s[i ^ flips])·s[i], over the same entries and with the sign (−1)^p.
"""

from tn_backend.kernels import KernelGroup

# A tile of a state has rows of `LANES` real parts and then as many imaginary ones.
LANE_BITS = 3
LANES = 1 << LANE_BITS
ROW = 2 * LANES
# So many bits of rows fit in the first level of the cache. One update may flip a few more.
ROW_BITS, MOST_FLIPS = 8, 9
# The integers of an update and of a term, and the most updates in one pass over a state.
UPDATE, TERM = 6, 5
LONGEST_PASS = 256
# Terms are summed over blocks of a state, in groups of four rows.
BLOCK_BITS, LEAST_WIDTH = 10, LANE_BITS + 2

STATES = KernelGroup(
    "dense",
    __package__,
    {
        "plan_passes": "passes.plan_passes(NnnNN)",
        "run_pass": "passes.run_pass(XNXnnnnnn)",
        "undo_pass": "passes.undo_pass(XXNXNXnnnnnn)",
        "correlate": "terms.correlate(XNnXnn)",
        "apply_terms": "terms.apply_terms(XNXnnXnn)",
    },
)
