"""Counters that come as Python packages."""

from __future__ import annotations

import json
import sys
from dataclasses import dataclass
from importlib.resources import files
from importlib.util import find_spec
from typing import ClassVar

from qiskit_wmc.counters.answers import read_number
from qiskit_wmc.counters.external import ExternalCounter
from qiskit_wmc.counters.process import Runner
from qiskit_wmc.errors import CounterError
from tn_backend.numbers import Count
from tn_backend.wcnf import WCNF, all_literals, format_real


@dataclass(frozen=True)
class BindingCounter(ExternalCounter):
    """A counter whose native library is loaded by `worker.py`, never by this interpreter."""

    precision = 1e-15
    module: ClassVar[str]
    package: ClassVar[str]
    wheels: ClassVar[str]

    def locate(self) -> None:
        if find_spec(self.module) is None:
            raise CounterError(
                f"{self.name} is not installed. Get it with `pip install {self.package}`, or with "
                f"the extra qiskit-wmc[{self.name.lower()}]. It has wheels for {self.wheels}, "
                "up to Python 3.13."
            )

    def call(self, wcnf: WCNF, runner: Runner) -> Count | None:
        """Return the library's answer, or `None` if that is not finite."""
        # Every literal gets its weight, because the libraries' defaults are not 1.
        literals = all_literals(wcnf.num_vars if wcnf.weights else 0)
        request = {
            "path": [str(entry) for entry in sys.path],
            "module": self.module,
            "num_vars": wcnf.num_vars,
            "clauses": wcnf.clauses,
            "weights": [(at, format_real(wcnf.weight(at), fractions=False)) for at in literals],
        }
        answer = runner.save("", "answer.txt")
        # Through a copy, since the package may be in a zip archive.
        script = files(__package__).joinpath("worker.py").read_text("utf-8")
        output = runner.run(
            [sys.executable, runner.save(script, "worker.py"), answer],
            stdin=runner.save(json.dumps(request), "request.json"),
        )
        if not (text := answer.read_text("ascii")):
            raise runner.failure("stopped without a count", output)
        reading = read_number(text, runner, exact=not wcnf.weights)
        return reading.value if reading else None
