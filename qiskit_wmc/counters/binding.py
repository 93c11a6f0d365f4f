"""Counters that come as Python packages."""

from __future__ import annotations

import json
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import ClassVar

from qiskit_wmc.counters.answers import read_number
from qiskit_wmc.counters.external import ExternalCounter
from qiskit_wmc.counters.process import Job
from qiskit_wmc.errors import CounterError
from tn_backend.numbers import Count
from tn_backend.wcnf.formula import WCNF, all_literals
from tn_backend.wcnf.numerals import format_real


@dataclass(frozen=True)
class BindingCounter(ExternalCounter):
    """A counter whose native library is loaded by `worker.py`, never by this interpreter."""

    precision = 1e-15
    _module: ClassVar[str]
    _package: ClassVar[str]
    _wheels: ClassVar[str]

    def _locate(self) -> None:
        if find_spec(self._module) is None:
            raise CounterError(
                f"{self.name} is not installed. Get it with `pip install {self._package}`, or with "
                f"the extra qiskit-wmc[{self.name.lower()}]. It has wheels for {self._wheels}, "
                "up to Python 3.13."
            )

    def _call(self, wcnf: WCNF, job: Job) -> Count | None:
        """Return the library's answer, or `None` if that is not finite."""
        # Every literal gets its weight, because the libraries' defaults are not 1.
        literals = all_literals(wcnf.num_vars if wcnf.weights else 0)
        request = {
            "path": [str(entry) for entry in sys.path],
            "module": self._module,
            "num_vars": wcnf.num_vars,
            "clauses": wcnf.clauses,
            "weights": [(at, format_real(wcnf.weight(at), fractions=False)) for at in literals],
        }
        answer = job.save("", "answer.txt")
        output = job.run(
            [sys.executable, Path(__file__).with_name("worker.py"), answer],
            stdin=job.save(json.dumps(request), "request.json"),
        )
        if not (text := answer.read_text("ascii")):
            raise job.failure("stopped without a count", output)
        reading = read_number(text, job, exact=not wcnf.weights)
        return reading.value if reading else None
