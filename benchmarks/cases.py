"""What a comparison is: who runs on which inputs, and the ratio that is aimed for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from benchmarks.contenders import PEER_SECONDS, Call

SetUp = Callable[[], Call]
Maker = Callable[[], Any]
# A function of `contenders`, and its arguments after the input.
Contender = tuple[Any, ...]


@dataclass(frozen=True)
class Case:
    """One input.

    Attributes:
        ours: Does the untimed set-up, and returns the call to time, which returns a number.
        same_answer: Whether the answers must agree. They need not if the work differs.
        tolerance: By how much they may differ. By default 1e-6: relative up to 1, then absolute.
        truth: Gives the exact answer, if the true error of each contender should be shown.
        peer_seconds: When a contender is stopped.
        must_answer: Whether it is a fault of the run, and not just a loss, if we give no answer.
        allowed: The seconds and MiB that our first call must stay within, if it has limits.
    """

    name: str
    ours: SetUp
    peers: dict[str, SetUp]
    same_answer: bool = True
    tolerance: float | None = None
    truth: Callable[[], complex] | None = None
    peer_seconds: int = PEER_SECONDS
    must_answer: bool = True
    allowed: tuple[float, float] | None = None


@dataclass(frozen=True)
class Group:
    """Cases whose ratios, of the best peer's time to ours, are summed up as one figure.

    Attributes:
        summary: "geometric mean", "median" or "least".
        internal: Whether it is only a check on ourselves, which the manual does not show.
    """

    title: str
    peer: str
    cases: list[Case]
    target: float | None = None
    summary: str = "least"
    internal: bool = False


def cases(
    makers: dict[str, Maker], ours: Contender, peers: dict[str, Contender], same: bool = True
) -> list[Case]:
    """Return a case for each input."""
    return [
        Case(name, _set_up(make, ours), {peer: _set_up(make, peers[peer]) for peer in peers}, same)
        for name, make in makers.items()
    ]


def of_two_sizes(
    name: str, make: Callable[[int], Any], *sides: tuple[int, Callable[..., Call]]
) -> Case:
    """Return a case in which the peer has an input of another size."""
    ours, peer = (_set_up(partial(make, size), (contender,)) for size, contender in sides)
    return Case(name.format(sides[0][0]), ours, {name.format(sides[1][0]): peer}, same_answer=False)


def _set_up(make: Maker, contender: Contender) -> SetUp:
    return lambda: contender[0](make(), *contender[1:])
