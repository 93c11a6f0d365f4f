"""Contracting with cotengra's own executor: plain and slow, and a check on ours."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tn_backend.errors import CounterError
from tn_backend.numbers import Count, Table, normalised, table_product
from tn_backend.planning.plan import Plan
from tn_backend.runtime import Budget
from tn_backend.runtime.isolation import in_thread


def contract_with_cotengra(plan: Plan, inputs: Sequence[Table], budget: Budget) -> Table:
    """Return the value as a normalised table."""
    return in_thread(lambda: _contract(plan, inputs), budget)


def _contract(plan: Plan, inputs: Sequence[Table]) -> Table:
    try:
        # cotengra keeps one exponent for a tensor, so an underflow may lose what later matters.
        with np.errstate(under="raise", over="raise", divide="ignore"):
            arrays = [table.to_array() for table in inputs]
            values, log10 = plan.tree().contract(arrays, strip_exponent=True, check_zero=True)
    except ArithmeticError as error:
        raise CounterError(
            "The numbers of this problem spread too far for cotengra's executor. Use "
            'TensorCounter(executor="auto").'
        ) from error
    shape = [plan.structure.sizes[variable] for variable in plan.structure.output]
    scale = Count.exp(log10 * np.log(10)) if np.isfinite(log10) else Count.of(0)
    mantissas = normalised(np.broadcast_to(values, shape), 0)
    return table_product(mantissas, normalised(np.asarray(scale.mantissa), scale.exponent))
