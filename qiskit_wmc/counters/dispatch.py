"""From a `counter=` argument to a counter."""

from __future__ import annotations

from importlib import import_module

from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError
from tn_backend.counter import TensorCounter
from tn_backend.engines import Engine

_COUNTERS = {
    "tensor": ("tn_backend.counter", "TensorCounter"),
    "ganak": ("qiskit_wmc.counters.ganak", "GanakCounter"),
    "d4": ("qiskit_wmc.counters.d4", "D4Counter"),
    "dpmc": ("qiskit_wmc.counters.dpmc", "DPMCCounter"),
    "cachet": ("qiskit_wmc.counters.cachet", "CachetCounter"),
    "tensororder": ("qiskit_wmc.counters.tensororder", "TensorOrderCounter"),
}
COUNTER_NAMES = tuple(_COUNTERS)


def resolve_counter(counter: Counter | str | None) -> Counter:
    """Return the counter that a `counter=` argument stands for.

    Raises:
        InvalidInputError: It is neither a known name nor an object with a `count` method.
    """
    if counter is None:
        counter = "tensor"
    if isinstance(counter, str):
        if counter.lower() in _COUNTERS:
            module, name = _COUNTERS[counter.lower()]
            return getattr(import_module(module), name)()
    elif isinstance(counter, type):
        raise InvalidInputError(f"counter is a class. Give an instance: {counter.__name__}().")
    elif isinstance(counter, Counter) and not isinstance(counter, (list, tuple, bytes)):
        return counter
    raise InvalidInputError(
        f"Unknown counter {counter!r}. Give one of {', '.join(COUNTER_NAMES)}, "
        "or an object with a count(wcnf) method."
    )


def adapted(counter: Counter | str | None, encoding: str = "log") -> TensorCounter | Engine:
    """Return the counter as the back end takes it: the built-in one as it is, others as engines."""
    chosen = resolve_counter(counter)
    if isinstance(chosen, (TensorCounter, Engine)):
        return chosen
    from qiskit_wmc.counters.engine import CounterEngine

    return CounterEngine(chosen, encoding)
