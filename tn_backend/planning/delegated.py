"""Plans by the presets and optimisers of cotengra and opt_einsum, and by users' own.

None of them looks at a budget. One in Python runs in a thread that can be interrupted. cotengra's
native searches cannot be, so on all but small networks they get a process, which runs this module.
"""

from __future__ import annotations

import json
import pickle
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import cotengra
from cotengra.interface import preset_to_optimizer

from tn_backend.errors import InvalidInputError
from tn_backend.planning.plan import Plan, Structure, from_path
from tn_backend.runtime import Budget
from tn_backend.runtime.bookkeeping import counted_bytes
from tn_backend.runtime.isolation import in_process, in_thread, python_environment

_MOST_EXHAUSTIVE_INPUTS, _MOST_GREEDY_INPUTS = 12, 2000
# What an interpreter with cotengra takes before it begins.
_INTERPRETER_BYTES = 96 << 20


def delegated_plan(structure: Structure, optimize: Any, budget: Budget) -> Plan:
    """Return the plan that `optimize` finds, or raise `TooExpensiveError` if it overruns."""
    try:
        planner = preset_to_optimizer(optimize) if isinstance(optimize, str) else optimize
        native = getattr(getattr(planner, "func", planner), "__module__", "").startswith("cotengra")
        exhaustive = isinstance(planner, cotengra.OptimalOptimizer)
        most = _MOST_EXHAUSTIVE_INPUTS if exhaustive else _MOST_GREEDY_INPUTS
        # A greedy search may queue every pair of tensors, each with most of the variables.
        worst = counted_bytes(len(structure.inputs) ** 2 * len(structure.sizes))
        if native and (len(structure.inputs) > most or not budget.allows(0, worst)):
            path = _path_from_process(structure, optimize, budget)
        else:
            path = in_thread(partial(_path, structure, optimize), budget)
        return from_path(structure, budget.watch(path))
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise InvalidInputError(
            f'Planning with optimize={optimize!r} failed: {error!r}. Give "auto", or a preset or '
            "optimiser of cotengra or opt_einsum."
        ) from error


def _path(structure: Structure, optimize: Any) -> Any:
    return cotengra.array_contract_tree(*structure.in_letters(), optimize=optimize).get_ssa_path()


def _path_from_process(structure: Structure, optimize: Any, budget: Budget) -> Any:
    if (environment := python_environment()) is None:
        raise budget.refusal(f"optimize={optimize!r} cannot be stopped here", 'use "auto"')
    with tempfile.TemporaryDirectory(prefix="qiskit-wmc-") as folder:
        request, command = Path(folder, "request"), [sys.executable, "-m", __name__]
        request.write_bytes(pickle.dumps((structure, optimize)))
        with in_process(command, stdin=request, env=environment) as process:
            status, output, errors = process.finish(budget, budget.memory + _INTERPRETER_BYTES)
    if status < 0:  # a failed allocation aborts a native search, or the system kills it
        raise budget.refusal(f"Planning with optimize={optimize!r} ran out of memory", 'use "auto"')
    if status:
        raise ValueError(errors.decode(errors="replace").strip().rpartition("\n")[2])
    return json.loads(output.splitlines()[-1])


if __name__ == "__main__":
    print(json.dumps(_path(*pickle.load(sys.stdin.buffer))))
