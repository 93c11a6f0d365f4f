"""Any program that speaks the format of the model counting competition."""

from __future__ import annotations

import os
import shlex
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from qiskit_wmc.counters.answers import SIX_DIGITS, read_competition_output
from qiskit_wmc.counters.external import ExternalCounter
from qiskit_wmc.counters.process import Executable, Runner, find_program
from qiskit_wmc.counters.ranges import count_within_floats
from qiskit_wmc.counters.reduction import Reading, check_weight_kind, checked_precision
from qiskit_wmc.errors import CounterError, InvalidInputError
from tn_backend.wcnf import WCNF, format_wcnf


@dataclass(frozen=True)
class CompetitionCounter(ExternalCounter):
    """A program that reads the `mcc` dialect and prints `c s exact ...`.

    Args:
        command: The program and its arguments, as a list or as a shell would split them. The path
            of the formula replaces `{}`, or else comes last. It is also the standard input.
        time_limit: Seconds for one count, over all its runs; `None` for no limit.
        supported_weights: `"positive"`, `"real"` or `"complex"`: what the program gets right.
        precision: The relative error of the counts it prints; six digits unless stated.

    Raises:
        InvalidInputError: The command is empty, or an option has a value that it cannot take.

    Example:
        >>> import sys
        >>> from qiskit_wmc import WCNF
        >>> ours = CompetitionCounter([sys.executable, "-m", "qiskit_wmc", "count"])
        >>> int(ours.count(WCNF(2, [[1, 2]])))
        3
    """

    command: Executable | Sequence[Executable]
    _: KW_ONLY
    supported_weights: str = "positive"
    precision: float = SIX_DIGITS

    name = "The competition counter"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_weight_kind(self.supported_weights)
        object.__setattr__(self, "precision", checked_precision(self.precision))
        if not self._words():
            raise InvalidInputError("command is empty. Give a program and its arguments.")

    def _words(self) -> list[str]:
        if not isinstance(self.command, (str, os.PathLike)):
            return [str(word) for word in self.command]
        line = os.fspath(self.command)
        try:
            return [line] if os.path.isfile(line) else shlex.split(line, posix=os.name == "posix")
        except ValueError as error:
            raise InvalidInputError(f"Cannot split the command {line!r}: {error}.") from None

    def locate(self) -> str:
        return find_program(self._words()[0], "Put it on PATH, or give its path in `command`.")

    def run(self, wcnf: WCNF, runner: Runner) -> Reading:
        words = self._words()[1:]
        if not any("{}" in word for word in words):
            words.append("{}")

        def run(formula: WCNF) -> Reading | None:
            path = runner.save(format_wcnf(formula, "mcc"))
            command = [self.locate(), *(word.replace("{}", str(path)) for word in words)]
            reading = read_competition_output(runner.run(command, stdin=path), formula, runner)
            if reading and reading.precision > max(SIX_DIGITS, self.precision):
                raise CounterError(
                    "The counter printed so few digits that its count may be off by a relative "
                    f"{reading.precision:.0e}. If that will do, state it as the `precision` of the "
                    "CompetitionCounter. Otherwise use a newer version."
                )
            return reading and Reading(reading.value, min(reading.precision, self.precision))

        return count_within_floats(wcnf, self.name, run)
