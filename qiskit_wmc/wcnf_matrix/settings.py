"""The counter and the encoding of this layer. Nothing else in the package reads them."""

from __future__ import annotations

from dataclasses import dataclass

from qiskit_wmc.counters.dispatch import resolve_counter
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.lowering.states import check_encoding

DPMC, Cachet, TensorOrder = "dpmc", "cachet", "tensororder"
LogVarRep, OrderVarRep, OneHotVarRep = "log", "order", "one-hot"


@dataclass
class _Settings:
    counter: Counter | None = None
    encoding: str = LogVarRep


current = _Settings()


def set_model_counter(model_counter: Counter | str | None) -> None:
    """Choose the counter of `value` and of weight functions.

    Args:
        model_counter: `DPMC`, `Cachet`, `TensorOrder`, or anything that `counter=` takes. `None`
            is the built-in counter, which is the default. A program is looked for on first use.

    Raises:
        InvalidInputError: It is neither a known name nor a counter.

    Example:
        >>> from qiskit_wmc.wcnf_matrix import *
        >>> set_model_counter(DPMC)
        >>> set_model_counter(None)  # back to the built-in one
    """
    current.counter = resolve_counter(model_counter)


def set_var_rep_type(var_rep: str) -> None:
    """Choose the encoding of the formulas that are made from now on, of existing matrices too.

    Args:
        var_rep: `LogVarRep` (the default), `OrderVarRep` or `OneHotVarRep`.

    Raises:
        InvalidInputError: It is none of those.

    Example:
        >>> from qiskit_wmc.wcnf_matrix import *
        >>> set_var_rep_type(OneHotVarRep)
        >>> set_var_rep_type(LogVarRep)  # back to the default
    """
    current.encoding = check_encoding(var_rep)
