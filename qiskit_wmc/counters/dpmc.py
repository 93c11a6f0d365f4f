"""DPMC: dynamic programming over decision diagrams, in rational arithmetic."""

from __future__ import annotations

from dataclasses import dataclass

from qiskit_wmc.counters.answers import last_field, read_number
from qiskit_wmc.counters.external import ExternalCounter
from qiskit_wmc.counters.process import Executable, Runner, find_program
from qiskit_wmc.counters.reduction import Reading
from tn_backend.wcnf import WCNF, format_wcnf

_REMEDY = (
    "Build DPMC (github.com/vardigroup/DPMC), and put dmc, lg and flow_cutter_pace17 on PATH or "
    "give their paths to DPMCCounter."
)


@dataclass(frozen=True)
class DPMCCounter(ExternalCounter):
    """DPMC, with real weights of any size. Its programs are looked for when a count begins.

    Args:
        path: The program `dmc`, which counts.
        planner: The program `lg`, which plans.
        decomposer: The FlowCutter program that the planner calls.
        time_limit: Seconds for one count, over all its runs; `None` for no limit.

    Raises:
        InvalidInputError: `time_limit` is not positive.

    Example:
        >>> counter = DPMCCounter("dpmc/dmc/dmc", "dpmc/lg/build/lg")  # to give as counter=
        >>> counter.supported_weights
        'real'
    """

    path: Executable = "dmc"
    planner: Executable = "lg"
    decomposer: Executable = "flow_cutter_pace17"

    name = "DPMC"
    precision = 1e-15

    def locate(self) -> list[str]:
        return [find_program(at, _REMEDY) for at in (self.path, self.planner, self.decomposer)]

    def run(self, wcnf: WCNF, runner: Runner) -> Reading:
        dmc, planner, decomposer = self.locate()
        path = runner.save(format_wcnf(wcnf, "mcc"))
        quoted = f'"{decomposer}"' if " " in decomposer else decomposer
        # Without Sylvan (--dp=s) it rounds counts under about 1e-12 to 0, and without --mp=1 it
        # prints six digits. Only the fraction shows that both options took effect.
        output = runner.run(
            [planner, f"{quoted} -p 100"], [dmc, f"--cf={path}", "--dp=s", "--mp=1"], stdin=path
        )
        fraction = last_field(output, "c s exact arb frac")
        if fraction is None or not (reading := read_number(fraction, runner, exact=True)):
            raise runner.failure("printed no exact fraction", output)
        return reading
