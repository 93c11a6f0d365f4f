"""Reading couplings and fields from dicts and arrays, and checking them."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.expressions.leaves import whole_number
from qiskit_wmc.operators import LARGEST
from tn_backend.numbers import Array

Pair = tuple[int, int]
ArrayShape = tuple[int, ...]

# Two halves of a matrix that differ by this little, relatively, differ by rounding.
_SYMMETRY_TOLERANCE = 1e-12


def real_number(value: Any, name: str) -> float:
    """Return `value` as a float, after checking that it is a finite real number."""
    if isinstance(value, float) and abs(value) <= LARGEST:
        return float(value)
    return float(real_array(value, (), name))


def real_array(value: Any, shape: ArrayShape, name: str) -> Array:
    """Return a read-only copy of an array of finite real numbers."""
    wanted = (
        f"an array of finite real numbers of shape {shape}" if shape else "a finite real number"
    )
    try:
        given = np.asarray(value)
        values = given.astype(complex) if given.dtype.kind in "biufcO" else None
    except (TypeError, ValueError, OverflowError, RuntimeError):
        values = None
    if values is None or values.imag.any() or not np.isfinite(values).all():
        raise InvalidInputError(f"{name} must be {wanted}, not {value!r:.80}.")
    if np.abs(values).max(initial=0) > LARGEST:
        raise InvalidInputError(f"{name} must be at most {LARGEST:g}: change the unit of energy.")
    if values.shape != shape:
        raise InvalidInputError(f"{name} must be {wanted}, but it has the shape {values.shape}.")
    result = values.real.copy()
    result.flags.writeable = False
    return result


def strength(value: Any, shape: ArrayShape, name: str) -> Any:
    """Read a number, or a table over the states, given in full or as `{states: number}`."""
    if not shape:
        return real_number(value, name)
    if isinstance(value, Mapping):
        table = np.zeros(shape)
        for key, number in value.items():
            states = key if isinstance(key, tuple) else (key,)
            if len(states) != len(shape):
                raise InvalidInputError(f"{name} needs {len(shape)} states in the key {key!r}.")
            at = tuple(whole_number(state, f"{name}: a state", 0, shape[0]) for state in states)
            table[at] += real_number(number, f"{name}, in state {key!r},")
        value = table
    return real_array(value, shape, name)


def site_pair(key: Any, num_sites: int) -> Pair:
    """Return the two sites of an edge."""
    try:
        first, second = key
    except (TypeError, ValueError):
        raise InvalidInputError(f"An edge must be a pair of sites (i, j), not {key!r}.") from None
    if type(first) is type(second) is int and 0 <= first < num_sites and 0 <= second < num_sites:
        return first, second  # a large model has millions, so the message is made only if needed
    name = f"Each site of the edge ({first}, {second})"
    return whole_number(first, name, 0, num_sites), whole_number(second, name, 0, num_sites)


def read_couplings(couplings: Any, num_sites: int, shape: ArrayShape = ()) -> dict[Pair, Any]:
    """Read `{(i, j): J}`, or a dense or sparse matrix, in which each J has the given shape."""
    if hasattr(couplings, "tocoo"):  # before Mapping, which SciPy's dok_array is too
        couplings = _each_pair_once(_sparse_entries(couplings, num_sites))
    elif not isinstance(couplings, Mapping):
        name = "couplings, if not a dict {(i, j): J},"
        matrix = real_array(couplings, (num_sites, num_sites, *shape), name)
        if isinstance(couplings, list) and _could_be_edges(couplings):
            raise InvalidInputError(
                "couplings could be a list of edges or a matrix. Pass a dict {(i, j): J} for "
                "edges, or a NumPy array for a matrix."
            )
        places = np.argwhere(matrix.any(axis=tuple(range(2, matrix.ndim)))).tolist()
        couplings = _each_pair_once({(i, j): matrix[i, j] for i, j in places})
    return add_couplings(couplings.items(), num_sites, shape)


def add_couplings(
    items: Collection[tuple[Any, Any]], num_sites: int, shape: ArrayShape = ()
) -> dict[Pair, Any]:
    """Add up repeated and reversed edges, under keys `(i, j)` with i ≤ j.

    Raises:
        InvalidInputError: Every edge is given in both directions, with equal couplings.
    """
    totals: dict[Pair, Any] = {}
    for key, value in items:
        i, j = site_pair(key, num_sites)
        name = f"The coupling of ({i}, {j})"
        coupling = strength(value, shape, name)
        if i > j:
            i, j, coupling = j, i, coupling.T if shape else coupling
        if (i, j) in totals:
            with np.errstate(over="ignore"):
                coupling = strength(totals[i, j] + coupling, shape, name)
        totals[i, j] = coupling
    if 2 * sum(i != j for i, j in totals) <= len(items):
        _check_directions(items, num_sites, shape)
    return totals


def _check_directions(
    items: Collection[tuple[Any, Any]], num_sites: int, shape: ArrayShape
) -> None:
    """Refuse an adjacency list. As a symmetric matrix, the same entries would count once."""
    directed: dict[Pair, Any] = {}
    for key, value in items:
        i, j = site_pair(key, num_sites)
        if i != j:
            directed[i, j] = directed.get((i, j), 0.0) + strength(value, shape, "A coupling")
    if any(map(np.any, directed.values())) and _asymmetric_pair(directed) is None:
        raise InvalidInputError(
            "Every edge is given in both directions with one coupling, which may repeat it or "
            "double it. Give each once, with its whole coupling: keep those with i < j, or make a "
            "graph undirected (`to_undirected()`; in rustworkx, with `multigraph=False`)."
        )


def read_fields(fields: Any, num_sites: int, shape: ArrayShape = ()) -> dict[int, Any]:
    """Read `{i: h}`, one h for each site, or one h for all, where h has the given shape."""
    if fields is None:
        return {}
    if not isinstance(fields, Mapping):
        if _depth(fields) == len(shape):
            return dict.fromkeys(range(num_sites), strength(fields, shape, "The field"))
        fields = dict(enumerate(real_array(fields, (num_sites, *shape), "fields")))
    return {
        whole_number(site, "The site of a field", 0, num_sites): strength(
            value, shape, f"The field on site {site}"
        )
        for site, value in fields.items()
    }


def _could_be_edges(rows: list[Any]) -> bool:
    """Whether the rows read as `(i, j)` or `(i, j, J)`, as those of a tiny matrix can."""
    return len(rows) in (2, 3) and all(
        isinstance(row, tuple) and all(isinstance(site, numbers.Integral) for site in row[:2])
        for row in rows
    )


def _depth(value: Any) -> int | None:
    try:
        return np.ndim(value)
    except ValueError:  # rows of unequal lengths
        return None


def _sparse_entries(matrix: Any, num_sites: int) -> dict[Pair, float]:
    if matrix.shape != (num_sites, num_sites):
        raise InvalidInputError(
            f"couplings has the shape {matrix.shape}, but there are {num_sites} sites."
        )
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    places = zip(entries.row.tolist(), entries.col.tolist())
    return {
        place: real_number(value, f"The coupling of {place}")
        for place, value in zip(places, entries.data)
        if value
    }


def _each_pair_once(entries: dict[Pair, Any]) -> dict[Pair, Any]:
    """Return the non-zero entries of a triangular matrix, or half those of a symmetric one."""
    if all(i <= j for i, j in entries) or all(i >= j for i, j in entries):
        return entries
    if pair := _asymmetric_pair(entries):
        raise InvalidInputError(
            f"The couplings {list(pair)} and {list(pair[::-1])} disagree. A matrix of couplings "
            "must be symmetric or triangular. To add the two directions, pass a dict {(i, j): J}."
        )
    return {(i, j): value for (i, j), value in entries.items() if i <= j}


def _asymmetric_pair(entries: dict[Pair, Any]) -> Pair | None:
    """Return two sites whose coupling depends on their order, if there are any."""
    for (i, j), value in entries.items():
        gap = np.abs(value - np.transpose(entries.get((j, i), 0.0))).max()
        if i != j and gap > _SYMMETRY_TOLERANCE * np.abs(value).max():
            return i, j
    return None
