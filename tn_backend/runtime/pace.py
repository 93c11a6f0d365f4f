"""`Pace`: how long one attempt at a job has worked, and how long it expects to go on."""

from __future__ import annotations

from tn_backend.runtime import clock


class Pace:
    """The time of work that runs alone. A solver's `Turn` adds pauses to it.

    Attributes:
        expected: The reading of `spent` at which the work expects to be done, if it has said so.
    """

    def __init__(self) -> None:
        self.expected: float | None = None
        self._origin = clock.now()

    def spent(self) -> float:
        """Return the seconds that the work has run, without its pauses."""
        return clock.now() - self._origin

    def checkpoint(self) -> None:
        """Let other work run, if this has had its turn."""
