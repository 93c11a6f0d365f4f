"""`read_hamiltonian`: tell the format of a Hamiltonian file, and pass it to its reader."""

from __future__ import annotations

import itertools
import json
import re
from collections import Counter
from typing import TYPE_CHECKING, Any, TypeAlias

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.limits import check
from tn_backend.text import Source, read_text, source_name

if TYPE_CHECKING:
    from qiskit.quantum_info import SparseObservable, SparsePauliOp

    from qiskit_wmc.models.base import Model

    FileHamiltonian: TypeAlias = SparsePauliOp | SparseObservable | Model

# Python's own lists of pairs, and its quotes, are not JSON's. Nor is a label such as `[X0 Z1]`.
_JSON = re.compile(r"""\s*(?:\{(?!\s*')|\[(?!\s*[(A-Za-z]|\][ \t,;]+\S))""")


def read_hamiltonian(
    path: Source, *, num_qubits: int | None = None
) -> SparsePauliOp | SparseObservable | Model:
    """Read a Hamiltonian. The content of the file tells its format.

    Args:
        path: A path, `"-"` for standard input, or an open file; plain, gzip, xz or bzip2.
        num_qubits: How many qubits a sum acts on. Terms such as `0.5 [X0 Z1]` need it unless they
            name every qubit from 0 to their highest. Other files must agree with it.

    Returns:
        A `SparsePauliOp` for Pauli terms in JSON, text or CSV, or as Qiskit, OpenFermion or
        PennyLane print them; a `SparseObservable` for over 2,048² terms × qubits, if the labels
        are indexed and span over 2,048 qubits. A model for a model in JSON. For a weighted edge
        list (`n m`, then lines `i j w`), the `IsingModel` with H = +Σ w ZᵢZⱼ, whose ground states
        are the maximum cuts.

    Raises:
        InvalidInputError: The file is malformed, ambiguous, cut off or past a stated limit.

    Example:
        >>> import io
        >>> read_hamiltonian(io.StringIO("0.5 * (X(0) @ Z(1)) + 2 * Y(1)")).to_list()
        [('ZX', (0.5+0j)), ('YI', (2+0j))]
    """
    from qiskit_wmc.models.base import Model

    text, name = read_text(path), source_name(path)
    read = _read_json if _JSON.match(text) else _read_lines
    found = read(text, name, num_qubits)
    if isinstance(found, Model) and num_qubits not in (None, found.num_sites):
        raise InvalidInputError(f"{name} has {found.num_sites} sites, not {num_qubits}.")
    return found


def _read_lines(text: str, name: str, num_qubits: int | None) -> FileHamiltonian:
    """Find the first line of data, which tells the format. Those above it must be titles."""
    from qiskit_wmc.readers import titles
    from qiskit_wmc.readers.edge_list import parse_edge_list, starts_edge_list
    from qiskit_wmc.readers.lines import content_lines
    from qiskit_wmc.readers.pennylane_sum import parse_pennylane_sum, starts_pennylane_sum
    from qiskit_wmc.readers.printed_qiskit import parse_printed_operator, starts_printed_operator
    from qiskit_wmc.readers.term_lines import first_label, not_a_term, parse_term_lines
    from qiskit_wmc.readers.terms import TermSum

    lines = content_lines(text, name)
    head = list(itertools.islice(lines, titles.MOST_TITLE_LINES + 2))
    candidates = head[: titles.MOST_TITLE_LINES + 1]
    for at, line in enumerate(candidates):
        top, body = head[:at], itertools.chain(head[at:], lines)
        above, following = top[-1] if top else None, next(iter(head[at + 1 :]), None)
        label = None
        if starts_printed_operator(line):
            terms = parse_printed_operator(body, name)
        elif starts_pennylane_sum(line, following):
            terms = parse_pennylane_sum(body)
        elif starts_edge_list(line, following):
            claims, model = titles.check_titles(top, line, ""), parse_edge_list(body)
            bonds = [(2, coupling) for coupling in model.couplings.values()] if claims else []
            titles.check_claims(claims, (model.num_sites, len(bonds)), bonds)
            return model
        elif label := first_label(line, above):
            terms = parse_term_lines(body, above)
        else:
            continue
        claims = titles.check_titles(top, line, label)
        total = TermSum(terms, name, titles.stated_size(top) if num_qubits is None else num_qubits)
        if total.inferred:
            titles.check_mentioned_sizes(top, total.width)
        found = [(len(letters), value) for letters, _, value in total.terms] if claims else []
        titles.check_claims(claims, (total.width, len(found)), found)
        return total.operator()
    if head:
        raise not_a_term(candidates)
    return TermSum([], name, num_qubits).operator()


def _read_json(text: str, name: str, num_qubits: int | None) -> FileHamiltonian:
    from qiskit_wmc.readers.model_json import parse_model
    from qiskit_wmc.readers.terms import TermSum, json_terms

    document = _parse_json(text, name)
    if isinstance(document, dict) and {"model", "num_sites"} & document.keys():
        return parse_model(document, name)
    return TermSum(json_terms(document, name), name, num_qubits).operator()


def _parse_json(text: str, name: str) -> Any:
    check(text.count("[") + text.count("{"), "MAX_TERMS", "arrays and objects", name)
    try:
        return json.loads(text, object_pairs_hook=_distinct_keys, parse_float=_number)
    except json.JSONDecodeError as error:
        hint = "" if text[error.pos :].strip() else " Is the file cut off?"
        if text.startswith(("]", "}"), error.pos) and text[: error.pos].rstrip().endswith(","):
            hint = " Remove the trailing comma."
        raise InvalidInputError(
            f"{name}, line {error.lineno}: not valid JSON at column {error.colno} "
            f"({error.msg}).{hint}"
        ) from error
    except RecursionError:
        raise InvalidInputError(f"{name}: the JSON is nested too deeply.") from None
    except ValueError as error:
        raise InvalidInputError(f"{name}: {error}") from error


def _number(text: str) -> float:
    """NumPy writes the sites in a row `[i, j, J]` as 0.0 and 1.0."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {key[:60]!r} appears twice in one object. Keep one.")
    return found
