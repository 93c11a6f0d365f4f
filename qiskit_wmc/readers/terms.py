"""The terms of a Hamiltonian as a file gives them, and the operator that they add up to."""

from __future__ import annotations

import math
import re
import reprlib
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.expressions.leaves import whole_number
from qiskit_wmc.readers.limits import check
from tn_backend.numbers import Count
from tn_backend.wcnf import parse_number

if TYPE_CHECKING:
    from qiskit.quantum_info import SparseObservable, SparsePauliOp

_DENSE = re.compile(r"[IXYZ]+")
_FACTOR = re.compile(r"([IXYZ])_?([0-9]{1,18})")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LONGEST_NUMBER = 1000
_SIZE_OPTIONS = "(num_qubits, --qubits)"
# A SparsePauliOp holds a letter for each term and qubit, so its size is quadratic in a chain's.
_WIDEST_PAULI_OP = 2048


class FileTerm(NamedTuple):
    """A label, `XIZ` or `X2 Z0`, its coefficient, and what messages call its place."""

    label: str
    coefficient: complex
    place: str


def coefficient(value: Any, place: str) -> complex:
    """Convert a JSON number, a numeral, `[real, imag]` or `{"real": ..., "imag": ...}`."""
    if isinstance(value, dict) and value.keys() == {"real", "imag"}:
        value = [value["real"], value["imag"]]
    parts = value if isinstance(value, list) and len(value) == 2 else [value]
    total = 0j
    for part, unit in zip(parts, (1, 1j)):
        try:
            if isinstance(part, str) and len(part) <= _LONGEST_NUMBER:
                part = parse_number(part.strip())
            if isinstance(part, (bool, str, list, dict)):
                raise InvalidInputError
            plain = isinstance(part, float) and math.isfinite(part)
            total += unit * complex(part if plain else Count.of(part))
        except FloatingPointError:
            continue  # below the smallest float, a term has no effect
        except (InvalidInputError, OverflowError):
            raise InvalidInputError(
                f"{place}: the coefficient {reprlib.repr(value)} is not a finite number such as "
                "0.5, -1e-3 or (0.5+0j)."
            ) from None
    return total


class DecimalMarks:
    """Reads a comma in a file's numbers as a decimal mark, unless it may mean thousands."""

    def __init__(self) -> None:
        self._comma = self._point = self._comma_place = ""
        self._certain = False

    def to_point(self, number: str, separator: str | None, place: str) -> str:
        """Return a number with a decimal point. `separator` divides the columns of its row."""
        if "." in number:
            self._point = self._point or number
        if "," in number:
            if not self._comma:
                self._comma, self._comma_place = number, place
            self._certain |= separator == ";" or not _THOUSANDS.fullmatch(number)
        if self._comma and self._point:
            raise InvalidInputError(
                f"{place}: the file has both points and commas in numbers "
                f"({self._point[:40]}, {self._comma[:40]}), so one may mark thousands. "
                "Use decimal points, and no thousands separator."
            )
        return number.replace(",", ".")

    def check(self) -> None:
        """At the end of the file, refuse it if every comma could have marked thousands."""
        if self._comma and not self._certain:
            raise InvalidInputError(
                f"{self._comma_place}: the comma in {self._comma} may mark decimals or "
                "thousands. Use a decimal point, and no thousands separator."
            )


def json_terms(document: Any, name: str) -> Iterator[FileTerm]:
    """Read `[[label, coefficient], ...]`, with pairs in either order, or `{label: coefficient}`."""
    entries = map(list, document.items()) if isinstance(document, dict) else document
    for number, entry in enumerate(entries, 1):
        place = f"{name}, term {number}"
        if isinstance(entry, list) and len(entry) == 2:
            for label, value in (entry, reversed(entry)):
                if isinstance(label, str) and label.strip()[:1].upper() in "IXYZ":
                    yield FileTerm(label, coefficient(value, place), place)
                    break
            else:
                raise InvalidInputError(f"{place}: {reprlib.repr(entry)} has no Pauli label.")
        else:
            raise InvalidInputError(
                f'{place}: expected a pair such as ["XZ", 0.5], got {reprlib.repr(entry)}.'
            )


class TermSum:
    """The terms of a file, checked. Full labels have qubit 0 rightmost, and all have one length.

    Attributes:
        terms: The letters, the qubits and the coefficient of each term.
        width: The number of qubits.
        inferred: Whether only the highest index tells that number.
    """

    def __init__(self, terms: Iterable[FileTerm], name: str, num_qubits: int | None) -> None:
        self.width = 0 if num_qubits is None else whole_number(num_qubits, "num_qubits", 1)
        self._name, self._full = name, False
        self.terms: list[tuple[str, list[int], complex]] = []
        self._named: dict[int, str] = {}  # each index, and where it first is
        for term in terms:
            factors = self._factors(term)
            self.terms.append(("".join(factors.values()), list(factors), term.coefficient))
            check(len(self.terms), "MAX_TERMS", "terms", term.place)
        if not self.terms:
            raise InvalidInputError(f"{name} has no terms such as `0.5 XZ`. Is it empty?")
        if term.label.strip().upper() == "I" and not self._named and (self._full or not self.width):
            self._check_length(term, 1)  # at the end, it may be what is left of a full label
        self.inferred = not self.width
        self._check_indices()

    def operator(self) -> SparsePauliOp | SparseObservable:
        """Return the sum, in memory that is linear in the size of the file."""
        from qiskit.quantum_info import SparseObservable, SparsePauliOp

        letters = self.width * len(self.terms)
        if not self._full and self.width > _WIDEST_PAULI_OP and letters > _WIDEST_PAULI_OP**2:
            return SparseObservable.from_sparse_list(self.terms, self.width)
        check(letters, "MAX_ENTRIES", "Pauli letters (terms × qubits)", self._name)
        return SparsePauliOp.from_sparse_list(self.terms, self.width, do_checks=False)

    def _factors(self, term: FileTerm) -> dict[int, str]:
        label = term.label.strip().upper()
        if re.match("i[IXYZ]", term.label.strip()):
            raise InvalidInputError(
                f"{term.place}: the i of {reprlib.repr(term.label)} may be a phase, as in Qiskit's "
                "labels, or the identity. Put a phase in the coefficient, and write the identity "
                "as I."
            )
        if label == "I":  # the identity on any number of qubits
            return {}
        if _DENSE.fullmatch(label):
            self._check_length(term, len(label))
            return {qubit: letter for qubit, letter in enumerate(label[::-1]) if letter != "I"}
        factors = _indexed_factors(label, term.place)
        for qubit in factors:
            self._named.setdefault(qubit, term.place)
        return factors

    def _check_length(self, term: FileTerm, length: int) -> None:
        self.width, self._full = self.width or length, True
        if length != self.width:
            raise InvalidInputError(
                f"{term.place}: the label {reprlib.repr(term.label)} has length {length}, but the "
                f"operator has {self.width} qubits. Pad it with I, or check for a cut-off line."
            )
        check(length, "MAX_QUBITS", "qubits", term.place)

    def _check_indices(self) -> None:
        highest = max(self._named, default=-1)
        place, self.width = self._named.get(highest, self._name), self.width or highest + 1
        if not self.width:
            raise InvalidInputError(f"{place} names no qubit. Give their number {_SIZE_OPTIONS}.")
        if highest >= self.width:
            raise InvalidInputError(
                f"{place}: qubit {highest} is not among {self.width} qubits, numbered from 0."
            )
        check(self.width, "MAX_QUBITS", "qubits", place)
        if self.inferred and len(self._named) < self.width:
            idle = next(qubit for qubit in range(self.width) if qubit not in self._named)
            raise InvalidInputError(
                f"{self._name} names qubit {highest} but not qubit {idle}, and an idle qubit "
                "doubles Z. Number the qubits from 0 with no gap, or give their number "
                f"{_SIZE_OPTIONS}."
            )


def _indexed_factors(label: str, place: str) -> dict[int, str]:
    if _FACTOR.sub("", label).strip():
        raise InvalidInputError(
            f"{place}: {reprlib.repr(label)} is not a Pauli label such as XIZ or X2 Z0."
        )
    found = _FACTOR.findall(label)
    factors = {int(qubit): letter for letter, qubit in found}
    if len(factors) < len(found):
        raise InvalidInputError(
            f"{place}: {reprlib.repr(label)} names a qubit twice. Multiply those factors out."
        )
    return factors
