"""The four models as JSON objects, whose keys are the arguments of their classes."""

from __future__ import annotations

import inspect
import re
import reprlib
from typing import Any

from qiskit_wmc import models
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.expressions.leaves import whole_number
from qiskit_wmc.models.base import Model
from qiskit_wmc.models.inputs import add_couplings
from qiskit_wmc.readers.limits import check

_MODELS: dict[str, type[Model]] = {
    "ising": models.IsingModel,
    "transversefieldising": models.TransverseFieldIsingModel,
    "tfim": models.TransverseFieldIsingModel,
    "potts": models.PottsModel,
    "generalizedpotts": models.GeneralizedPottsModel,
}


def parse_model(document: dict[str, Any], name: str) -> Model:
    """Return the model that `document["model"]` names."""
    arguments = dict(document)
    kind = arguments.pop("model", None)
    key = re.sub(r"[-_ ]|model$", "", kind.lower()) if isinstance(kind, str) else ""
    if key not in _MODELS:
        raise InvalidInputError(
            f'{name}: "model" must be "ising", "transverse-field-ising", "potts" or '
            f'"generalized-potts", not {reprlib.repr(kind)}.'
        )
    model = _MODELS[key]
    keys = inspect.signature(model).parameters
    needed = [key for key, parameter in keys.items() if parameter.default is parameter.empty]
    faults = [f"{reprlib.repr(key)} is unknown" for key in arguments if key not in keys]
    faults += [f"{key!r} is missing" for key in needed if key not in arguments]
    if faults:
        raise InvalidInputError(f"{name}: the key {faults[0]}. This model has {', '.join(keys)}.")
    try:
        return model(**_converted(arguments))
    except InvalidInputError as error:
        raise InvalidInputError(f"{name}: {error}") from error
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InvalidInputError(f"{name}: a value has the wrong form ({error}).") from error


def _converted(arguments: dict[str, Any]) -> dict[str, Any]:
    sites = whole_number(arguments["num_sites"], "num_sites", 1)
    check(sites, "MAX_QUBITS", "sites", "num_sites")
    shape: tuple[int, ...] = ()
    if "q" in arguments:
        q = whole_number(arguments["q"], "q", 2)
        check(q, "MAX_STATES", "states", "q")
        check(q * sites, "MAX_ENTRIES", "states of all sites", "q")
        shape = (q, q)
    if "couplings" in arguments:
        pairs = _pairs(arguments["couplings"], sites)
        check(len(pairs) * arguments.get("q", 1) ** 2, "MAX_ENTRIES", "entries", "couplings")
        arguments["couplings"] = add_couplings(pairs, sites, shape)
    if isinstance(fields := arguments.get("fields"), dict):
        arguments["fields"] = {_sites(site, 1)[0]: value for site, value in fields.items()}
        if len(arguments["fields"]) < len(fields):
            raise InvalidInputError("fields names a site twice.")
    return arguments


def _pairs(couplings: Any, sites: int) -> list[tuple[Any, Any]]:
    if isinstance(couplings, dict):
        return [(_sites(pair, 2), value) for pair, value in couplings.items()]
    for row in couplings if isinstance(couplings, list) else [None]:
        if not isinstance(row, list) or len(row) != 3:
            raise InvalidInputError(
                f'couplings must be [[i, j, J], ...] or {{"i,j": J}}; it has {reprlib.repr(row)}.'
            )
    if sites == len(couplings) == 3 and all(couplings[i][i] == 0 for i in range(3)):
        raise InvalidInputError(
            'couplings may be a 3×3 matrix or three rows [i, j, J]. Write them as {"i,j": J}.'
        )
    return [((i, j), value) for i, j, value in couplings]


def _sites(key: str, count: int) -> tuple[int, ...]:
    words = key.strip("()[] ").replace(",", " ").split()
    if len(words) != count or not all(word.isdecimal() for word in words):
        example = '"0"' if count == 1 else '"0,1"'
        raise InvalidInputError(f"the key {reprlib.repr(key)} must name sites, as {example} does.")
    return tuple(map(int, words))
