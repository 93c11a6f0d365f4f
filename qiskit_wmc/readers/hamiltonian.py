"""`read_hamiltonian`: tell the format of a Hamiltonian file, and pass it to its reader."""

from __future__ import annotations

import json
import re
from collections import Counter
from typing import TYPE_CHECKING, Any

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.limits import check
from tn_backend.text import Source, read_text, source_name

if TYPE_CHECKING:
    from qiskit.quantum_info import SparsePauliOp

    from qiskit_wmc.models.base import Model


def read_hamiltonian(path: Source, *, num_qubits: int | None = None) -> SparsePauliOp | Model:
    """Read a sum of Pauli strings (JSON, text, CSV or OpenFermion's form) or a model (JSON).

    Args:
        path: A path, `"-"` for standard input, or an open file; plain, gzip, xz or bzip2.
        num_qubits: How many qubits a sum acts on. Terms such as `0.5 [X0 Z1]` do not say, and the
            default is one more than the highest index. Other files must agree with it.

    Raises:
        InvalidInputError: The file is malformed, ambiguous, cut off or past a stated limit.
    """
    from qiskit_wmc.readers.model_json import parse_model
    from qiskit_wmc.readers.term_lines import parse_term_lines
    from qiskit_wmc.readers.terms import json_terms, to_operator

    text, name = read_text(path), source_name(path)
    if not re.match(r"\s*[\[{]", text):
        return to_operator(parse_term_lines(text, name), name, num_qubits)
    document = _parse_json(text, name)
    if not (isinstance(document, dict) and {"model", "num_sites"} & document.keys()):
        return to_operator(json_terms(document, name), name, num_qubits)
    model = parse_model(document, name)
    if num_qubits not in (None, model.num_sites):
        raise InvalidInputError(f"{name} has {model.num_sites} sites, not {num_qubits}.")
    return model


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
