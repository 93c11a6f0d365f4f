"""The notation of the paper's code examples, as a thin layer over `qiskit_wmc.dirac`.

`*` multiplies, `**` is the Kronecker product and `|` labels wires with registers. Values list the
first wire as the least significant, as those examples do, and unlike `qiskit_wmc.dirac`.
"""

from qiskit_wmc.wcnf_matrix.formulas import CNF, WeightFunction
from qiskit_wmc.wcnf_matrix.matrices import IndexedMatrix as Matrix
from qiskit_wmc.wcnf_matrix.matrices import bra, ket
from qiskit_wmc.wcnf_matrix.settings import (
    DPMC,
    Cachet,
    LogVarRep,
    OneHotVarRep,
    OrderVarRep,
    TensorOrder,
    set_model_counter,
    set_var_rep_type,
)
from qiskit_wmc.wcnf_matrix.spaces import Index, Reg, uset
from qiskit_wmc.wcnf_matrix.values import ConcreteMatrix, value

__all__ = [
    "CNF",
    "DPMC",
    "Cachet",
    "ConcreteMatrix",
    "Index",
    "LogVarRep",
    "Matrix",
    "OneHotVarRep",
    "OrderVarRep",
    "Reg",
    "TensorOrder",
    "WeightFunction",
    "bra",
    "ket",
    "set_model_counter",
    "set_var_rep_type",
    "uset",
    "value",
]
