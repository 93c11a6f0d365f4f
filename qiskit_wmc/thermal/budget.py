"""One time limit for all the contractions of a call."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.transition import CompiledNetwork, evaluate_network, relative_precision
from tn_backend.counter import TensorCounter
from tn_backend.network import Network
from tn_backend.numbers import Table
from tn_backend.runtime import clock
from tn_backend.runtime.timings import FACTOR_SECONDS


@dataclass(frozen=True)
class Budget:
    """A counter, and when the work began that its time limit applies to."""

    counter: Counter
    started: float = field(default_factory=clock.now)

    @property
    def built_in(self) -> bool:
        """Whether the counter is the built-in one."""
        return isinstance(self.counter, TensorCounter)

    @property
    def precision(self) -> float:
        """The relative error that the counter adds to a count."""
        return relative_precision(self.counter)

    @property
    def limit(self) -> float:
        """The time limit in seconds."""
        return getattr(self.counter, "time_limit", None) or math.inf

    @property
    def left(self) -> float:
        """The seconds that remain."""
        return self.limit - (clock.now() - self.started)

    @property
    def memory(self) -> int:
        """The memory limit in bytes."""
        return self._tensor_counter().available_memory()

    def share(self, part: float) -> Budget:
        """Return a budget with only this part of the remaining time."""
        return self if math.isinf(self.limit) else self._earlier_by((1 - part) * self.left)

    def require(self, factors: float) -> None:
        """Refuse a network that could not even be built in the time that remains."""
        if factors * FACTOR_SECONDS > self.left:
            raise TooExpensiveError(
                f"A network of {factors:,.0f} factors takes about {factors * FACTOR_SECONDS:.2g} s "
                f"to build, and {max(self.left, 0):.2g} s of the time limit of {self.limit:.3g} s "
                "are left. Raise it with TensorCounter(time_limit=...)."
            )

    def compile(self, network: Network, repeats: float = 1) -> CompiledNetwork:
        """Plan a network, for about `repeats` times the work of one evaluation."""
        counter = self._tensor_counter()
        return CompiledNetwork(network, counter, repeats=repeats, started=self.started)

    def evaluate(self, network: Network) -> Table:
        """Return the value of a network, by whichever counter this is."""
        if self.built_in:
            return self.compile(network).evaluate()
        return evaluate_network(network, self.counter)

    def _tensor_counter(self) -> TensorCounter:
        return self.counter if isinstance(self.counter, TensorCounter) else TensorCounter()

    def _earlier_by(self, seconds: float) -> Budget:
        return replace(self, started=self.started - max(seconds, 0))
