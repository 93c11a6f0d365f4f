"""TensorOrder: tensor contraction in plain floats."""

from __future__ import annotations

import shutil
from dataclasses import dataclass
from pathlib import Path

from qiskit_wmc.counters.answers import last_field, read_number
from qiskit_wmc.counters.external import ExternalCounter
from qiskit_wmc.counters.process import Executable, Runner, find_program
from qiskit_wmc.counters.ranges import count_within_floats
from qiskit_wmc.counters.reduction import Reading
from tn_backend.wcnf import WCNF, format_wcnf

_REMEDY = (
    "Build TensorOrder (github.com/vardigroup/TensorOrder), and put a script `tensororder` that "
    "starts it on PATH or give that script's path to TensorOrderCounter."
)


@dataclass(frozen=True)
class TensorOrderCounter(ExternalCounter):
    """TensorOrder, with real weights. A count that floats cannot hold under any scaling is refused.

    Args:
        path: An executable that starts it; by default `tensororder` or `tensororder.py`.
        planner: The value of its `--planner` option.
        time_limit: Seconds for one count, over all its runs; `None` for no limit.

    Raises:
        InvalidInputError: `time_limit` is not positive.

    Example:
        >>> counter = TensorOrderCounter(planner="line-Flow")  # to give as counter=
        >>> counter.precision
        1e-14
    """

    path: Executable | None = None
    planner: str = "factor-Flow"

    name = "TensorOrder"
    precision = 1e-14

    def locate(self) -> str:
        return find_program(self.path or shutil.which("tensororder.py") or "tensororder", _REMEDY)

    def run(self, wcnf: WCNF, runner: Runner) -> Reading:
        program = self.locate()

        def run(formula: WCNF) -> Reading | None:
            output = runner.run(
                [program, f"--planner={self.planner}", "--weights=mcc"],
                stdin=runner.save(format_wcnf(formula, "mcc2020")),
                cwd=Path(program).resolve().parent,  # it looks for its planners from there
            )
            text = last_field(output, "Count:")
            if text is None:
                raise runner.failure("printed no count", output)
            reading = read_number(text, runner)
            return reading and Reading(reading.value, self.precision)

        return count_within_floats(wcnf, self.name, run)
