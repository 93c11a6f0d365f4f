"""d4: compilation to decision-DNNF."""

from __future__ import annotations

from dataclasses import dataclass

from qiskit_wmc.counters.binding import BindingCounter
from qiskit_wmc.counters.process import Runner
from qiskit_wmc.counters.reduction import Reading
from qiskit_wmc.errors import CounterError
from tn_backend.wcnf import WCNF


@dataclass(frozen=True)
class D4Counter(BindingCounter):
    """d4, from the package `d4solver`, with real weights of any size.

    Its own complex arithmetic reports nine digits, so complex weights take two real counts.

    Args:
        time_limit: Seconds for one count, over all its runs; `None` for no limit.

    Raises:
        InvalidInputError: `time_limit` is not positive.

    Example:
        >>> from qiskit_wmc import WCNF, count
        >>> int(count(WCNF(3, [[1, 2]]), counter=D4Counter(time_limit=60)))
        6
    """

    name = "d4"
    module = "py_d4"
    package = "d4solver"
    wheels = "Linux and Windows on x86-64"

    def run(self, wcnf: WCNF, runner: Runner) -> Reading:
        value = self.call(wcnf, runner)
        if value is None:
            raise CounterError("d4 returned a count that is not finite. Try another counter.")
        return Reading(value, self.precision)
