"""Classical families, each built against one assumption of a truncated boundary."""

import itertools
from typing import Any, NamedTuple

import numpy as np

SPIN = np.array([1.0, -1])
ISING = np.outer(SPIN, SPIN)


class Lattice(NamedTuple):
    """H = −Σ couplings − Σ fields. The fields have the axes (row, column, state)."""

    couplings: dict[tuple[int, int], Any]
    fields: Any
    beta: float


def decades(rng, low, high, size=None):
    return low * (high / low) ** rng.random(size)


def blank(rng, states, narrower=0):
    """Return fields of zero on a strip that is about as wide as exact contraction does quickly."""
    width = int(np.log(rng.choice([2e3, 2e4])) / np.log(states)) - narrower
    return np.zeros((rng.integers(width, 2 * width + 6), width, states))


def pairs(fields, *offsets):
    rows, width, _ = fields.shape
    cells = itertools.product(range(rows), range(width), offsets or [(0, 1), (1, 0)])
    return [
        (r * width + c, (r + down) * width + c + right)
        for r, c, (down, right) in cells
        if r + down < rows and 0 <= c + right < width
    ]


def kagome(rng):
    """An antiferromagnet with residual entropy, in a field up to beyond its plateau."""
    fields = blank(rng, 2)
    present = np.ones(fields.shape[:2], bool)
    present[::2, ::2] = False
    edges = [e for e in pairs(fields, (0, 1), (1, 0), (1, 1)) if present.flat[list(e)].all()]
    fields += rng.choice([0, 0.1, 2, 4]) * SPIN
    return Lattice(dict.fromkeys(edges, -ISING), fields, decades(rng, 0.5, 6))


def j1_j2(rng):
    """Uniform order against stripes, which are degenerate at J2 = 1/2."""
    fields = blank(rng, 2, 1)
    couplings = dict.fromkeys(pairs(fields), ISING)
    couplings |= dict.fromkeys(pairs(fields, (1, 1), (1, -1)), -rng.normal(0.52, 0.08) * ISING)
    fields += rng.choice([0, 0.02, 0.3]) * SPIN
    return Lattice(couplings, fields, decades(rng, 0.7, 5))


def annni(rng):
    """Modulated phases along the sweep or across it, of periods that no uniform state has."""
    fields = blank(rng, 2)
    along = rng.random() < 0.5
    fields = np.zeros((30, 7, 2)) if along else fields
    couplings = dict.fromkeys(pairs(fields), ISING)
    further = pairs(fields, (2, 0) if along else (0, 2))
    couplings |= dict.fromkeys(further, -rng.uniform(0.35, 0.8) * ISING)
    fields[0] += rng.choice([0, 1]) * SPIN
    return Lattice(couplings, fields, decades(rng, 0.5, 4))


def chiral_clock(rng):
    """Each bond prefers a twist, so that the order winds from row to row."""
    fields = blank(rng, states := int(rng.integers(3, 7)))
    angles = 2 * np.pi / states * np.subtract.outer(range(states), range(states))
    couplings = {}
    for offset in (0, 1), (1, 0):
        twist = rng.choice([0, rng.uniform(0.3, 0.7), 1]) * 2 * np.pi / states
        couplings |= dict.fromkeys(pairs(fields, offset), np.cos(angles - twist))
    fields[[0, -1]] += rng.choice([0, 2]) * np.cos(angles[0])
    return Lattice(couplings, fields, decades(rng, 0.8, 8))


def blume_capel(rng):
    """Vacancies against two magnetised phases, with a crystal field that crosses coexistence."""
    fields, spin = blank(rng, 3), np.array([1.0, 0, -1])
    wave = np.cos(np.linspace(0, rng.uniform(2, 12), len(fields)))[:, None, None]
    fields -= (rng.normal(1.93, 0.06) + rng.choice([0, 0.1, -0.3]) * wave) * spin**2
    fields += rng.choice([0, 0.02]) * spin
    return Lattice(dict.fromkeys(pairs(fields), np.outer(spin, spin)), fields, decades(rng, 1, 6))


def wetting(rng):
    """Opposite walls force an interface, and two lines of weak bonds compete to pin it."""
    fields = blank(rng, 2)
    grid = np.arange(fields[..., 0].size).reshape(fields.shape[:2])
    walls, grid = (fields, grid) if rng.random() < 0.5 else (fields.swapaxes(0, 1), grid.T)
    walls[0], walls[-1] = 3 * SPIN, -3 * SPIN
    couplings, weak = dict.fromkeys(pairs(fields), ISING), rng.uniform(0.2, 0.9)
    for line in 1, len(grid) - 3:
        crossing = zip(grid[line].tolist(), grid[line + 1].tolist())
        couplings |= dict.fromkeys(crossing, rng.normal(weak, 0.03) * ISING)
    return Lattice(couplings, fields, decades(rng, 0.4, 4))


def hierarchy(rng):
    """Blocks within blocks, bound ever more weakly, in fields that only whole blocks feel."""
    fields, ratio = blank(rng, 2), rng.uniform(0.1, 0.7)
    width, couplings = fields.shape[1], {}
    for a, b in pairs(fields):
        line = b % width if b == a + 1 else b // width
        couplings[a, b] = ratio ** np.log2(line & -line) * rng.choice([1, 1, 1, -1]) * ISING
    fields += decades(rng, 1e-3, 0.3) * rng.normal(size=(*fields.shape[:2], 1)) * SPIN
    return Lattice(couplings, fields, decades(rng, 0.5, 8))


def percolating(rng):
    """Rigid clusters of all sizes at the threshold, in faint bonds, with a few pinned sites."""
    fields, faint = blank(rng, 2), decades(rng, 1e-3, 0.1)
    couplings = {edge: rng.choice([1, faint]) * ISING for edge in pairs(fields)}
    fields += rng.choice([0, 2, -2], (*fields.shape[:2], 1), p=[0.94, 0.03, 0.03]) * SPIN
    return Lattice(couplings, fields, decades(rng, 1, 8))


def hubs(rng):
    """A few spins are tied to all their surroundings, far more strongly than those are."""
    fields = blank(rng, 2, 2)
    couplings, strength = dict.fromkeys(pairs(fields), ISING), decades(rng, 0.5, 5)
    centres = rng.choice(fields[..., 0].size, 4)
    for a, b in pairs(fields, (1, 1), (1, -1), (2, 0), (0, 2)):
        if a in centres or b in centres:
            couplings[a, b] = rng.choice([1, 1, -1]) * strength * ISING
    fields += rng.choice([0, 0.03]) * SPIN
    return Lattice(couplings, fields, decades(rng, 0.25, 1.5))


def thin_bands(rng):
    """A few rows whose field just pays for two walls, in a bulk that soon forgets them."""
    fields, thickness = blank(rng, 2), rng.integers(2, 6)
    fields += decades(rng, 0.02, 2) * SPIN
    start = rng.integers(1, len(fields) - thickness)
    fields[start : start + thickness] = -rng.uniform(1.8, 2.8) / thickness * SPIN
    return Lattice(dict.fromkeys(pairs(fields), ISING), fields, decades(rng, 0.5, 3))


def twisted_tube(rng):
    """A cylinder whose seam shifts or reverses the spins, so that a wall runs along it."""
    fields = blank(rng, states := int(rng.integers(2, 4)), 1)
    same, width = np.eye(states), fields.shape[1]
    couplings = dict.fromkeys(pairs(fields), same)
    couplings |= dict.fromkeys(pairs(fields, (rng.integers(2), width - 1)), np.roll(same, 1, 0))
    fields[..., 0] += rng.choice([0, 0.01])
    return Lattice(couplings, fields, decades(rng, 0.7, 4))


def hard_core(rng):
    """Hard squares or hexagons, whose ends favour one sublattice and whose middle another."""
    fields, sublattices = blank(rng, 2), int(rng.integers(2, 4))
    edges = pairs(fields, *[(0, 1), (1, 0), (1, 1)][:sublattices])
    which = np.indices(fields.shape[:2]).sum(axis=0) % sublattices
    fields[..., 1] = 1 + rng.choice([0, 0.05, 0.2]) * (which == 1)
    fields[[0, -1], :, 1] += rng.choice([0, 2]) * (which[[0, -1]] == 0)
    return Lattice(dict.fromkeys(edges, np.diag([0, -12.0])), fields, decades(rng, 1, 8))


def hidden_stripes(rng):
    """Phases that compete along the sweep, with the states of each site renamed at random."""
    fields = blank(rng, 3)
    fields = np.zeros((40, fields.shape[1], 3))
    for band in np.split(fields, np.sort(rng.integers(1, 39, 4))):
        band[..., rng.integers(3)] = decades(rng, 0.02, 0.5)
    names = rng.permuted(np.tile(np.arange(3), (fields[..., 0].size, 1)), axis=1)
    couplings = {(a, b): 1.0 * np.equal.outer(names[a], names[b]) for a, b in pairs(fields)}
    fields = np.take_along_axis(fields, names.reshape(fields.shape), 2)
    return Lattice(couplings, fields, decades(rng, 1.2, 5))


def cubic_bar(rng):
    """Three dimensions, near the transition, so that each row is a folded plane."""
    fields = np.zeros((rng.integers(6, 16), 12, 2))
    edges = [(a, b) for a, b in pairs(fields, (0, 1)) if b % 4] + pairs(fields, (0, 4), (1, 0))
    flipped = rng.choice([0, 0.1])
    couplings = {edge: (-1) ** (rng.random() < flipped) * ISING for edge in edges}
    fields += np.linspace(-1, 1, len(fields))[:, None, None] * rng.choice([0, 0.1]) * SPIN
    return Lattice(couplings, fields, decades(rng, 0.15, 0.8))


LATTICES = [
    *(kagome, j1_j2, annni, chiral_clock, blume_capel, wetting, hierarchy, percolating, hubs),
    *(twisted_tube, hard_core, hidden_stripes, cubic_bar, thin_bands),
]
