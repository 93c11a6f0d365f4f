"""TensorOrder: tensor contraction in plain floats."""

from __future__ import annotations

import shutil
from dataclasses import dataclass
from pathlib import Path

from qiskit_wmc.counters.answers import last_field, read_number
from qiskit_wmc.counters.external import ExternalCounter
from qiskit_wmc.counters.process import Job, Program, find_program
from qiskit_wmc.counters.ranges import count_within_floats
from qiskit_wmc.counters.reduction import Reading
from tn_backend.wcnf.formula import WCNF
from tn_backend.wcnf.writing import format_wcnf

_REMEDY = (
    "Build TensorOrder (github.com/vardigroup/TensorOrder), and put a script `tensororder` that "
    "starts it on PATH or give that script's path to TensorOrderCounter."
)


@dataclass(frozen=True)
class TensorOrderCounter(ExternalCounter):
    """TensorOrder, with real weights. A count that floats cannot hold under any scaling is refused.

    Attributes:
        path: An executable that starts it; by default `tensororder` or `tensororder.py`.
        planner: The value of its `--planner` option.
    """

    path: Program | None = None
    planner: str = "factor-Flow"

    name = "TensorOrder"
    precision = 1e-14

    def _locate(self) -> str:
        return find_program(self.path or shutil.which("tensororder.py") or "tensororder", _REMEDY)

    def _run(self, wcnf: WCNF, job: Job) -> Reading:
        program = self._locate()

        def run(formula: WCNF) -> Reading | None:
            output = job.run(
                [program, f"--planner={self.planner}", "--weights=mcc"],
                stdin=job.save(format_wcnf(formula, "mcc2020")),
                cwd=Path(program).resolve().parent,  # it looks for its planners from there
            )
            text = last_field(output, "Count:")
            if text is None:
                raise job.failure("printed no count", output)
            reading = read_number(text, job)
            return reading and Reading(reading.value, self.precision)

        return count_within_floats(wcnf, self.name, run)
