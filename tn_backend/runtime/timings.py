"""How fast the machine is. Every prediction of a cost is made from these numbers.

They are for two cores of a current server, and only need to be right to a small factor.
`python -m benchmarks.calibration` measures them anew.
"""

# The probe of `speed.py`, by which each process scales all the others to its own machine.
PROBE_SECONDS = 3.4e-4

# One step of a contraction, for real numbers. A step streams a large tensor past a small one, or
# else it is a matrix product, which is quicker by the multiply-add but must first move every entry.
STREAM_SECONDS = 0.07e-9
WRITE_SECONDS = 0.4e-9
MATMUL_SECONDS = 0.045e-9
MOVE_SECONDS = 2e-9
# The interpreter's time for running one step, and the system's for an entry of the largest tensor,
# whose memory is new to the process.
RUN_SECONDS = 8e-6
TOUCH_SECONDS = 1.2e-8

# One multiply-add in NumPy, with the copying that its step needs.
NUMPY_FLOP_SECONDS = 2e-9

# How many times longer a contraction takes than in compiled real arithmetic.
NUMPY_SLOWDOWN = 8
COMPLEX_SLOWDOWN = 3
MAX_PLUS_SLOWDOWN = 1.2
WIDE_SLOWDOWN = 3
WIDE_COMPLEX_SLOWDOWN = 6
INTEGER_SLOWDOWN = 250

# A quick planner, for each input; and a move of the annealer, and what 64 more variables add to it.
PLAN_SECONDS = 1.5e-5
ANNEAL_SECONDS = 70e-9
ANNEAL_WORD_SECONDS = 2e-9

# Lowering, simplifying, planning and scheduling one factor.
FACTOR_SECONDS = 6e-5

# On about 100 qubits: summing out one Clifford factor of a network, and adding one Clifford gate to
# a Gauss sum and to a tableau.
CLIFFORD_FACTOR_SECONDS = 1.5e-5
GAUSS_GATE_SECONDS = 5e-6
TABLEAU_GATE_SECONDS = 1e-6

# Circuits: the same for a network however small, and a multiply-add in a batch of cones.
NETWORK_SECONDS = 1e-3
STATE_SECONDS = 1e-9

# The dense and stochastic thermal methods: the interpreter's time for a Pauli term; making one
# entry of a matrix; the eigenvalues of a real one, over the cube of its size; and applying the
# terms that flip the same qubits to one entry of a vector.
TERM_SECONDS = 1.5e-5
ENTRY_SECONDS = 6e-8
EIGEN_SECONDS = 7e-11
FLIP_SECONDS = 1e-9

# Loading a group of kernels, and the time lost without them after which compiling them is worth it.
LOAD_SECONDS = 0.05
COMPILE_SECONDS = 3.0

# One entry of a state: in a compiled update, in NumPy's, and in being moved to a tile and back.
UPDATE_SECONDS = 0.4e-9
NUMPY_UPDATE_SECONDS = 25e-9
TILE_SECONDS = 2.5e-9
# One entry of a product in the compiled elimination.
ELIMINATION_SECONDS = 4e-9
# One gate: in the compiled simplifier, in becoming an update of a state, and in a light cone.
STEP_SECONDS = 1e-6
ENCODING_SECONDS = 3e-6
CONE_SECONDS = 1e-5

# Sampling: one step on a few branches, and on each entry of their states; and one multiply-add of
# a contraction that is batched over shots.
BRANCH_STEP_SECONDS = 1.2e-5
BRANCH_ENTRY_SECONDS = 4e-9
BATCH_FLOP_SECONDS = 2e-9
# How many times longer a contraction takes in logarithms; one state considered for one sample.
LOG_SLOWDOWN = 25
CHOICE_SECONDS = 6e-8

# A gate across one bond of a matrix product state: at any rank, and by its square and its cube.
MPS_STEP_SECONDS = 5e-5
MPS_SQUARE_SECONDS = 1.9e-7
MPS_CUBE_SECONDS = 4.8e-9

# A boundary: the interpreter's time for one tensor; the part of a small eigenproblem that grows as
# the square of its size; placing one variable of one factor in a grid, and building its part of a
# cell; and cutting the gates of one qubit in one track, for one number of Trotter steps.
BOUNDARY_SITE_SECONDS = 1.2e-4
EIGEN_SQUARE_SECONDS = 6e-8
CELL_FACTOR_SECONDS = 8e-6
WORLD_LINE_SECONDS = 4e-4

# Compression on the bonds: finding the modes of one bond, and what each entry of a mode adds.
BOND_SECONDS = 2e-3
MODE_SECONDS = 6e-8
